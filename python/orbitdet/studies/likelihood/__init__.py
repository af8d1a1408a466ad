"""Kukic and Kylin's estimator (2020): their case reproduced, then weak echoes and arrays."""

from ..study import Study
from . import arrays, published, weak_echoes


def conduct(study: Study) -> None:
    published.waveforms(study)
    published.surfaces(study)
    published.accuracy(study)
    weak_echoes.conduct(study)
    arrays.conduct(study)
