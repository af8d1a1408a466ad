"""SigMF's complex datatypes, to and from complex64.

Floating-point samples are taken as they are. An integer of n bits is divided by 2**(n - 1), after
subtracting 2**(n - 1) if it is unsigned, so that full scale is 1 for every datatype.
"""

import re
from pathlib import Path

import numpy as np

from .._numeric import Floats, Samples
from ..errors import InputError

_DATATYPE = re.compile(r"(?P<field>[cr])(?P<component>f32|f64|[iu](?:8|16|32))(?:_(?P<order>le|be))?")


def component_type(datatype: object, path: Path | None = None, may_be_real: bool = False) -> np.dtype:
    """The type of a sample's real or imaginary part. `path` is the metadata file that gave the name, if any.

    Raises `InputError` for an unknown `datatype`, and for a real one unless it `may_be_real`.
    """
    key = "" if path is None else "core:datatype "
    match = _DATATYPE.fullmatch(str(datatype).strip().lower())
    if match is None:
        fault = "is missing" if datatype is None else f"{datatype!r:.40} is not a SigMF datatype"
        raise InputError(f"{key}{fault}; examples are cf32_le, ci16_le and ci8", path)
    if match["field"] == "r" and not may_be_real:
        raise InputError(f"{key}{datatype} means real samples, but complex ones are needed", path)
    kind, size = match["component"][0], int(match["component"][1:]) // 8
    if size > 1 and match["order"] is None:
        raise InputError(f"{key}{datatype} lacks its byte order; add _le or _be", path)
    return np.dtype(f"{'>' if match['order'] == 'be' else '<'}{kind}{size}")


def scaled(stored: np.ndarray) -> Floats:
    """The `stored` parts of samples in single precision, with a full scale of 1."""
    if stored.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return stored.astype(np.float32, copy=False)
    full_scale = 2 ** (8 * stored.itemsize - 1)
    # Single precision would round a 32-bit integer before its offset came off.
    values: Floats = stored.astype(np.float64 if stored.itemsize > 2 else np.float32)
    if stored.dtype.kind == "u":
        values -= full_scale
    values *= 1 / full_scale
    return values.astype(np.float32, copy=False)


def to_stored(samples: Samples, component: np.dtype, full_scale: float) -> tuple[np.ndarray, int]:
    """The parts as a file holds them, and how many were clipped. `full_scale` applies to integers only."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    if component.kind == "f":
        return parts.astype(component, copy=False), 0
    half = 2 ** (8 * component.itemsize - 1)
    levels = np.rint(parts.astype(np.float64) * (half / full_scale))
    kept = levels.clip(-half, half - 1)
    return (kept + (half if component.kind == "u" else 0)).astype(component), int(np.count_nonzero(kept != levels))
