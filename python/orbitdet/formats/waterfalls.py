"""The waterfall of a receive-only run, as a field of the stream's end record."""

import base64
from typing import Any

import numpy as np

from ..astro import format_utc, parse_time
from ..errors import InputError
from ..radar.beacon.waterfall import Waterfall
from .records import Record, count_field, number_field, text_field

_FLOOR_DB, _STEP_DB = -20.0, 0.4
_STEPS = "row_s", "lowest_hz", "column_hz"


def waterfall_field(waterfall: Waterfall) -> Record:
    """The `waterfall` at one byte a cell, in which 0 stands for nothing heard."""
    levels = np.nan_to_num(np.clip(np.rint((waterfall.levels_db - _FLOOR_DB) / _STEP_DB), 1, 255)).astype(np.uint8)
    return {
        "start": format_utc(waterfall.start_tai_ns),
        **{key: getattr(waterfall, key) for key in _STEPS},
        "columns": levels.shape[1],
        "floor_db": _FLOOR_DB,
        "step_db": _STEP_DB,
        "levels": base64.b64encode(levels.tobytes()).decode(),
    }


def waterfall_from_field(field: Any) -> Waterfall:
    """The waterfall in such a `field`. Raises InputError unless it is sound."""
    try:
        levels = np.frombuffer(base64.b64decode(field["levels"], validate=True), np.uint8)
        levels = levels.reshape(-1, count_field(field, "columns") or 0)
        row_s, lowest_hz, column_hz = (number_field(field, key) for key in _STEPS)
        levels_db = number_field(field, "floor_db") + number_field(field, "step_db") * np.where(levels, levels, np.nan)
        if levels.any() and 0 < row_s * len(levels) < 1e8 and 0 < column_hz < 1e12 and abs(lowest_hz) < 1e13:
            return Waterfall(parse_time(text_field(field, "start")), row_s, lowest_hz, column_hz, levels_db)
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError("a waterfall needs start, row_s, lowest_hz, column_hz, and levels with one byte for each cell")
