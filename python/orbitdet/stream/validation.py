"""What becomes of each message: it is checked, entered in its stream's ledger, and journalled if it is new."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from ..astro import Station
from ..errors import InputError
from ..formats.dwell_records import samples_in
from ..formats.records import (
    NUMBERED_TYPES,
    Record,
    check_size,
    count_field,
    decode_record,
    encode_record,
    lost_dwells,
    map_from_record,
    new_record,
    observations_from_record,
    stations_from_record,
    time_sigma_from_record,
)
from ..formats.waterfalls import waterfall_from_field
from ..observations import Observations
from ..radar import RangeDopplerMap
from ..radar.beacon.waterfall import Waterfall
from .journal import Journal, Store
from .ledger import Ledger
from .pdu import PDU_START, pdu_payload

BATCH = 1000  # messages for one write to the journal and one acknowledgement
_MAX_CAUSES = 10
_MAX_STATIONS = 1000

Batch = list[Observations | Record]


class Validator:
    """The account of all streams. It keeps no detection, so its memory does not grow with their number."""

    def __init__(self) -> None:
        self.detections = 0
        self.repeated = 0
        self.malformed: Counter[str] = Counter()  # by cause
        self.strongest_map: RangeDopplerMap | None = None
        self.waterfall: Waterfall | None = None  # of the last receive-only stream to end
        self.stations: dict[str, Station] = {}  # those that detections have described, by name
        self.time_sigmas_s: dict[str, float] = {}  # the largest that each station's detections have stated
        self._ledgers: dict[str | bytes, Ledger] = {}

    @property
    def streams(self) -> list[Ledger]:
        """The account of each stream that has been heard."""
        return list(self._ledgers.values())

    def forget_streams(self, silent_s: float) -> list[Ledger]:
        """Drop the accounts of streams that have been silent for `silent_s`, and return them."""
        old = [key for key, ledger in self._ledgers.items() if ledger.heard_s < time.monotonic() - silent_s]
        return [self._ledgers.pop(key) for key in old]

    def restore(self, journal: Journal) -> Iterator[Batch]:
        """Yield, in batches, the records that an earlier listener left in `journal`. None will be accepted again."""
        for lines in _batches(journal.lines()):
            yield self._take(((None, line) for line in lines), None)[0]
        for number, line in enumerate(journal.ends.lines() if journal.ends else ()):
            self._take([(b"restored %d" % number, line)], None)

    def read(self, lines: Iterable[bytes], origin: str, journal: Store) -> Iterator[Batch]:
        """Take in the `lines` of a spool as if they were arriving: store the new ones in `journal`, and yield them.

        `origin` names the spool, which tells apart records that have no stream id.
        """
        for some in _batches(lines):
            yield self._take(((ascii(origin).encode(), line) for line in some), journal)[0]

    def faults(self) -> list[str]:
        """What was skipped or never came, in words."""
        faults = [f"skipped {count} malformed message(s): {cause}" for cause, count in self.malformed.items()]
        if self.repeated:
            faults.append(f"skipped {self.repeated} detection(s) whose seq had already come")
        return faults + self.losses()

    def losses(self) -> list[str]:
        """Those faults that left the estimator with less than the radio received."""
        streams, losses = self.streams, []
        for ledger in streams:
            earlier = sum(len(range(gap.start, min(gap.stop, ledger.kept_from))) for gap in ledger.gaps)
            if earlier:
                losses.append(
                    f"{earlier} detection(s) went to an earlier listener, and are not in this fit: "
                    "give its detections.jsonl with --spool"
                )
            if gaps := ledger.lost:
                spans = [str(gap.start) if len(gap) == 1 else f"{gap.start} to {gap[-1]}" for gap in gaps[:5]]
                listed = ", ".join(spans) + (", ..." if len(gaps) > len(spans) else "")
                losses.append(f"a stream has gaps: {sum(map(len, gaps))} detection(s) never came (seq {listed})")
        return losses + lost_dwells(sum(each.dropped for each in streams), sum(each.shed for each in streams))

    def _take(
        self, messages: Iterable[tuple[bytes | None, bytes]], journal: Store | None
    ) -> tuple[Batch, dict[str, bytes | None]]:
        """What is new in messages, each given with its connection; and the connection of each named stream heard."""
        batch, lines, ends = [], [], []
        heard: dict[str, bytes | None] = {}
        for connection, message in messages:
            try:
                check_size(message)
                if message.startswith(PDU_START):
                    message = pdu_payload(message)
                record = decode_record(message)
                ledger = self._ledger_of(record, connection)
                if ledger.name is not None:
                    heard[ledger.name] = connection
                if record["type"] == "end":
                    ends += self._end(record, ledger)
                elif record["type"] not in NUMBERED_TYPES:
                    self._note(record, ledger)
                elif (seq := count_field(record, "seq")) is not None and not ledger.enter(seq):
                    self.repeated += 1
                else:
                    content, line = _content_of(record), _line_of(record, message)
                    if "stations" in record:
                        self._learn_stations(record)
                    if "time_sigma_s" in record:
                        self._learn_time_sigma(record)
                    batch.append(content)
                    lines.append(line)
            except InputError as error:
                count_cause(self.malformed, error)
        if journal is not None:
            journal.append(lines)
            if journal.ends is not None:
                journal.ends.append(ends)
        self.detections += len(lines)
        return batch, heard

    def _learn_stations(self, record: Record) -> None:
        for station in stations_from_record(record):
            if station.name not in self.stations and len(self.stations) >= _MAX_STATIONS:
                raise InputError(f"the streams describe more than {_MAX_STATIONS} stations")
            if self.stations.setdefault(station.name, station) != station:
                raise InputError(f"the streams describe station {station.name!r:.40} in two ways")

    def _learn_time_sigma(self, record: Record) -> None:
        name, sigmas_s = record["station"], self.time_sigmas_s
        if name in sigmas_s or len(sigmas_s) < _MAX_STATIONS:
            sigmas_s[name] = max(sigmas_s.get(name, 0.0), time_sigma_from_record(record))

    def _ledger_of(self, record: Record, connection: bytes | None) -> Ledger:
        name = record.get("stream")
        if name is not None and not (isinstance(name, str) and 0 < len(name) <= 128):
            raise InputError("stream of a record must be text of 1 to 128 characters")
        if (key := name or connection) is None:
            return Ledger(None, b"")  # a journal does not say which plain client sent what
        if (ledger := self._ledgers.get(key)) is None:
            ledger = self._ledgers[key] = Ledger(name, b"")
        ledger.connection, ledger.heard_s = connection or b"", time.monotonic()
        return ledger

    def _note(self, record: Record, ledger: Ledger) -> None:
        if record["type"] == "map":
            new = map_from_record(record)
            if self.strongest_map is None or new.snr_db.max() > self.strongest_map.snr_db.max():
                self.strongest_map = new
        elif record["type"] == "progress":
            ledger.dwells, ledger.total_dwells = count_field(record, "dwells") or 0, count_field(record, "total")
        elif record["type"] == "resume":
            ledger.kept_from = count_field(record, "first") or 0
            ledger.expect(ledger.kept_from)
        else:
            raise InputError(f"a record has the unknown type {record['type']!r:.40}")

    def _end(self, record: Record, ledger: Ledger) -> list[bytes]:
        """End a stream, and return the lines from which a later listener can tell."""
        sent, dwells, dropped, shed = (count_field(record, key) or 0 for key in ("sent", "dwells", "dropped", "shed"))
        ledger.expect(sent)
        ledger.dwells, ledger.dropped, ledger.shed = dwells or ledger.dwells, dropped, shed
        ledger.error = None if record.get("error") is None else f"{record['error']!s:.10000}"
        ledger.why_nothing = None if record.get("why_nothing") is None else f"{record['why_nothing']!s:.2000}"
        notes = record.get("notes")
        ledger.notes = tuple(f"{note!s:.1000}" for note in notes[:_MAX_CAUSES]) if isinstance(notes, list) else ()
        if record.get("waterfall") is not None:
            try:
                self.waterfall = waterfall_from_field(record["waterfall"])
            except InputError as error:  # The stream has ended all the same.
                count_cause(self.malformed, error)
        # A plain client that replays a journal sends stream ids that its own end record lacks.
        ending = (
            [each for each in self.streams if each.connection == ledger.connection] if not ledger.name else [ledger]
        )
        ending = [each for each in ending if not each.ended]
        for each in ending:
            each.ended = True
        return [_end_line(each) for each in ending]


def count_cause(counts: Counter[str], error: InputError) -> None:
    """Count an error under its cause, keeping the list short however many causes a sender finds."""
    cause = f"{error!s:.500}"
    counts[cause if cause in counts or len(counts) < _MAX_CAUSES else "other causes"] += 1


def _batches(lines: Iterable[bytes]) -> Iterator[list[bytes]]:
    remaining = iter(lines)
    return iter(lambda: list(islice(remaining, BATCH)), [])


def _content_of(record: Record) -> Observations | Record:
    """Samples stay in their record, since only the scenario says how the parts of a dwell fit together."""
    if record["type"] == "detection":
        return observations_from_record(record)
    samples_in(record)
    return record


def _line_of(record: Record, message: bytes) -> bytes:
    if message.isascii() and b"\n" not in message and b"\r" not in message:
        return message
    check_size(line := encode_record(record))
    return line


def _end_line(ledger: Ledger) -> bytes:
    counts = {"sent": ledger.expected if ledger.name else 0, "dropped": ledger.dropped, "shed": ledger.shed}
    return encode_record(new_record("end", stream=ledger.name, dwells=ledger.dwells, error=ledger.error, **counts))
