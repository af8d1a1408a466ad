"""The radar cross-section of a conducting sphere, which stands for debris of its size."""

import math
from functools import cache
from typing import Any

import miepython
import numpy as np

from ..._numeric import Floats
from ...astro.constants import SPEED_OF_LIGHT_M_S

_OPTICAL_WAVELENGTHS = 30.0  # beyond this diameter the series is within 1% of its limit


def rayleigh_rcs_m2(diameter_m: Any, wavelength_m: float) -> Any:
    return 9 * math.pi**5 * diameter_m**6 / (4 * wavelength_m**4)


def optical_rcs_m2(diameter_m: Any) -> Any:
    return math.pi * diameter_m**2 / 4


def sphere_rcs_m2(diameter_m: float, wavelength_m: float) -> float:
    """By Mie's series."""
    if diameter_m > _OPTICAL_WAVELENGTHS * wavelength_m:
        return optical_rcs_m2(diameter_m)
    if diameter_m < 0.035 * wavelength_m:
        return rayleigh_rcs_m2(diameter_m, wavelength_m)
    # This index is a metal's, to a part in a thousand.
    backscatter = miepython.efficiencies_mx(complex(0, -1e4), math.pi * diameter_m / wavelength_m)[2]
    return float(backscatter) * optical_rcs_m2(diameter_m)


@cache
def rcs_curve() -> tuple[Floats, Floats]:
    """Diameters and their cross-sections, for a wavelength of 1."""
    diameters = np.concatenate([np.geomspace(1e-4, 0.1, 40), np.geomspace(0.102, 4, 260), np.geomspace(31, 1e5, 5)])
    return diameters, np.array([sphere_rcs_m2(diameter, 1.0) for diameter in diameters])


def least_rcs_m2(diameter_m: float, wavelength_m: float) -> float:
    """Of all spheres of this size or more. Near resonance, a larger one can be the fainter."""
    diameters, areas = rcs_curve()
    larger_m2 = areas[diameters * wavelength_m > diameter_m] * wavelength_m**2
    return float(larger_m2.min(initial=sphere_rcs_m2(diameter_m, wavelength_m)))


def smallest_size_m(rcs_m2: Any, wavelength_m: float) -> Any:
    """The diameter from which every sphere has at least this cross-section."""
    diameters, areas = rcs_curve()
    floor = np.minimum.accumulate(areas[::-1])[::-1]
    return wavelength_m * np.exp(np.interp(np.log(rcs_m2 / wavelength_m**2), np.log(floor), np.log(diameters)))


def best_carrier_hz(diameter_m: float) -> float:
    """That which gives the strongest echo of this sphere, for a fixed gain."""
    diameters, areas = rcs_curve()
    return SPEED_OF_LIGHT_M_S * float(diameters[np.argmax(areas / diameters**4)]) / diameter_m
