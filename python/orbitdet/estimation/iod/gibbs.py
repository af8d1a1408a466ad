"""The velocity at the middle one of three positions."""

import numpy as np

from ..._numeric import Floats


def gibbs_velocity_m_s(positions_m: Floats, mu_m3_s2: float) -> Floats | None:
    """The velocity at the second of three inertial `positions_m` (3, 3), or None if no orbit joins them.

    This is Gibbs's method (1889), for the gravitational parameter `mu_m3_s2`. The positions must be in order of time,
    and should be some degrees apart. Scatter out of their plane is tolerated.
    """
    radii_m = np.linalg.norm(positions_m, axis=1)
    crossed_m2 = np.cross(positions_m[[1, 2, 0]], positions_m[[2, 0, 1]])
    area_m2, moment_m3 = crossed_m2.sum(axis=0), radii_m @ crossed_m2
    if not moment_m3 @ area_m2 > 0:
        return None
    skew_m2 = (radii_m[[1, 2, 0]] - radii_m[[2, 0, 1]]) @ positions_m
    return np.sqrt(mu_m3_s2 / (moment_m3 @ area_m2)) * (np.cross(area_m2, positions_m[1]) / radii_m[1] + skew_m2)


def herrick_gibbs_velocity_m_s(positions_m: Floats, times_s: Floats, mu_m3_s2: float) -> Floats:
    """The velocity at the second of three inertial `positions_m` (3, 3), at the distinct `times_s` (3,).

    This is Herrick's Taylor series (1971), for the gravitational parameter `mu_m3_s2`. The positions should be close.
    """
    before_s, after_s = np.diff(times_s)
    whole_s = before_s + after_s
    slopes = 1 / np.array([before_s * whole_s, before_s * after_s, after_s * whole_s])
    gravity = mu_m3_s2 / (12 * np.linalg.norm(positions_m, axis=1) ** 3)
    return (np.array([-after_s, after_s - before_s, before_s]) * (slopes + gravity)) @ positions_m
