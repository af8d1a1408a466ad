"""The sending end of a stream."""

import threading
import time
import uuid
from typing import Any

import zmq

from ..errors import InputError, OrbitdetError
from ..formats.records import MAX_RECORD_BYTES, Record, decode_record, encode_record, new_record
from .endpoints import DEFAULT_ENDPOINT, connect

_MAX_UNANSWERED_NOTICE_BYTES = 16 << 20


class Sender:
    """One stream of records to a listener, which may start later. Any thread may call it.

    Up to `backlog` records wait in memory for the listener. No call takes longer than `timeout_s`.
    """

    def __init__(self, endpoint: str = DEFAULT_ENDPOINT, timeout_s: float = 5.0, backlog: int = 100_000) -> None:
        if not 0 <= timeout_s <= 86_400:
            raise InputError(f"a sender's timeout must lie between 0 and 86400 s; got {timeout_s}")
        self.endpoint, self.timeout_s = endpoint, timeout_s
        self.stream = uuid.uuid4().hex
        self.sent = 0
        self.acknowledged = 0
        self._end_acknowledged = False
        self._unanswered_notice_bytes = 0
        self._lock = threading.Lock()
        self._socket = zmq.Context.instance().socket(zmq.DEALER)
        # `close` waits for an acknowledgement instead of lingering, so nothing holds up the process's exit.
        self._socket.linger = 0
        self._socket.sndhwm = backlog
        self._socket.maxmsgsize = MAX_RECORD_BYTES
        try:
            connect(self._socket, endpoint)
        except InputError:
            self._socket.close()
            raise

    def send(self, record: Record) -> None:
        """Number a detection and send it. Raises if the backlog stays full, so that none is lost unnoticed."""
        with self._lock:
            if self._socket.closed:
                raise OrbitdetError("a detection was sent after the end of its stream")
            self._read_acknowledgements()
            if not self._put(self._encode(record | {"seq": self.sent}), self.timeout_s):
                waiting = self.sent - self.acknowledged
                raise OrbitdetError(f"nothing at {self.endpoint} takes detections, and {waiting} are waiting")
            self.sent += 1

    def notify(self, record: Record) -> bool:
        """Send a record that may be lost, such as progress or a map. Never waits; says whether it was queued."""
        with self._lock:
            if self._socket.closed:
                return False
            self._read_acknowledgements()
            if self._unanswered_notice_bytes > _MAX_UNANSWERED_NOTICE_BYTES:
                return False
            message = self._encode(record)
            # Each weighs at least a kilobyte, so that small ones cannot crowd detections out of the backlog.
            self._unanswered_notice_bytes += max(len(message), 1024)
            return self._put(message, 0.0)

    def close(self, error: str | None = None, **counts: Any) -> bool:
        """End the stream, and say whether the listener confirmed the end. A second call repeats the answer.

        `error` tells the listener why the stream stops short; `counts`, such as `dwells`, go into the record.
        """
        with self._lock:
            if self._socket.closed:
                return self._end_acknowledged
            end = new_record("end", **counts) | {"sent": self.sent}
            if error is not None:
                end["error"] = error
            deadline_s = time.monotonic() + self.timeout_s
            try:
                if self._put(self._encode(end), self.timeout_s):
                    while not self._end_acknowledged and (left_s := deadline_s - time.monotonic()) > 0:
                        self._socket.poll(1000 * left_s)
                        self._read_acknowledgements()
            finally:
                self._socket.close()
            return self._end_acknowledged

    def _encode(self, record: Record) -> bytes:
        return encode_record(record | {"stream": self.stream})

    def _put(self, message: bytes, timeout_s: float) -> bool:
        self._socket.sndtimeo = round(1000 * timeout_s)
        try:
            self._socket.send(message)
        except zmq.Again:
            return False
        return True

    def _read_acknowledgements(self) -> None:
        while self._socket.events & zmq.POLLIN:
            try:
                reply = decode_record(self._socket.recv())
            except InputError:
                continue
            if reply["type"] == "ack" and reply.get("stream") == self.stream and isinstance(reply.get("next"), int):
                self.acknowledged = max(self.acknowledged, reply["next"])
                self._end_acknowledged |= reply.get("ended") is True
                self._unanswered_notice_bytes = 0
