"""Kukic and Kylin's estimator (2020): their case reproduced, then weak echoes and arrays."""

from ..study import WORKED_OUT_APART, Study
from . import arrays, published, weak_echoes


def conduct(study: Study) -> None:
    study.cite("Kukic and Kylin, An Estimator for Satellite Orbits, Chalmers, 2020", WORKED_OUT_APART)
    published.waveforms(study)
    published.surfaces(study)
    published.accuracy(study)
    weak_echoes.conduct(study)
    arrays.conduct(study)
