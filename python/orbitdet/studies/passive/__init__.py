"""Dias's convex relaxations for one passive station (2021)."""

from ..study import Study
from . import differencing, methods


def conduct(study: Study) -> None:
    methods.bounds(study)
    methods.without_noise(study)
    methods.accuracy(study)
    methods.as_first_orbit(study)
    differencing.conduct(study)
