"""Ipek's Kalman filters, initialisers and posterior bounds (2017): scenarios A to G."""

from ..study import WORKED_OUT_APART, Study
from . import bounds, comparisons, initial_orbits, prediction, world


def conduct(study: Study) -> None:
    study.cite("Ipek, Satellite Orbit Estimation Using Kalman Filters, METU, 2017", WORKED_OUT_APART)
    world.conduct(study)
    prediction.conduct(study)
    initial_orbits.conduct(study)
    comparisons.conduct(study)
    bounds.conduct(study)
