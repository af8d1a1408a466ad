"""Orbits through three lines of sight (Gauss's method, as in Curtis, Orbital Mechanics for Engineering Students)."""

import numpy as np
import scipy

from ..._numeric import Floats
from ...astro.kepler import kepler_states, lagrange_coefficients
from ...errors import NoResultError

_COPLANAR = 1e-14  # the volume between the three directions
_NEARLY_REAL = 0.3  # noise and truncation can push a close pair of roots off the real axis
_SAME = 1e-6


def gauss_states(sites_m: Floats, directions: Floats, times_s: Floats, mu_m3_s2: float) -> list[Floats]:
    """Gauss's method: the states (6,) at the second of three sightings that fit their angles, in m and m/s.

    `sites_m` (3, 3) are the observers' inertial positions, `directions` (3, 3) the unit vectors to the satellite, and
    `times_s` (3,) the times, in order. The sites may be of different stations. `mu_m3_s2` is the gravitational
    parameter.

    There is one state for each root that puts the satellite in front of the observer, so there may be none. Each is
    refined with exact two-body motion; if that fails, it is returned as the f and g series give it.
    """
    if not abs(np.linalg.det(directions)) > _COPLANAR:
        return []
    offsets_s = np.array([times_s[0] - times_s[1], times_s[2] - times_s[1]], dtype=float)
    in_sight_axes_m = np.linalg.solve(directions.T, sites_m.T)

    def solved(coefficients: Floats) -> tuple[Floats, Floats]:
        """The slant ranges and the state, given f and g / t to the first and the last sighting."""
        (first_f, last_f), (first_g_s, last_g_s) = coefficients[:2], coefficients[2:] * offsets_s
        determinant_s = first_f * last_g_s - last_f * first_g_s
        shares = np.array([last_g_s / determinant_s, -1.0, -first_g_s / determinant_s])
        ranges_m = -(in_sight_axes_m @ shares) / shares
        first_m, middle_m, last_m = sites_m + ranges_m[:, None] * directions
        return ranges_m, np.concatenate([middle_m, (first_f * last_m - last_f * first_m) / determinant_s])

    def inconsistency(coefficients: Floats) -> Floats:
        state = solved(coefficients)[1]
        first, last = (lagrange_coefficients(state, offset_s, mu_m3_s2) for offset_s in offsets_s)
        return np.array([first[0], last[0], first[1] / offsets_s[0], last[1] / offsets_s[1]]) - coefficients

    states: list[Floats] = []
    for radius_m in _radii_m(sites_m[1], directions[1], in_sight_axes_m[1], offsets_s, mu_m3_s2):
        bend = mu_m3_s2 * offsets_s**2 / radius_m**3
        series = np.concatenate([1 - bend / 2, 1 - bend / 6])
        with np.errstate(all="ignore"):
            # Plain substitution, as textbooks have it, diverges for high orbits.
            refined = scipy.optimize.root(inconsistency, series, tol=1e-13)
            ranges_m, state = solved(refined.x if np.abs(refined.fun).max() < 1e-10 else series)
        if np.all(ranges_m > 0) and not any(np.linalg.norm(state - other) < _SAME * radius_m for other in states):
            states.append(state)
    return states


def _radii_m(site_m: Floats, direction: Floats, along_m: Floats, offsets_s: Floats, mu_m3_s2: float) -> Floats:
    """The positive roots of Lagrange's polynomial of the eighth degree."""
    whole_s = offsets_s[1] - offsets_s[0]
    shares = np.array([offsets_s[1], -offsets_s[0]]) / whole_s
    unit_m = np.linalg.norm(site_m)
    # The middle range is a + b / r³, in units of the site's radius.
    a = (shares @ along_m[::2] - along_m[1]) / unit_m
    b = mu_m3_s2 * (shares * (whole_s**2 - offsets_s[::-1] ** 2) / 6) @ along_m[::2] / unit_m**4
    upward = site_m @ direction / unit_m
    roots = np.roots([1, 0, -(a * a + 2 * a * upward + 1), 0, 0, -2 * b * (a + upward), 0, 0, -b * b])
    roots = roots[np.abs(roots.imag) < _NEARLY_REAL * roots.real]
    return unit_m * np.sort(roots.real + roots.imag)


def sample_gauss(sites_m: Floats, directions: Floats, times_s: Floats, mu_m3_s2: float) -> tuple[Floats, Floats]:
    """Middle states (k, 6) and first ranges (k,) by Gauss's method, for those draws (3, draws, 3) that have one."""
    central = gauss_states(sites_m, directions.mean(axis=1), times_s, mu_m3_s2)
    states = []
    for drawn in directions.swapaxes(0, 1) if central else ():
        if found := gauss_states(sites_m, drawn, times_s, mu_m3_s2):
            states.append(min(found, key=lambda state: np.linalg.norm(state - central[-1])))
    if len(states) < max(directions.shape[1] // 2, 7):
        raise NoResultError("Gauss's method finds no orbit through the sightings; they may be too close together")
    first_m = kepler_states(np.array(states), np.full((len(states), 1), times_s[0] - times_s[1]), mu_m3_s2)[:, 0, :3]
    return np.array(states), np.linalg.norm(first_m - sites_m[0], axis=1)
