"""Where a catalogue's low objects are: the bands that a fence should be designed for."""

from collections.abc import Iterable

import numpy as np

from ..._numeric import Integers
from ...astro import Tle
from .coverage import SPHERE

ALTITUDE_BANDS_KM = (500, 600), (750, 900), (900, 1100), (1100, 1300), (1400, 1600)
INCLINATION_BANDS_DEG = (40, 60), (60, 80), (80, 92), (94, 102)


def band_counts(catalogue: Iterable[Tle]) -> Integers:
    """How many orbits lie in each band of mean altitude (rows) and of inclination. Eccentric ones are left out."""
    counts = np.zeros((len(ALTITUDE_BANDS_KM), len(INCLINATION_BANDS_DEG)), np.int64)
    for tle in catalogue:
        one = tle.satrec
        altitude_km, inclination_deg = one.a * one.radiusearthkm - SPHERE.radius_m / 1e3, np.degrees(one.inclo)
        counts += (one.ecco < 0.25) * np.outer(
            [low <= altitude_km < high for low, high in ALTITUDE_BANDS_KM],
            [low <= inclination_deg < high for low, high in INCLINATION_BANDS_DEG],
        )
    return counts
