"""A prediction in words."""

import math

import numpy as np

from ..astro import format_utc
from ..tracking import Prediction
from ..tracking.passes import Pass
from .terminal import aligned, printable

_MOST_PASSES = 20


def prediction_summary(prediction: Prediction, min_elevation_rad: float, notes: list[str]) -> str:
    start, stop = (format_utc(prediction.tai_ns[end], 0) for end in (0, -1))
    lines, passes = [f"{len(prediction.tai_ns)} states from {start} to {stop}"], prediction.passes
    if prediction.covariances is not None:
        first_m, last_m = (np.sqrt(np.trace(prediction.covariances[end, :3, :3])) for end in (0, -1))
        lines.append(f"Position sigma {first_m:,.1f} m at the start and {last_m:,.1f} m at the stop")
    if prediction.pointing:
        lines.append(
            f"{len(passes) or 'No'} pass{'es' * (len(passes) != 1)} above {math.degrees(min_elevation_rad):g} deg"
        )
    if passes:
        header = ["Station", "Rise", "Azimuth", "Culmination", "Elevation", "Set", "Azimuth"]
        lines += aligned([header, *map(_row, passes[:_MOST_PASSES])])
    if len(passes) > _MOST_PASSES:
        lines.append(f"  and {len(passes) - _MOST_PASSES} more in passes.csv")
    return printable([*lines, *(f"Note: {note}" for note in notes)])


def _row(one: Pass) -> list[str]:
    def degrees(angle_rad: float | None) -> str:
        return "" if angle_rad is None else f"{math.degrees(angle_rad):.1f}"

    def time(tai_ns: int | None, otherwise: str = "") -> str:
        return otherwise if tai_ns is None else format_utc(tai_ns, 0)

    return [
        one.station,
        *(time(one.rise_tai_ns, "already up"), degrees(one.rise_azimuth_rad)),
        *(time(one.culmination_tai_ns), degrees(one.max_elevation_rad)),
        *(time(one.set_tai_ns, "still up"), degrees(one.set_azimuth_rad)),
    ]
