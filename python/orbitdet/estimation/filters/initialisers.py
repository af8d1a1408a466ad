"""The seven ways of Ipek (2017) to start a filter. The last of them needs the filter, and is in `starting`.

Where one "samples", it draws from the measurement's noise, transforms each draw, and takes the moments.
"""

import copy
from dataclasses import replace

import numpy as np
import scipy.linalg

from ..._numeric import Floats, Integers
from ...astro import Orbit
from ...astro.kepler import turn_time_s
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...observations import Quantity
from ...observations.observations import STATE_QUANTITIES
from ..core.arc import Arc, passes
from ..core.series import Series
from ..iod import geometry
from ..iod.gauss import sample_gauss
from ..iod.select import sky_window_s
from ..settings import Initialiser

SPEED_SIGMA_M_S = 8000 / 3
_POSITION_DRAWS, _GAUSS_DRAWS = 100, 200
_ANGLE_PAIRS = (Quantity.AZIMUTH, Quantity.ELEVATION), (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION)
_LONGEST_CHORD_RAD = 0.2


def suited_to(arc: Arc) -> Initialiser | None:
    """The initialiser that the measurements call for, if any does."""
    if any(series.has(*STATE_QUANTITIES).any() for series in arc.series):
        return "full_state"
    if (found := _positioning(arc)) is not None:
        series, rows = found
        if len(rows) > 1:
            spacing_s = seconds_between(*series.tai_ns[rows[:2]])
            position_m, covariance = _sample_position(series, rows[0], np.random.default_rng(0))
            longest_s = turn_time_s(
                _LONGEST_CHORD_RAD, float(np.linalg.norm(position_m)), series.network.earth.mu_m3_s2
            )
            if np.sqrt(2 * np.linalg.eigvalsh(covariance)[-1]) < SPEED_SIGMA_M_S * spacing_s and spacing_s < longest_s:
                return "two_point"
        return "one_point_direction"
    return "angles_one_point" if _sighting(arc) else None


def initialise(name: Initialiser, arc: Arc, random: np.random.Generator) -> Orbit:
    """A state with its covariance, at the first measurement that the filter should take."""
    if name == "full_state":
        found = _earliest([(series, series.has(*STATE_QUANTITIES)) for series in arc.series])
        series, rows = _needed(found, name, "a fix of position and velocity")
        return Orbit(int(series.tai_ns[rows[0]]), series.observations.values[rows[0]], series.covariance[rows[0]])
    if name.startswith("angles"):
        return _from_gauss(*_needed(_sighting(arc), name, "three pairs of angles in one pass"), name, random)
    series, rows = _needed(_positioning(arc), name, "range with angles, or fixes of position")
    tai_ns, (position_m, covariance) = int(series.tai_ns[rows[0]]), _sample_position(series, rows[0], random)
    if name != "two_point":
        return _at_rest(tai_ns, position_m, covariance, name == "one_point_direction")
    if len(rows) < 2 or (spacing_s := seconds_between(tai_ns, series.tai_ns[rows[1]])) == 0:
        raise NoResultError("the two_point initialiser needs positions at two times")
    later_m, later_covariance = _sample_position(series, rows[1], random)
    gravity_m_s2 = -series.network.earth.mu_m3_s2 * position_m / np.linalg.norm(position_m) ** 3
    velocity_m_s = (later_m - position_m) / spacing_s - gravity_m_s2 * spacing_s / 2
    whole = scipy.linalg.block_diag(covariance, (covariance + later_covariance) / spacing_s**2)
    return Orbit(tai_ns, np.append(position_m, velocity_m_s), whole)


def _needed(found: tuple[Series, Integers] | None, name: str, what: str) -> tuple[Series, Integers]:
    if found is None:
        raise NoResultError(f"the {name} initialiser needs {what}")
    return found


def _earliest(choices: list[tuple[Series, np.ndarray]]) -> tuple[Series, Integers] | None:
    found = [(series, np.flatnonzero(has)) for series, has in choices if has.any()]
    return min(found, key=lambda choice: choice[0].tai_ns[choice[1][0]], default=None)


def _positioning(arc: Arc) -> tuple[Series, Integers] | None:
    sets = [STATE_QUANTITIES[:3], *((Quantity.RANGE, *pair) for pair in _ANGLE_PAIRS)]
    return _earliest(
        [(one, one.has(*quantities)) for one in arc.series if not one.has_ambiguous_ranges for quantities in sets]
    )


def _sighting(arc: Arc) -> tuple[Series, Integers] | None:
    """The first, middle and last sightings of the first pass."""
    if (found := _earliest([(one, one.has(*pair)) for one in arc.series for pair in _ANGLE_PAIRS])) is None:
        return None
    series, rows = found[0], found[1][passes(found[0].tai_ns[found[1]])[0]]
    if len(rows) >= 3 and (seen := geometry.sightings(Arc([series.select(rows)]))) is not None:
        rows = rows[seconds_between(series.tai_ns[rows[0]], series.tai_ns[rows]) <= sky_window_s(seen)]
    return (series, rows[[0, len(rows) // 2, -1]]) if len(rows) >= 3 else None


def _drawn(series: Series, row: int, count: int, random: np.random.Generator) -> Arc:
    """One instant's measurements many times over, with their noise added afresh."""
    many = copy.copy(series.select(np.full(count, row)))
    noise = random.standard_normal(many.present.shape) @ np.linalg.cholesky(series.covariance[row]).T
    many.observations = replace(many.observations, values=many.observations.values + noise)
    return Arc([many])


def _sample_position(series: Series, row: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    drawn = _drawn(series, row, _POSITION_DRAWS, random)
    positions = geometry.fixes(drawn) or geometry.radar_positions(drawn, series.network.earth)
    if positions is None or len(positions.tai_ns) < 4:
        raise NoResultError("the first range is too short to give a position")
    return positions.states[:, :3].mean(axis=0), np.cov(positions.states[:, :3].T)


def _at_rest(tai_ns: int, position_m: Floats, covariance: Floats, is_level: bool = False) -> Orbit:
    """With any orbital velocity within its covariance; or with `is_level`, any nearly horizontal one."""
    upward = np.outer(position_m, position_m) / (position_m @ position_m)
    speeds = SPEED_SIGMA_M_S**2 * (np.eye(3) - 0.99 * is_level * upward)
    return Orbit(tai_ns, np.append(position_m, np.zeros(3)), scipy.linalg.block_diag(covariance, speeds))


def _from_gauss(series: Series, rows: Integers, name: Initialiser, random: np.random.Generator) -> Orbit:
    seen = [found for row in rows if (found := geometry.sightings(_drawn(series, row, _GAUSS_DRAWS, random)))]
    sites_m, directions = np.array([one.sites_m[0] for one in seen]), np.array([one.directions for one in seen])
    tai_ns = series.tai_ns[rows]
    states, ranges_m = sample_gauss(
        sites_m, directions, seconds_between(tai_ns[1], tai_ns), series.network.earth.mu_m3_s2
    )
    if name == "angles_middle_point":
        return Orbit(int(tai_ns[1]), states.mean(axis=0), 20 * np.cov(states.T))
    positions_m = sites_m[0] + random.normal(ranges_m.mean(), ranges_m.std(), (_GAUSS_DRAWS, 1)) * directions[0]
    return _at_rest(int(tai_ns[0]), positions_m.mean(axis=0), 5.0 * np.cov(positions_m.T))
