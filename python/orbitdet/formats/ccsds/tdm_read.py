"""The structure of a CCSDS Tracking Data Message (503.0-B), in text or XML."""

import re
from array import array
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...astro import Station
from ...errors import InputError, warn
from ..parts import Reading
from .keywords import HEADER_KEYS, TDM_METADATA
from .kvn_xml import Entry, KeywordBlock, entries, is_xml
from .tdm_carriers import Carriers
from .tdm_clocks import Clocks
from .tdm_segment import Data, Segment

_ANY_UNIT = re.compile(r"\s*\[([^\[\]]*)\]$")


def parse_tdm(text: str, path: Path, station_of: Callable[[str], Station | None], carrier_hz: float | None) -> Reading:
    """The measurements in the message `text`. Raises `InputError`, which names `path`, if it is damaged or unclear.

    `station_of` finds a participant among the scenario's stations, and `carrier_hz` is the scenario's carrier.
    """
    segments: list[Segment] = []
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
            segment, section = Segment(KeywordBlock("has a segment", path, entry.line), station_of), "META"
            segments.append(segment)
        elif key in ("META_STOP", "DATA_START") and segment is not None:
            section = "DATA"
        elif key == "DATA_STOP":
            section = "HEADER"
        elif section == "META" and segment is not None:
            entry.check_keyword(TDM_METADATA)
            segment.metadata.add(entry)
        elif key in HEADER_KEYS:
            continue
        elif section == "DATA":
            raise entry.error("has no time and value")
        elif key in TDM_METADATA or key == "DATA_START" or re.fullmatch(r"\d{4}-\S+\s+\S+", entry.value):
            raise entry.error("lies outside a segment, which runs from META_START to DATA_STOP")
    if section != "HEADER":
        last = text.count("\n") + 1
        if section == "META" or not text.endswith("\n"):
            raise InputError("is cut short: it ends without DATA_STOP", path, last)
        warn("ends without DATA_STOP, so it may be cut short", path, last - 1)
    carriers = Carriers([each for segment in segments for each in segment.transmissions()], carrier_hz)
    clocks = Clocks([each for segment in segments for each in segment.clock_offsets(reading)])
    for segment in segments:
        segment.read_into(reading, carriers)
    reading.parts = [replace(part, observations=clocks.corrected(part.observations)) for part in reading.parts]
    clocks.report_unused(reading)
    carriers.report_unused(reading)
    return reading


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
