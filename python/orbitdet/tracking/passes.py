"""When a satellite rises, culminates and sets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._numeric import Floats, Integers
from ..astro import Station
from ..astro.time import SECOND_NS

_GRID_NS = 60 * SECOND_NS  # elevation turns about twice a revolution, so no two turns share a step
_MASKED_GRID_NS = 10 * SECOND_NS
_PRECISION_NS = 100_000
_GOLDEN = (3 - 5**0.5) / 2

Angles = Callable[[Integers], Floats]  # azimuth and elevation (n, 2) at some instants


@dataclass(frozen=True)
class Pass:
    """One spell above the least elevation and the mask. One that is cut short by the span has no rise, or no set."""

    station: str
    rise_tai_ns: int | None
    culmination_tai_ns: int
    set_tai_ns: int | None
    rise_azimuth_rad: float | None
    culmination_azimuth_rad: float
    set_azimuth_rad: float | None
    max_elevation_rad: float

    @property
    def duration_s(self) -> float | None:
        return (
            None if self.rise_tai_ns is None or self.set_tai_ns is None else (self.set_tai_ns - self.rise_tai_ns) / 1e9
        )


def find_passes(
    station: Station, angles: Angles, start_tai_ns: int, stop_tai_ns: int, min_elevation_rad: float
) -> list[Pass]:
    """Every pass, however short: the turning points of elevation are found first, and crossings between them."""

    def height_rad(tai_ns: Integers) -> Floats:
        return station.clearance_rad(angles(tai_ns), min_elevation_rad) if len(tai_ns) else np.empty(0)

    def elevation_rad(tai_ns: Integers) -> Floats:
        return angles(tai_ns)[:, 1] if len(tai_ns) else np.empty(0)

    grid_ns = np.append(
        np.arange(start_tai_ns, stop_tai_ns, _MASKED_GRID_NS if station.horizon_deg else _GRID_NS), stop_tai_ns
    )
    heights_rad = height_rad(grid_ns)
    elevations_rad = elevation_rad(grid_ns) if station.horizon_deg else heights_rad + min_elevation_rad
    turns_ns = np.concatenate([_turns(elevation_rad, grid_ns, elevations_rad, sign) for sign in (1, -1)])
    tai_ns, first = np.unique(np.append(grid_ns, turns_ns), return_index=True)
    heights_rad = np.append(heights_rad, height_rad(turns_ns))[first]
    elevations_rad, is_up = np.append(elevations_rad, elevation_rad(turns_ns))[first], heights_rad >= 0
    before = np.flatnonzero(is_up[1:] != is_up[:-1])
    low_ns, high_ns = tai_ns[before], tai_ns[before + 1]
    while np.any(high_ns - low_ns > _PRECISION_NS):
        middle_ns = low_ns + (high_ns - low_ns) // 2
        is_early = (height_rad(middle_ns) >= 0) == is_up[before]
        low_ns, high_ns = np.where(is_early, middle_ns, low_ns), np.where(is_early, high_ns, middle_ns)
    crossings: list[int | None] = [None, *(low_ns + (high_ns - low_ns) // 2).tolist(), None]
    passes = []
    for number, spell in enumerate(np.split(np.arange(len(tai_ns)), before + 1)):
        if is_up[spell[0]]:
            rise_ns, set_ns = crossings[number : number + 2]
            top_ns = int(tai_ns[spell[np.argmax(elevations_rad[spell])]])
            rise, top, end = angles(np.array([rise_ns or top_ns, top_ns, set_ns or top_ns])).tolist()
            azimuths_rad = None if rise_ns is None else rise[0], top[0], None if set_ns is None else end[0]
            passes.append(Pass(station.name, rise_ns, top_ns, set_ns, *azimuths_rad, top[1]))
    return passes


def _turns(function: Callable[[Integers], Floats], grid_ns: Integers, values: Floats, sign: int) -> Integers:
    """The maxima of `sign` times a function, by golden section about each peak of the grid."""
    padded = np.pad(sign * values, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((padded[1:-1] > padded[:-2]) & (padded[1:-1] >= padded[2:]))
    low_ns, high_ns = grid_ns[np.maximum(peaks - 1, 0)], grid_ns[np.minimum(peaks + 1, len(grid_ns) - 1)]
    while np.any(high_ns - low_ns > _PRECISION_NS):
        inset_ns = (_GOLDEN * (high_ns - low_ns)).astype(np.int64)
        left, right = sign * function(np.append(low_ns + inset_ns, high_ns - inset_ns)).reshape(2, -1)
        is_left = left > right
        low_ns, high_ns = np.where(is_left, low_ns, low_ns + inset_ns), np.where(is_left, high_ns - inset_ns, high_ns)
    return low_ns + (high_ns - low_ns) // 2
