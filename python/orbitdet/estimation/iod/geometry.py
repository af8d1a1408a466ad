"""What measurements say of a satellite before any orbit is known: lines of sight, positions and whole states."""

from dataclasses import dataclass, fields
from itertools import combinations
from typing import Self

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Earth
from ...astro.kepler import turn_time_s
from ...astro.stations import direction_enu
from ...astro.time import seconds_between
from ...errors import NoResultError
from ...observations import Quantity, light_time
from ...observations.observations import STATE_QUANTITIES
from ..core.arc import Arc
from ..core.series import Series
from .trilateration import trilaterated_position_m

_WIDEST_GAP_RAD = 0.5  # of orbital motion, across which a range is interpolated
_MOST_STATIONS = 5  # among which triples are tried
_SHORTEST_MODULUS_M = 1e6  # below this a range is almost never the true one


@dataclass(frozen=True, eq=False)
class _Table:
    tai_ns: Integers

    @classmethod
    def joined(cls, parts: list[Self]) -> Self | None:
        if not any(len(part.tai_ns) for part in parts):
            return None
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


@dataclass(frozen=True, eq=False)
class Sightings(_Table):
    """Lines of sight in GCRF."""

    sites_m: Floats
    directions: Floats


@dataclass(frozen=True, eq=False)
class Positions(_Table):
    """GCRF states, whose velocity is NaN where it was not measured, and rough position sigmas."""

    states: Floats
    sigmas_m: Floats

    @classmethod
    def of(cls, tai_ns: Integers, positions_m: Floats, sigmas_m: Floats) -> "Positions":
        return cls(tai_ns, np.hstack([positions_m, np.full_like(positions_m, np.nan)]), sigmas_m)


def sightings(arc: Arc) -> Sightings | None:
    found = [(series, *directions_of(series)[:2]) for series in arc.series]
    return Sightings.joined(
        [
            Sightings(series.tai_ns[rows], series.model.receivers[rows, light_time.POSITION], directions)
            for series, rows, directions in found
            if len(rows)
        ]
    )


def fixes(arc: Arc) -> Positions | None:
    parts = []
    for series in arc.series:
        if (rows := series.has(*STATE_QUANTITIES[:3])).any():
            states = np.column_stack([series.observations.column(quantity) for quantity in STATE_QUANTITIES])
            parts.append(Positions(series.tai_ns[rows], states[rows], np.sqrt(3) * series.sigma(Quantity.X)[rows]))
    return Positions.joined(parts)


def radar_positions(arc: Arc, earth: Earth) -> Positions | None:
    """Wherever a station has a direction and, then or about then, a range."""
    parts = []
    for angles in arc.series:
        rows, directions, sigmas_rad = directions_of(angles)
        for ranges in (one for one in _ranging(arc) if len(rows) and one.link.receiver == angles.link.receiver):
            range_m, nearest = _ranges_at(ranges, angles.tai_ns[rows], earth)
            if ranges is angles:
                range_m = np.where(
                    angles.has(Quantity.RANGE)[rows], angles.observations.column(Quantity.RANGE)[rows], range_m
                )
            baseline_m = (ranges.model.transmitters - ranges.model.receivers)[nearest, light_time.POSITION]
            length_m, toward_m = np.linalg.norm(baseline_m, axis=1), np.sum(baseline_m * directions, axis=1)
            sound = 2 * range_m > length_m
            # Where the line of sight meets the ellipsoid whose foci are the two stations.
            distance_m = (range_m**2 - length_m**2 / 4)[sound] / (range_m - toward_m / 2)[sound]
            positions_m = (
                angles.model.receivers[rows[sound], light_time.POSITION] + distance_m[:, None] * directions[sound]
            )
            sigmas_m = np.hypot(ranges.sigma(Quantity.RANGE)[nearest[sound]], distance_m * sigmas_rad[sound])
            parts.append(Positions.of(angles.tai_ns[rows[sound]], positions_m, sigmas_m))
    return Positions.joined(parts)


