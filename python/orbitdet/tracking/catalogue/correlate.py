"""Finding, for each of many orbits, its like among many others, without comparing every pair."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy

from ..._numeric import Floats, Integers
from ...astro import Orbit, Tle
from ...astro.constants import EARTH_MU_M3_S2
from ...astro.kepler import kepler_states
from ...astro.orbit import rtn_axes
from ...astro.time import DAY_NS, SECOND_NS
from ...astro.tle import catalogue_states
from ...errors import InputError
from ...estimation import EstimatorSettings
from ..solution import CatalogueMatch

_KNOT_NS = 600 * SECOND_NS  # over half of this, two-body motion is good to a kilometre
_SECONDS_OF_VELOCITY = 1000.0  # makes a velocity comparable with a position: about a radian of a low orbit
_NEIGHBOURS = 4
_GATE_SIGMAS = 5.0


def knots_of(orbits: Sequence[Orbit]) -> Integers:
    """For each orbit, the nearest of some instants that many of them share."""
    return (np.array([orbit.epoch_tai_ns for orbit in orbits], np.int64) + _KNOT_NS // 2) // _KNOT_NS * _KNOT_NS


def neighbours(orbits: Sequence[Orbit], states_at: Callable[[int], Floats]) -> Iterator[tuple[int, list[int]]]:
    """Each orbit's number, and those of the nearest others. `states_at` a knot gives theirs, or NaN."""
    knots_ns, scale = knots_of(orbits), np.repeat([1, _SECONDS_OF_VELOCITY], 3)
    leads_s = (knots_ns - [orbit.epoch_tai_ns for orbit in orbits])[:, None] / SECOND_NS
    own = kepler_states(np.array([orbit.state for orbit in orbits]), leads_s, EARTH_MU_M3_S2)[:, 0]
    for knot_ns in np.unique(knots_ns).tolist():
        rows, others = np.flatnonzero((knots_ns == knot_ns) & np.isfinite(own).all(axis=1)), states_at(knot_ns)
        if len(known := np.flatnonzero(np.isfinite(others).all(axis=1))):
            ranks = list(range(1, min(_NEIGHBOURS, len(known)) + 1))
            nearest = scipy.spatial.KDTree(others[known] * scale, balanced_tree=False).query(own[rows] * scale, ranks)[
                1
            ]
            yield from zip(rows.tolist(), known[nearest].tolist(), strict=True)


def match_catalogue(
    orbits: Sequence[Orbit], tles: Sequence[Tle], settings: EstimatorSettings
) -> tuple[CatalogueMatch | None, ...]:
    """Each catalogued object goes to one orbit at most, the closest pairs first."""
    if not orbits or not tles:
        return ()
    pairs = [
        (match, row)
        for row, near in neighbours(orbits, lambda knot_ns: catalogue_states(tles, np.array([knot_ns]))[:, 0])
        for index in near
        if (match := _compared(orbits[row], tles[index], settings)).sigmas <= _GATE_SIGMAS
    ]
    matches: list[CatalogueMatch | None] = [None] * len(orbits)
    taken = set()
    for match, row in sorted(pairs, key=lambda pair: pair[0].sigmas):
        if matches[row] is None and match.tle.norad_id not in taken:
            matches[row] = match
            taken.add(match.tle.norad_id)
    return tuple(matches)


def _compared(orbit: Orbit, tle: Tle, settings: EstimatorSettings) -> CatalogueMatch:
    try:
        miss = tle.orbit_at(orbit.epoch_tai_ns).state - orbit.state
    except InputError:
        return CatalogueMatch(tle, np.inf, np.inf)
    age_days = max(abs(orbit.epoch_tai_ns - tle.epoch_tai_ns) / DAY_NS, 1)
    across_m, along_m = settings.tle_sigma_m, settings.tle_along_track_sigma_m * age_days
    rate_rad_s = np.linalg.norm(orbit.velocity_m_s) / np.linalg.norm(orbit.position_m)
    # Being early or late also turns the velocity, towards the radial.
    sigmas = np.array([across_m, along_m, across_m, *(rate_rad_s * np.array([along_m, across_m, across_m]))])
    axes = np.kron(np.eye(2), rtn_axes(orbit.state))
    spread = np.diag(sigmas**2) + axes @ np.asarray(orbit.covariance) @ axes.T
    squared = (axes @ miss) @ np.linalg.solve(spread, axes @ miss)
    return CatalogueMatch(tle, float(np.linalg.norm(miss[:3])), float(np.sqrt(squared)))
