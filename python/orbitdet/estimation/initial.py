"""A first orbit from the measurements alone."""

from itertools import combinations

import numpy as np

from ..arrays import Floats, Integers
from ..astro import Dynamics, Earth, Orbit
from ..astro.propagation import TWO_BODY, PropagationError
from ..astro.stations import direction_enu
from ..astro.time import seconds_between, to_ns
from ..errors import NoResultError
from ..observations import Quantity, sighting
from .arc import Arc, Series
from .lambert import lambert_velocity_m_s

_ANCHORS = 8  # positions whose pairs are tried
_JUDGES = 200  # positions that each candidate is held against
_WINDOW_RAD = 2.0  # of a circular orbit; even an escaping one turns through less than 180 degrees meanwhile
_HOPELESS_M_S = 3000.0  # a velocity this uncertain is no start for a fit


def first_orbits(arc: Arc, earth: Earth) -> list[Orbit]:
    """Candidate orbits, best first. Raises NoResultError, with the reason, if the data give none.

    Each joins two measured positions. They are ranked by their median miss of the others (Rousseeuw's
    least median of squares), which outliers do not sway.
    """
    tai_ns, positions_m, sigmas_m = (np.concatenate(parts) for parts in zip(*map(_positions, arc.series), strict=True))
    if len(np.unique(tai_ns)) < 2:
        measured = {quantity for series in arc.series for quantity in _measured(series)}
        names = ", ".join(quantity.label for quantity in Quantity if quantity in measured)
        raise NoResultError(
            f"these measurements ({names}) give no first orbit, which takes range with azimuth and elevation "
            "at two times or more: supply a rough orbit with --initial"
        )
    rows = _fullest_window(tai_ns, positions_m, earth)
    span_s = seconds_between(tai_ns[rows[0]], tai_ns[rows[-1]])
    if np.median(sigmas_m[rows]) * np.sqrt(12 / len(rows)) > _HOPELESS_M_S * span_s:
        raise NoResultError(
            f"too little data: {len(rows)} positions over {span_s:.3g} s do not show which way the satellite moves"
        )
    judges, dynamics, ranked = _spread(rows, _JUDGES), Dynamics(earth, TWO_BODY), []
    for start, stop in combinations(_spread(rows, _ANCHORS), 2):
        duration_s = seconds_between(tai_ns[start], tai_ns[stop])
        velocity_m_s = lambert_velocity_m_s(positions_m[start], positions_m[stop], duration_s, earth.mu_m3_s2)
        if velocity_m_s is None:
            continue
        orbit = Orbit(int(tai_ns[start]), np.concatenate([positions_m[start], velocity_m_s]))
        try:
            path_m = dynamics.propagate(orbit, tai_ns[judges]).states(tai_ns[judges])[:, :3]
        except PropagationError:
            continue
        misses = np.sort(np.linalg.norm(path_m - positions_m[judges], axis=1) / sigmas_m[judges])
        # The two anchors always match, so the median is of the rest.
        ranked.append((misses[min(len(misses) // 2 + 1, len(misses) - 1)], orbit))
    if not ranked:
        raise NoResultError("every path through the measured positions runs inside the Earth")
    return [orbit for _, orbit in sorted(ranked, key=lambda entry: entry[0])]


def _measured(series: Series) -> list[Quantity]:
    columns = zip(series.observations.quantities, series.present.T, strict=True)
    return [quantity for quantity, present in columns if present.any()]


def _positions(series: Series) -> tuple[Integers, Floats, Floats]:
    """Instants, GCRF positions and rough position sigmas, wherever range and both angles were measured."""
    observations, needed = series.observations, (Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION)
    if not set(needed) <= set(observations.quantities):
        return np.empty(0, np.int64), np.empty((0, 3)), np.empty(0)
    columns = [observations.quantities.index(quantity) for quantity in needed]
    receivers = series.model.receivers
    baseline_m = series.model.transmitters[:, sighting.POSITION] - receivers[:, sighting.POSITION]
    reachable = 2 * observations.column(Quantity.RANGE) > np.linalg.norm(baseline_m, axis=1)
    rows = series.present[:, columns].all(axis=1) & reachable
    receivers, baseline_m = receivers[rows], baseline_m[rows]
    range_m, azimuth_rad, elevation_rad = observations.values[rows][:, columns].T
    axes = receivers[:, sighting.EAST : sighting.UP + 1]
    direction = np.einsum("ni,nij->nj", direction_enu(azimuth_rad, elevation_rad), axes)
    # Where the line of sight meets the ellipsoid whose foci are the two stations.
    distance_m = (range_m**2 - np.sum(baseline_m**2, axis=1) / 4) / (range_m - np.sum(baseline_m * direction, 1) / 2)
    levers = np.column_stack([np.ones_like(distance_m), distance_m * np.cos(elevation_rad), distance_m])
    return (
        observations.tai_ns[rows],
        receivers[:, sighting.POSITION] + distance_m[:, None] * direction,
        np.linalg.norm(levers * series.sigmas[rows][:, columns], axis=1),
    )


def _fullest_window(tai_ns: Integers, positions_m: Floats, earth: Earth) -> Integers:
    """The rows, in order of time, of the part of a revolution that holds the most positions."""
    radius_m = min(np.median(np.linalg.norm(positions_m, axis=1)), 1e10)
    window_ns = to_ns(_WINDOW_RAD * np.sqrt(radius_m**3 / earth.mu_m3_s2))
    order = np.argsort(tai_ns, kind="stable")
    stops = np.searchsorted(tai_ns[order], tai_ns[order] + window_ns, side="right")
    start = int(np.argmax(stops - np.arange(len(order))))
    return order[start : stops[start]]


def _spread(rows: Integers, count: int) -> Integers:
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]
