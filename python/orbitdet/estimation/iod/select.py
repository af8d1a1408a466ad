"""Initial orbit determination from the measurements alone, by whichever classical method suits them."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Earth, Elements, Orbit
from ...astro.kepler import kepler_states, turn_time_s
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...observations import Observations, Quantity
from ..core.arc import Arc, Span, column_medians, duration_s, fullest, passes, span_of, spread
from . import geometry
from .gauss import gauss_states
from .gibbs import gibbs_velocity_m_s, herrick_gibbs_velocity_m_s
from .lambert import lambert_velocity_m_s

WINDOW_RAD = 2.0  # of a circular orbit; even an escaping one turns through less than 180 degrees meanwhile
_SAMPLE = 1000  # measurements of each kind, in which to look for a window
_ANCHORS = 8  # positions or sightings that are combined
_FRAGILE_ANCHORS = 20  # where each rests on many measurements, any of which may be false
_JUDGES = 60  # measurements of each kind that a candidate is held against
_HOPELESS_M_S = 3000.0  # a velocity this uncertain is no start for a fit
_GIBBS_RAD = 0.1  # between outer positions; closer ones are Herrick's
_SKY_WINDOW_RAD = 1.0
_SKY_WINDOWS_S = 900.0, 6 * 3600.0
_OTHER_ROOT = 0.1  # as the relative difference of two radii
_STARTS = 3  # that are tried before a misfit is believed


@dataclass(frozen=True, eq=False)
class InitialOrbit:
    """An orbit that is good enough to fit the measurements within a span."""

    orbit: Orbit
    span: Span
    method: str
    is_rival: bool = False  # another solution, to be tried even if the first one fits
    positions: Observations | None = None  # from which it was made, where they are a result in themselves


_Candidate = tuple[int, Floats, str]  # an instant, the state then, and the method


def initial_orbits(arc: Arc, earth: Earth) -> list[InitialOrbit]:
    """Starts, best first; none if no method applies. Raises NoResultError if one applies but fails."""
    arc = arc.thinned(_SAMPLE)
    positions, anchors, prefix = geometry.fixes(arc) or geometry.radar_positions(arc, earth), _ANCHORS, ""
    if positions is None:
        positions = geometry.trilaterated_positions(arc.thinned(_SAMPLE // 5), earth)
        anchors, prefix = _FRAGILE_ANCHORS, "trilateration and "
    starts = []
    if positions is not None and len(np.unique(positions.tai_ns)) > 1:
        radius_m = float(np.median(np.linalg.norm(positions.states[:, :3], axis=1)))
        rows = _one_at_a_time(positions.tai_ns, turn_time_s(WINDOW_RAD, radius_m, earth.mu_m3_s2))
        _require_motion(positions, rows)
        found = [(ns, state, prefix + name) for ns, state, name in _through(positions, spread(rows, anchors), earth)]
        starts = _ranked(found, arc.within(span_of(positions.tai_ns[rows])), earth)[0][:_STARTS]
    if not starts or prefix or any(series.has_ambiguous_ranges for series in arc.series):
        starts = _from_angles(arc, earth)[: 1 if starts else None] + starts
    return starts


def costs(states: Floats, epochs_tai_ns: Integers, arc: Arc, earth: Earth) -> Floats:
    """How badly each two-body orbit (k, 6) fits: Cauchy's cost for each measurement, which outliers barely sway."""
    total, count = np.zeros(len(states)), 0
    for series in arc.thinned(_JUDGES).series:
        path = kepler_states(states, seconds_between(epochs_tai_ns[:, None], series.tai_ns), earth.mu_m3_s2)
        misses = series.model.residuals(series.observations.values, series.model.predict(path)[0])
        if series.is_beacon:
            misses -= column_medians(misses, series.present & [one is Quantity.FREQUENCY for one in series.quantities])[
                :, None
            ]
        total += np.log1p((misses / series.sigmas)[:, series.present] ** 2).sum(axis=1)
        total[np.linalg.norm(path[:, :, :3], axis=2).min(axis=1) < earth.radius_m * (1 - earth.flattening)] = np.inf
        count += int(series.present.sum())
    return np.where(np.isfinite(total), total / count, np.inf)


