"""What the CCSDS orbit messages (502.0-B) share: the object, the frame, the state and its covariance."""

import numpy as np

from ..._numeric import Floats, Integers
from ...errors import InputError
from ..frames import gcrf_from, gcrf_from_local
from .keywords import AXES
from .kvn_xml import KeywordBlock, format_name, name_comments

STATE_UNITS = 3 * [{"km": 1e3, "m": 1.0}] + 3 * [{"km/s": 1e3, "m/s": 1.0}]
# The lower triangle in the standard's order: keyword, row, column and unit.
COVARIANCE = [
    (f"C{AXES[row]}_{AXES[column]}", row, column, ("km**2", "km**2/s", "km**2/s**2")[row // 3 + column // 3])
    for row in range(6)
    for column in range(row + 1)
]
_LAST_LATIN = "\u024f"  # a name that only loses its accents can be recognised without a comment
METADATA = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")


def metadata_lines(name: str, object_id: str, frame: str = "GCRF") -> list[str]:
    return [
        *name_comments({name: format_name(name)} if max(name, default="") > _LAST_LATIN else {}),
        f"OBJECT_NAME = {format_name(name)}",
        f"OBJECT_ID = {format_name(object_id)}",
        "CENTER_NAME = EARTH",
        f"REF_FRAME = {frame}",
        "TIME_SYSTEM = UTC",
    ]


def check_centre(metadata: KeywordBlock) -> None:
    centre = metadata["CENTER_NAME"]
    if centre.value.upper() != "EARTH":
        raise centre.error(f"must be EARTH; orbits about {centre.value!r:.40} are not used")


def to_gcrf(metadata: KeywordBlock, tai_ns: int | Integers, block: KeywordBlock | None = None) -> Floats:
    """The matrices from the frame of a message, or from that of its covariance `block`, to GCRF."""
    frame = block["COV_REF_FRAME"] if block and "COV_REF_FRAME" in block else metadata["REF_FRAME"]
    frame_ns = metadata["REF_FRAME_EPOCH"].time(metadata.scale()) if "REF_FRAME_EPOCH" in metadata else None
    try:
        return gcrf_from(frame.value, tai_ns, frame_ns)
    except InputError as error:
        raise frame.error(error.cause) from None


def read_covariance(block: KeywordBlock, metadata: KeywordBlock, tai_ns: int, state: Floats) -> Floats | None:
    """The covariance in a block, in GCRF, where `state` is the GCRF state that it belongs to."""
    missing = [key for key, *_ in COVARIANCE if key not in block]
    if len(missing) == len(COVARIANCE) or not np.cross(state[:3], state[3:]).any():
        return None
    if missing:
        raise InputError(f"has a covariance without {', '.join(missing)}", block.path, block.line)
    covariance = np.empty((6, 6))
    for key, row, column, unit in COVARIANCE:
        covariance[row, column] = covariance[column, row] = block[key].number({unit: 1e6, unit[1:]: 1.0})
    change = gcrf_from_local(block.text("COV_REF_FRAME"), state)
    if change is None:
        change = to_gcrf(metadata, tai_ns, block)
    covariance = change @ covariance @ change.T
    return (covariance + covariance.T) / 2
