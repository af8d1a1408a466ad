"""The orbit through two positions (Lambert's problem), by Bate, Mueller and White's universal variables."""

import math

import numpy as np
import scipy

from ..._numeric import Floats
from ...astro.kepler import stumpff

_Z_LIMITS = -400.0, 4 * math.pi**2 - 1e-3  # from far beyond escape to just short of a revolution


def lambert_velocity_m_s(start_m: Floats, stop_m: Floats, duration_s: float, mu_m3_s2: float) -> Floats | None:
    """Lambert's problem: the velocity at `start_m` that reaches `stop_m` after `duration_s`, or None if none does.

    The positions are inertial, the path turns through less than 180 degrees, and `mu_m3_s2` is the gravitational
    parameter.
    """
    first_m, second_m = float(np.linalg.norm(start_m)), float(np.linalg.norm(stop_m))
    a_m = math.sqrt(max(first_m * second_m + float(start_m @ stop_m), 0.0))

    def y_m(z: float) -> float:
        c, s = stumpff(z)
        return max(first_m + second_m + a_m * (z * s - 1) / math.sqrt(c), 0.0)

    def lateness_s(z: float) -> float:
        (c, s), y = stumpff(z), y_m(z)
        return ((y / c) ** 1.5 * s + a_m * math.sqrt(y)) / math.sqrt(mu_m3_s2) - duration_s

    if not lateness_s(_Z_LIMITS[0]) < 0 < lateness_s(_Z_LIMITS[1]):
        return None
    y = y_m(scipy.optimize.brentq(lateness_s, *_Z_LIMITS, xtol=1e-15, disp=False))
    g_s = a_m * math.sqrt(y / mu_m3_s2)
    return (stop_m - (1 - y / first_m) * start_m) / g_s if g_s > 0 else None
