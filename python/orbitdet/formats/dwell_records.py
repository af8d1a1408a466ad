"""`samples` records: decimated dwells, for the estimator that works straight from the samples."""

import base64

import numpy as np

from .._numeric import Samples
from ..astro import format_utc, parse_time
from ..errors import InputError
from ..radar import Dwell, Radar
from .records import Record, count_field, new_record, number_field, text_field

_PART_SAMPLES = 90_000  # so that a record stays under its size limit


def dwell_records(radar: Radar, dwell: Dwell) -> list[Record]:
    """A dwell of the decimated radar, in as many parts as it takes."""
    values = dwell.samples.astype("<c8").ravel()
    common = {
        "station": radar.link.receiver,
        "start": format_utc(dwell.start_tai_ns),
        "sample_rate_hz": radar.sample_rate_hz,
    }
    common |= {"count": len(dwell.samples), "channels": radar.channels}
    return [
        new_record(
            "samples",
            **common,
            first=first,
            values=base64.b64encode(values[first : first + _PART_SAMPLES].tobytes()).decode(),
        )
        for first in range(0, len(values), _PART_SAMPLES)
    ]


def samples_in(record: Record) -> Samples:
    """The values in one record, checked."""
    try:
        values = np.frombuffer(base64.b64decode(text_field(record, "values"), validate=True), "<c8")
    except ValueError:
        raise InputError("values of a samples record must be complex64 in base64") from None
    if not len(values) or not np.isfinite(values.view("<f4")).all():
        raise InputError("values of a samples record must be finite numbers")
    return values


class DwellCollector:
    """Puts records, in any order and with any repeats, back together into dwells of the decimated radar."""

    def __init__(self, radar: Radar) -> None:
        self._radar, self._size = radar, radar.dwell_samples * radar.channels
        self._parts: dict[int, dict[int, Samples]] = {}
        self._whole: dict[int, Dwell] = {}

    def add(self, record: Record) -> None:
        radar = self._radar
        sent = (
            text_field(record, "station"),
            number_field(record, "sample_rate_hz"),
            record.get("count"),
            record.get("channels"),
        )
        expected = radar.link.receiver, radar.sample_rate_hz, radar.dwell_samples, radar.channels
        if sent != expected:
            shape = "{!r:.40} at {:g} Hz, with {} samples of {} channel(s)"
            raise InputError(f"dwells come from {shape.format(*sent)}, but the scenario has {shape.format(*expected)}")
        start_tai_ns, first, values = (
            parse_time(text_field(record, "start")),
            count_field(record, "first") or 0,
            samples_in(record),
        )
        if first + len(values) > self._size:
            raise InputError("a samples record runs past the end of its dwell")
        if start_tai_ns in self._whole:
            return
        parts = self._parts.setdefault(start_tai_ns, {})
        parts[first] = values
        firsts = sorted(parts)
        if [*firsts, self._size] == [0, *(place + len(parts[place]) for place in firsts)]:
            samples = np.concatenate([parts[place] for place in firsts]).astype(np.complex64, copy=False)
            self._whole[start_tai_ns] = Dwell(start_tai_ns, samples.reshape(radar.dwell_samples, -1))
            del self._parts[start_tai_ns]

    @property
    def dwells(self) -> list[Dwell]:
        return list(self._whole.values())

    @property
    def unfinished(self) -> int:
        return len(self._parts)
