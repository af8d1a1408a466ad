"""Dias's convex relaxations for one passive station (2021)."""

from ..study import WORKED_OUT_APART, Study
from . import differencing, methods


def conduct(study: Study) -> None:
    study.cite("Dias, IST Lisbon, 2021", WORKED_OUT_APART)
    methods.bounds(study)
    methods.without_noise(study)
    methods.accuracy(study)
    methods.as_first_orbit(study)
    differencing.conduct(study)
