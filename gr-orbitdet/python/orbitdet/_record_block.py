"""The base of the blocks that turn dwells into stream records."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pmt

from orbitdet.errors import InputError, warn
from orbitdet.formats.records import (
    MAX_RECORD_BYTES,
    Record,
    decode_record,
    encode_record,
    flat_detection,
    new_record,
    station_fields,
)

from ._dwell_block import DwellBlock
from ._settings import BlockSettings
from ._tags import DWELLS, Tags, to_dictionary, to_pdu

_PROGRESS_RECORDS = 200
_DICTIONARIES = "measurements"


class RecordBlock(DwellBlock):
    """Gives a byte stream of JSON lines. `ports` names the message port, if any, for each type of record."""

    def __init__(self, settings: BlockSettings, ports: Mapping[str, str] | None = None) -> None:
        super().__init__(settings, settings.channels, np.dtype(np.uint8), may_dangle=bool(ports))
        self._ports = dict(ports or {})
        for port in [*self._ports.values(), *([_DICTIONARIES] if ports else [])]:
            self.message_port_register_out(pmt.intern(port))
        self._dwells = 0
        self._total: int | None = None
        self._stations: Record | None = None

    def _notice(self, tags: Tags) -> None:
        if DWELLS in tags:
            self._total = pmt.to_long(tags[DWELLS])

    def _finish_dwell(self, records: list[Record]) -> None:
        """Send a dwell's records, and now and then the progress."""
        self._dwells += 1
        self._status.count(self, dwells=self._dwells)
        if self._dwells == self._total or self._dwells % max((self._total or 0) // _PROGRESS_RECORDS, 1) == 0:
            records = [*records, new_record("progress", dwells=self._dwells, total=self._total)]
        for record in map(self._status.radio.in_utc, records):
            is_detection = record["type"] == "detection"
            line = encode_record(record | self._station_fields() if is_detection else record)
            self._emit(np.frombuffer(line + b"\n", np.uint8), {})
            if is_detection:
                self._publish(_DICTIONARIES, partial(_as_dictionary, record))
            if record["type"] in self._ports:
                self._publish(self._ports[record["type"]], partial(_as_pdu, record, line))

    def _station_fields(self) -> Record:
        """What an estimator cannot read in the flowgraph's scenario."""
        if self._stations is None:
            settings = self._settings
            self._stations = station_fields(settings.own_stations)
            is_placed = settings.has_scenario or any(key.startswith("station") for key in settings.changes)
            if not is_placed and self.chain not in self._status.simulators:
                warn(f"no block gives the site, so the detections are placed at {settings.scenario.radar.station}")
        return self._stations


class RecordReader:
    """Records out of a byte stream of JSON lines, however it is cut."""

    def __init__(self, block: str) -> None:
        self._block, self._unfinished_line = block, b""

    def records(self, items: np.ndarray) -> Iterator[Record]:
        *lines, self._unfinished_line = (self._unfinished_line + items.tobytes()).split(b"\n")
        yield from map(decode_record, lines)
        if len(self._unfinished_line) > MAX_RECORD_BYTES:
            raise InputError(f"the input of {self._block} is not lines of JSON; connect it to a peak_search")


def _as_dictionary(record: Record) -> object:
    return to_dictionary(flat_detection(record))


def _as_pdu(record: Record, line: bytes) -> object:
    # The time stays in the payload, since PMT keeps every distinct text in memory for good.
    fields = flat_detection(record) if record["type"] == "detection" else {}
    return to_pdu(line, {key: value for key, value in fields.items() if key != "time"})
