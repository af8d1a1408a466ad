"""Position and velocity from three stations' ranges and range rates at one instant (Escobal, 1965)."""

import numpy as np

from ..._numeric import Floats
from ...errors import NoResultError

_COLLINEAR = 1e-6  # the sine of the angle between two baselines


def trilaterated_position_m(sites_m: Floats, ranges_m: Floats) -> Floats:
    """The position (3,) that lies at `ranges_m` (3,) from the three geocentric positions `sites_m` (3, 3).

    Of the two such points, it is the one further from the Earth's centre. Raises NoResultError if the sites lie on one
    line, or if there is no such point.
    """
    baselines_m = sites_m[1:] - sites_m[0]
    normal_m2 = np.cross(*baselines_m)
    if not np.linalg.norm(normal_m2) > _COLLINEAR * np.prod(np.linalg.norm(baselines_m, axis=1)):
        raise NoResultError("the three stations lie on one line, so their ranges do not fix a position")
    along_m2 = (ranges_m[0] ** 2 - ranges_m[1:] ** 2 + np.sum(baselines_m**2, axis=1)) / 2
    foot_m = np.linalg.solve(baselines_m @ baselines_m.T, along_m2) @ baselines_m
    height_m2 = ranges_m[0] ** 2 - foot_m @ foot_m
    if not height_m2 >= 0:
        raise NoResultError("no point is at the measured range from all three stations: their spheres do not meet")
    upward = normal_m2 / np.copysign(np.linalg.norm(normal_m2), normal_m2 @ sites_m[0])
    return sites_m[0] + foot_m + np.sqrt(height_m2) * upward


def trilaterated_velocity_m_s(
    position_m: Floats, sites_m: Floats, site_velocities_m_s: Floats, range_rates_m_s: Floats
) -> Floats:
    """The velocity (3,) of a satellite at `position_m` that gives `range_rates_m_s` (3,) at three sites.

    The sites are at `sites_m` (3, 3) and move at `site_velocities_m_s` (3, 3), all in inertial axes. Raises
    NoResultError if the satellite lies in their plane.
    """
    lines_m = position_m - sites_m
    directions = lines_m / np.linalg.norm(lines_m, axis=1, keepdims=True)
    if np.linalg.matrix_rank(directions, tol=1e-9) < 3:
        raise NoResultError("the satellite lies in the plane of the stations, so their rates do not fix a velocity")
    return np.linalg.solve(directions, range_rates_m_s + np.sum(directions * site_velocities_m_s, axis=1))
