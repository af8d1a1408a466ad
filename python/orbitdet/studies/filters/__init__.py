"""Ipek's Kalman filters, initialisers and posterior bounds (2017): scenarios A to G."""

from ..study import Study
from . import bounds, comparisons, initial_orbits, prediction, world


def conduct(study: Study) -> None:
    world.conduct(study)
    prediction.conduct(study)
    initial_orbits.conduct(study)
    comparisons.conduct(study)
    bounds.conduct(study)