def sky_window_s(seen: geometry.Sightings) -> float:
    """How long the satellite takes to cross a good part of the sky, which tells low orbits from high ones."""
    order = np.argsort(seen.tai_ns, kind="stable")
    rows = order[max(passes(seen.tai_ns[order]), key=len)]
    rows = rows if len(rows) > 1 else order
    lag = max(len(rows) // 3, 1)
    turns_rad = np.arccos(np.sum(seen.directions[rows[:-lag]] * seen.directions[rows[lag:]], axis=1).clip(-1, 1))
    times_s = seconds_between(seen.tai_ns[rows[:-lag]], seen.tai_ns[rows[lag:]])
    slowness_s_rad = np.median(times_s / np.maximum(turns_rad, 1e-9)) if len(times_s) else 0.0
    return float(np.clip(_SKY_WINDOW_RAD * slowness_s_rad, *_SKY_WINDOWS_S))


def _one_at_a_time(tai_ns: Integers, window_s: float) -> Integers:
    """The rows of the fullest window, with one for each instant."""
    rows = np.unique(tai_ns, return_index=True)[1]
    return rows[fullest(tai_ns[rows], window_s)]


def _require_motion(positions: geometry.Positions, rows: Integers) -> None:
    span_s = duration_s(span_of(positions.tai_ns[rows]))
    is_blurred = np.median(positions.sigmas_m[rows]) * np.sqrt(12 / len(rows)) > _HOPELESS_M_S * span_s
    if is_blurred and np.isnan(positions.states[rows, 3]).all():
        raise NoResultError(
            f"too little data: {len(rows)} positions over {span_s:.3g} s do not show which way the satellite moves"
        )


def _triples(rows: Integers) -> list[Integers]:
    """Those that are about evenly spaced, and span a third of the rows or more."""
    places = [(i, (i + k) // 2, k) for i, k in combinations(range(len(rows)), 2) if k - i >= max(2, len(rows) // 3)]
    return [rows[list(triple)] for triple in places]


def _through(positions: geometry.Positions, rows: Integers, earth: Earth) -> Iterator[_Candidate]:
    tai_ns, points_m, mu_m3_s2 = positions.tai_ns, positions.states[:, :3], earth.mu_m3_s2
    yield from (
        (tai_ns[row], positions.states[row], "a fix") for row in rows if np.isfinite(positions.states[row]).all()
    )
    for start, stop in combinations(rows, 2):
        flight_s = seconds_between(tai_ns[start], tai_ns[stop])
        if (velocity_m_s := lambert_velocity_m_s(points_m[start], points_m[stop], flight_s, mu_m3_s2)) is not None:
            yield tai_ns[start], np.append(points_m[start], velocity_m_s), "Lambert"
    for triple in _triples(rows):
        three_m, times_s = points_m[triple], seconds_between(tai_ns[triple[1]], tai_ns[triple])
        if np.linalg.norm(three_m[2] - three_m[0]) < _GIBBS_RAD * np.linalg.norm(three_m[1]):
            velocity_m_s, method = herrick_gibbs_velocity_m_s(three_m, times_s, mu_m3_s2), "Herrick-Gibbs"
        else:
            velocity_m_s, method = gibbs_velocity_m_s(three_m, mu_m3_s2), "Gibbs"
        if velocity_m_s is not None:
            yield tai_ns[triple[1]], np.append(three_m[1], velocity_m_s), method


def _from_angles(arc: Arc, earth: Earth) -> list[InitialOrbit]:
    if (seen := geometry.sightings(arc)) is None:
        return []
    rows = _one_at_a_time(seen.tai_ns, sky_window_s(seen))
    candidates: list[_Candidate] = []
    for triple in _triples(spread(rows, _ANCHORS + 2)):
        times_s = seconds_between(seen.tai_ns[triple[1]], seen.tai_ns[triple])
        states = gauss_states(seen.sites_m[triple], seen.directions[triple], times_s, earth.mu_m3_s2)
        candidates += [(seen.tai_ns[triple[1]], state, "Gauss") for state in states]
    starts, cost = _ranked(candidates, arc.within(span_of(seen.tai_ns[rows])), earth)
    radii_m = [np.linalg.norm(start.orbit.position_m) for start in starts]
    rivals = [
        InitialOrbit(start.orbit, start.span, start.method, is_rival=True)
        for start, radius_m, own in zip(starts, radii_m, cost, strict=True)
        if abs(radius_m / radii_m[0] - 1) > _OTHER_ROOT and own < cost[0] + 1 and _is_orbit(start.orbit, earth)
    ]
    return starts[:1] + rivals[:1] + starts[1:_STARTS]


def _is_orbit(orbit: Orbit, earth: Earth) -> bool:
    elements = Elements.from_state(orbit.state, earth.mu_m3_s2)
    return elements.eccentricity < 1 and elements.perigee_radius_m > earth.radius_m


def _ranked(candidates: list[_Candidate], window: Arc, earth: Earth) -> tuple[list[InitialOrbit], Floats]:
    if not candidates:
        return [], np.empty(0)
    epochs_ns, states, methods = zip(*candidates, strict=True)
    cost = costs(np.array(states), np.array(epochs_ns), window, earth)
    order = np.argsort(cost, kind="stable")[: np.isfinite(cost).sum()]
    return [InitialOrbit(Orbit(int(epochs_ns[i]), states[i]), window.span, methods[i]) for i in order], cost[order]
