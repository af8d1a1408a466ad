"""The fans of a fence radar, and when an orbit crosses them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from ..._numeric import Booleans, Floats, Integers
from ...astro import Earth, Ephemeris, Station
from ...astro.stations import direction_enu
from ...astro.time import SECOND_NS
from ...settings import Number, Settings

_GRID_NS = 30 * SECOND_NS
_NEWTON_STEPS = 3
_SPAN_MARGIN_RAD = 0.15


class Fan(Settings):
    """The plane through the boresight and the horizontal line across it. The beam scans within that plane."""

    azimuth_deg: Annotated[Number, Field(ge=-360, le=360)]
    elevation_deg: Annotated[Number, Field(gt=0, le=90)]
    span_deg: Annotated[Number, Field(gt=0, le=170)] = 120.0
    beamwidth_deg: Annotated[Number, Field(gt=0, le=30)] = 0.2  # across the plane, so also the fan's thickness
    scan_beamwidth_deg: Annotated[Number, Field(gt=0, le=30)] = 0.1  # within the plane, at the boresight

    @property
    def axes_enu(self) -> Floats:
        """Rows: the boresight, the level direction to its right, and the fan's normal, which points upwards."""
        azimuth_rad = np.radians(self.azimuth_deg)
        boresight = direction_enu(azimuth_rad, np.radians(self.elevation_deg))
        right = np.array([np.cos(azimuth_rad), -np.sin(azimuth_rad), 0.0])
        return np.array([boresight, right, np.cross(right, boresight)])

    def angles_rad(self, sightlines_enu: Floats) -> tuple[Floats, Floats]:
        """Of vectors (..., 3): the scan angle from the boresight, and the angle out of the plane."""
        ahead, right, above = np.moveaxis(sightlines_enu @ self.axes_enu.T, -1, 0)
        return np.arctan2(right, ahead), np.arctan2(above, np.hypot(ahead, right))

    def contains(self, sightlines_enu: Floats) -> Booleans:
        scan_rad, out_rad = self.angles_rad(sightlines_enu)
        is_in_span = np.abs(scan_rad) <= np.radians(self.span_deg) / 2
        return is_in_span & (np.abs(out_rad) <= np.radians(self.beamwidth_deg) / 2)


class Crossings(NamedTuple):
    """Instants at which an orbit is in the plane of a fan, within its span or nearly so."""

    tai_ns: Integers
    fans: Integers
    margins_rad: Floats  # inside the span; negative outside it
    ranges_m: Floats
    durations_s: Floats  # to go through the thickness of the fan


@dataclass(frozen=True, eq=False)
class Fence:
    """A station's fans."""

    station: Station
    earth: Earth
    fans: Sequence[Fan]


class FanPlanes(NamedTuple):
    """Some fans, each at its own instant, in GCRF."""

    sites_m: Floats  # (k, 3)
    axes: Floats  # (k, 3, 3), with the rows of `Fan.axes_enu`
    spin_rad_s: Floats  # (3,), the Earth's

    def solve_crossings(
        self, states_at: Callable[[Floats], Floats], offsets_s: Floats, limits_s: tuple[float, float], steps: int
    ) -> tuple[Floats, Floats, Floats]:
        """When each of k orbits is in the plane of its fan, by Newton's method from guesses (k,) of the time since.

        Gives those times, the orbits' places (3, k) in the fans' axes, and their speeds through the planes.
        """
        turning, rate_rad_s = np.cross(self.spin_rad_s, np.eye(3)), float(np.linalg.norm(self.spin_rad_s))
        # A row vector times `turning` is the spin crossed with it.
        for _ in range(steps if len(offsets_s) else 1):
            # Turn the orbit back with the Earth, rather than the fan forwards (Rodrigues's formula).
            states, half_turns = states_at(offsets_s), rate_rad_s * offsets_s / np.pi
            vectors = np.stack([states[:, :3], states[:, 3:] - states[:, :3] @ turning])
            once, elapsed_s = vectors @ turning, offsets_s[:, None]
            twice = elapsed_s / 2 * np.sinc(half_turns / 2)[:, None] ** 2 * (once @ turning)
            fixed_m, fixed_m_s = vectors - elapsed_s * (np.sinc(half_turns)[:, None] * once - twice)
            local_m = np.einsum("nij,nj->in", self.axes, fixed_m - self.sites_m)
            rates_m_s = np.einsum("nj,nj->n", self.axes[:, 2], fixed_m_s)
            offsets_s = np.clip(offsets_s - local_m[2] / rates_m_s, *limits_s)
        return offsets_s, local_m, rates_m_s


class CrossingPredictor:
    """A fence over a stretch of time, with its attitude worked out once for any number of orbits."""

    def __init__(self, fence: Fence, start_tai_ns: int, stop_tai_ns: int) -> None:
        count = max(-((start_tai_ns - stop_tai_ns) // _GRID_NS), 1)
        self.tai_ns = start_tai_ns + _GRID_NS * np.arange(count + 1)
        track = fence.station.track(fence.earth, self.tai_ns)
        self._sites_m, self._spin_rad_s = track.position_m, track.spin_rad_s[0]
        self._axes = np.array([fan.axes_enu for fan in fence.fans])[:, None] @ track.axes  # (fan, instant, 3, 3)
        self._half_spans_rad = np.radians([fan.span_deg for fan in fence.fans]) / 2
        self._widths_rad = np.radians([fan.beamwidth_deg for fan in fence.fans])

    def crossings(self, ephemeris: Ephemeris) -> Crossings:
        """Changes of side on a coarse grid, refined by Newton's method."""
        sightlines_m = ephemeris.states(self.tai_ns)[:, :3] - self._sites_m
        ahead_m, above_m = (np.einsum("fnj,nj->fn", self._axes[:, :, row], sightlines_m) for row in (0, 2))
        is_across = (above_m[:, :-1] > 0) != (above_m[:, 1:] > 0)
        fans, cells = np.nonzero(is_across & (np.maximum(ahead_m[:, :-1], ahead_m[:, 1:]) > 0))
        grid_s, before_m = _GRID_NS / SECOND_NS, above_m[fans, cells]
        offsets_s = grid_s * before_m / (before_m - above_m[fans, cells + 1])

        def states_at(offsets_s: Floats) -> Floats:
            return ephemeris.states(self.tai_ns[cells] + (offsets_s * SECOND_NS).astype(np.int64))

        planes = FanPlanes(self._sites_m[cells], self._axes[fans, cells], self._spin_rad_s)
        offsets_s, local_m, rates_m_s = planes.solve_crossings(states_at, offsets_s, (0, grid_s), _NEWTON_STEPS)
        ranges_m = np.hypot(local_m[0], local_m[1])
        margins_rad = self._half_spans_rad[fans] - np.abs(np.arctan2(local_m[1], local_m[0]))
        durations_s = ranges_m * self._widths_rad[fans] / np.abs(rates_m_s)
        tai_ns = self.tai_ns[cells] + (offsets_s * SECOND_NS).astype(np.int64)
        kept = margins_rad > -_SPAN_MARGIN_RAD
        return Crossings(tai_ns[kept], fans[kept], margins_rad[kept], ranges_m[kept], durations_s[kept])
