"""The receiving end of any number of streams."""

import time
from collections import Counter
from typing import Self

import zmq

from ..errors import InputError
from ..formats.dwell_records import samples_in
from ..formats.records import (
    MAX_RECORD_BYTES,
    NUMBERED_TYPES,
    Record,
    count_field,
    decode_record,
    encode_record,
    map_from_record,
    new_record,
    observations_from_record,
)
from ..observations import Observations
from ..radar import RangeDopplerMap
from .endpoints import DEFAULT_ENDPOINT, bind
from .journal import Journal
from .ledger import Ledger

_BATCH = 1000  # messages for one write to the journal and one acknowledgement
_MAX_CAUSES = 10
_LINGER_MS = 1000  # for the last acknowledgement


class Listener:
    """Binds, checks what arrives, and acknowledges detections once they are in the journal.

    One thread at a time may call it. `endpoint` is the address bound, with its actual port.
    """

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT, insecure: bool = False) -> None:
        self.detections = 0
        self.repeated = 0
        self.malformed: Counter[str] = Counter()  # by cause
        self.strongest_map: RangeDopplerMap | None = None
        self._ledgers: dict[str | bytes, Ledger] = {}
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.linger = _LINGER_MS
        # ZeroMQ drops the connection above this size, unannounced. Below it, a long message can be counted.
        self._socket.maxmsgsize = 16 * MAX_RECORD_BYTES
        try:
            self.endpoint = bind(self._socket, endpoint, insecure)
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()
        self._context.term()

    @property
    def streams(self) -> list[Ledger]:
        return list(self._ledgers.values())

    def receive(self, journal: Journal, timeout_s: float) -> list[Observations | Record] | None:
        """The new detections and `samples` records that are waiting, or None if no message comes in time."""
        if not self._socket.poll(1000 * timeout_s):
            return None
        detections, lines, heard = [], [], {}
        for _ in range(_BATCH):
            try:
                connection, *frames = self._socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                break
            try:
                record = decode_record(b"".join(frames))
                ledger = self._ledger_of(record, connection)
                heard[ledger.name] = ledger
                if record["type"] not in NUMBERED_TYPES:
                    self._note(record, ledger)
                elif (seq := count_field(record, "seq")) is not None and not ledger.enter(seq):
                    self.repeated += 1
                else:
                    detection, line = _content_of(record), encode_record(record)
                    detections.append(detection)
                    lines.append(line)
            except InputError as error:
                count_cause(self.malformed, error)
        journal.append(lines)
        self.detections += len(lines)
        # A plain client gets no reply: one that reaches a closed socket can reset the connection under its data.
        for ledger in heard.values():
            if ledger.name is not None:
                reply = new_record("ack", stream=ledger.name, next=ledger.first_missing, ended=ledger.ended)
                self._socket.send_multipart([ledger.connection, encode_record(reply)])
        return detections

    def faults(self) -> list[str]:
        """What was skipped or never came, in words."""
        faults = [f"skipped {count} malformed message(s): {cause}" for cause, count in self.malformed.items()]
        if self.repeated:
            faults.append(f"skipped {self.repeated} detection(s) whose seq had already come")
        for gaps in (ledger.gaps for ledger in self.streams if ledger.gaps):
            spans = [str(gap.start) if len(gap) == 1 else f"{gap.start} to {gap[-1]}" for gap in gaps[:5]]
            listed = ", ".join(spans) + (", ..." if len(gaps) > len(spans) else "")
            faults.append(f"a stream has gaps: {sum(map(len, gaps))} detection(s) never came (seq {listed})")
        return faults

    def _ledger_of(self, record: Record, connection: bytes) -> Ledger:
        name = record.get("stream")
        if name is not None and not (isinstance(name, str) and 0 < len(name) <= 128):
            raise InputError("stream of a record must be text of 1 to 128 characters")
        ledger = self._ledgers.setdefault(name or connection, Ledger(name, connection))
        ledger.connection, ledger.heard_s = connection, time.monotonic()
        return ledger

    def _note(self, record: Record, ledger: Ledger) -> None:
        if record["type"] == "map":
            new = map_from_record(record)
            if self.strongest_map is None or new.snr_db.max() > self.strongest_map.snr_db.max():
                self.strongest_map = new
        elif record["type"] == "progress":
            ledger.dwells, ledger.total_dwells = count_field(record, "dwells") or 0, count_field(record, "total")
        elif record["type"] == "end":
            ledger.expect(count_field(record, "sent") or 0)
            ledger.dwells = count_field(record, "dwells") or ledger.dwells
            ledger.error = None if record.get("error") is None else str(record["error"])
            ledger.ended = True
            # A plain client that replays a journal sends stream ids that its own end record lacks.
            for other in self.streams:
                other.ended |= ledger.name is None and other.connection == ledger.connection
        else:
            raise InputError(f"a record has the unknown type {record['type']!r:.40}")


def count_cause(counts: Counter[str], error: InputError) -> None:
    """Count an error under its cause, keeping the list short however many causes a sender finds."""
    cause = f"{error!s:.500}"
    counts[cause if cause in counts or len(counts) < _MAX_CAUSES else "other causes"] += 1


def _content_of(record: Record) -> Observations | Record:
    """Samples stay in their record, since only the scenario says how the parts of a dwell fit together."""
    if record["type"] == "detection":
        return observations_from_record(record)
    samples_in(record)
    return record
