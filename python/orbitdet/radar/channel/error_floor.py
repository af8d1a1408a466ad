"""The errors that no SNR removes, such as jitter of timing and pointing. They are white from dwell to dwell."""

import math

import numpy as np

from ..._numeric import Floats
from ..antenna import AntennaArray, tangents_at
from ..fence.subarrays import Face
from ..settings import RadarSettings


def floor_root(settings: RadarSettings, array: AntennaArray, direction: Floats) -> Floats:
    """The errors (4, 3) in range, rate, azimuth and elevation for one sigma of each of the three causes."""
    root = np.zeros((4, 3))
    root[0, 0] = settings.range_floor_m
    if isinstance(array, Face):
        root[2:, 1:] = settings.angle_floor_beamwidths * tangents_at(direction) @ array.beamwidths(direction).T
        root[2] /= max(math.hypot(direction[0], direction[1]), 1e-6)
    return root