def trilaterated_positions(arc: Arc, earth: Earth) -> Positions | None:
    """Wherever three stations range at about the same time. Two of them are interpolated to the first's instants."""
    direct = [one for one in _ranging(arc) if not one.link.is_bistatic and not one.has_ambiguous_ranges]
    by_station = {one.link.receiver: one for one in sorted(direct, key=len)}
    found = []
    for triple in combinations(sorted(by_station.values(), key=len)[-_MOST_STATIONS:], 3):
        lead, rows = triple[0], triple[0].has(Quantity.RANGE)
        tai_ns, sigmas_m = lead.tai_ns[rows], lead.sigma(Quantity.RANGE)[rows]
        ranges_m = np.column_stack([_ranges_at(one, tai_ns, earth)[0] for one in triple])
        sites_m = np.stack(
            [one.network.station(one.link.receiver).track(earth, tai_ns).position_m for one in triple], 1
        )
        for row in np.flatnonzero(np.isfinite(ranges_m).all(axis=1)):
            try:
                found.append((tai_ns[row], trilaterated_position_m(sites_m[row], ranges_m[row]), sigmas_m[row]))
            except NoResultError:
                continue
    return Positions.of(*map(np.array, zip(*found, strict=True))) if found else None


def _ranging(arc: Arc) -> list[Series]:
    return [
        series
        for series in arc.series
        if series.has(Quantity.RANGE).any() and (series.link.range_modulus_m or np.inf) > _SHORTEST_MODULUS_M
    ]


def directions_of(series: Series) -> tuple[Integers, Floats, Floats]:
    """The rows that hold a pair of angles, their unit vectors in GCRF, and their sigmas on the sky."""
    for around, up in (Quantity.AZIMUTH, Quantity.ELEVATION), (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION):
        if len(rows := np.flatnonzero(series.has(around, up))):
            around_rad, up_rad = (series.observations.column(quantity)[rows] for quantity in (around, up))
            local = direction_enu(around_rad, up_rad)
            axes = series.model.receivers[rows, light_time.EAST : light_time.UP + 1]
            directions = np.einsum("ni,nij->nj", local, axes) if up is Quantity.ELEVATION else local[:, [1, 0, 2]]
            return rows, directions, np.hypot(series.sigma(around)[rows] * np.cos(up_rad), series.sigma(up)[rows])
    return rows, np.empty((0, 3)), np.empty(0)


def _ranges_at(series: Series, tai_ns: Integers, earth: Earth) -> tuple[Floats, Integers]:
    """Ranges at other instants, NaN where none was measured near enough, and the row of the nearest one.

    A parabola goes through the squares of the three nearest, which is exact for motion in a straight line.
    """
    rows = np.flatnonzero(series.has(Quantity.RANGE))
    rows = rows[np.unique(series.tai_ns[rows], return_index=True)[1]]
    known_ns, known_m = series.tai_ns[rows], series.observations.column(Quantity.RANGE)[rows]
    nearest = np.searchsorted(known_ns[:-1] + np.diff(known_ns) // 2, tai_ns)
    exact_m = np.where(known_ns[nearest] == tai_ns, known_m[nearest], np.nan)
    if len(rows) < 3:
        return exact_m, rows[nearest]
    three = nearest.clip(1, len(rows) - 2)[:, None] + np.arange(-1, 2)
    offsets_s = seconds_between(tai_ns[:, None], known_ns[three])
    second_s, third_s = np.roll(offsets_s, 1, axis=1), np.roll(offsets_s, 2, axis=1)
    weights = second_s * third_s / ((offsets_s - second_s) * (offsets_s - third_s))
    squares_m2 = np.sum(weights * known_m[three] ** 2, axis=1)
    widest_s = turn_time_s(_WIDEST_GAP_RAD, earth.radius_m + abs(float(np.median(known_m))), earth.mu_m3_s2)
    # Large weights mean extrapolation.
    sound = (np.abs(offsets_s).max(axis=1) < widest_s) & (np.abs(weights).sum(axis=1) < 4) & (squares_m2 > 0)
    return np.where(sound, np.sqrt(np.abs(squares_m2)), exact_m), rows[nearest]
