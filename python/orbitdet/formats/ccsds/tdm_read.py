"""The structure of a CCSDS Tracking Data Message (503.0-B), in text or XML."""

import difflib
import re
from array import array
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError, warn
from ..parts import Reading
from .kvn_xml import HEADER_KEYS, Entry, KeywordBlock, entries, is_xml
from .tdm_segment import Data, Segment

_METADATA = {
    *("TIME_SYSTEM", "START_TIME", "STOP_TIME", "MODE", "PATH", "PATH_1", "PATH_2", "TRACK_ID", "DATA_TYPES"),
    *("TRANSMIT_BAND", "RECEIVE_BAND", "TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR", "TIMETAG_REF"),
    *("INTEGRATION_INTERVAL", "INTEGRATION_REF", "FREQ_OFFSET", "RANGE_MODE", "RANGE_MODULUS", "RANGE_UNITS"),
    *("ANGLE_TYPE", "REFERENCE_FRAME", "INTERPOLATION", "INTERPOLATION_DEGREE", "DATA_QUALITY", "CORRECTIONS_APPLIED"),
    *(f"DOPPLER_COUNT_{what}" for what in ("BIAS", "SCALE", "ROLLOVER")),
    *(f"CORRECTION_{what}" for what in ("ANGLE_1", "ANGLE_2", "DOPPLER", "MAG", "RANGE", "RCS", "RECEIVE", "TRANSMIT")),
    *(f"CORRECTION_ABERRATION_{what}" for what in ("YEARLY", "DIURNAL")),
    *(f"{key}_{n}" for key in ("PARTICIPANT", "EPHEMERIS_NAME", "TRANSMIT_DELAY", "RECEIVE_DELAY") for n in "12345"),
}
_ANY_UNIT = re.compile(r"\s*\[([^\[\]]*)\]$")


def parse_tdm(text: str, path: Path, is_station: Callable[[str], bool]) -> Reading:
    """The measurements in a message. `is_station` tells which end of a one-way path is on the ground."""
    reading, in_xml = Reading(path), is_xml(text)
    segment: Segment | None = None
    section, epoch = "HEADER", None
    for entry in entries(text, path):
        key = entry.key
        if section == "DATA" and segment is not None and entry.value and key not in HEADER_KEYS:
            if in_xml and key == "EPOCH":
                epoch = entry.value
            else:
                _add(segment, entry, epoch)
                epoch = None
        elif key == "META_START":
            if segment is not None:
                segment.read_into(reading, is_station)
            segment, section = Segment(KeywordBlock("has a segment", path, entry.line)), "META"
        elif key in ("META_STOP", "DATA_START") and segment is not None:
            section = "DATA"
        elif key == "DATA_STOP":
            section = "HEADER"
        elif section == "META" and segment is not None:
            _check_keyword(entry)
            segment.metadata.add(entry)
        elif key in HEADER_KEYS:
            continue
        elif section == "DATA":
            raise entry.error("has no time and value")
        elif key in _METADATA or key == "DATA_START" or re.fullmatch(r"\d{4}-\S+\s+\S+", entry.value):
            raise entry.error("lies outside a segment, which runs from META_START to DATA_STOP")
    if section != "HEADER":
        last = text.count("\n") + 1
        if section == "META" or not text.endswith("\n"):
            raise InputError("is cut short: it ends without DATA_STOP", path, last)
        warn("ends without DATA_STOP, so it may be cut short", path, last - 1)
    if segment is not None:
        segment.read_into(reading, is_station)
    return reading


def _check_keyword(entry: Entry) -> None:
    if entry.key in _METADATA:
        return
    # A misspelt RANGE_UNITS or TIMETAG_REF would change what the data mean.
    if nearest := difflib.get_close_matches(entry.key, sorted(_METADATA), n=1, cutoff=0.88):
        raise entry.error(f"is no keyword of a TDM; did you mean {nearest[0]}?")
    warn(f"{entry.key:.40} is no keyword of a TDM's metadata, and was skipped", entry.path, entry.line)


def _add(segment: Segment, entry: Entry, epoch: str | None) -> None:
    key, value, _, line = entry
    if value[-1] == "]" and (unit := _ANY_UNIT.search(value[-40:])):
        segment.written_units.setdefault((key, unit[1].strip().lower()), line)
        value = value[: -len(unit[0])]
    if epoch is None:
        fields = value.rsplit(None, 1)
        if len(fields) != 2:
            raise entry.error(f"needs a time and a value; got {value!r:.60}")
        epoch, value = fields
    if key not in segment.data:
        segment.data[key] = Data([], [], array("q"))
    times, values, lines = segment.data[key]
    times.append(epoch)
    values.append(value)
    lines.append(line)
