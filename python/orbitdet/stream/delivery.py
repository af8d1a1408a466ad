"""The thread that carries a spool to the listener, and carries it again after a lost connection."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import zmq

from ..errors import InputError
from ..formats.records import MAX_RECORD_BYTES, decode_record, encode_record, new_record
from .endpoints import Client
from .spool import Spool

_POLL_MS = 20  # how long a new record may lie in the spool; waking the thread for each would cost the sender more
_SYNC_S = 0.25  # the most that a power cut takes from the spool
_RECONNECT_S = 0.1
_WINDOW_BYTES = 16 << 20  # sent and not acknowledged, which bounds what ZeroMQ holds in memory
_MAX_UNANSWERED_NOTICE_BYTES = 16 << 20


class Retransmitter:
    """Each connection gets a new socket, so a listener always sees records in order, and the end record last."""

    def __init__(self, client: Client, spool: Spool, stream: str, backlog: int) -> None:
        self.acknowledged = 0
        self._client, self._spool, self._stream, self._backlog = client, spool, stream, backlog
        self._notices: deque[bytes] = deque()
        self._unanswered_notice_bytes = 0
        self._end: bytes | None = None
        self._is_confirmed, self._synced_s = False, 0.0
        self._failure: Exception | None = None
        # Pairs of a `seq` and its place in the spool. The first is at or before the first unacknowledged record.
        self._marks: deque[tuple[int, int]] = deque([(0, 0)])
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="orbitdet courier", daemon=True)
        with self._connection():  # so that the caller hears of an address that ZeroMQ refuses
            pass

    def wake(self) -> None:
        """Start with the first record, so that a flowgraph which is built and never run leaves no thread."""
        if self._thread.ident is None:
            self._thread.start()

    def notify(self, message: bytes) -> bool:
        if self._unanswered_notice_bytes > _MAX_UNANSWERED_NOTICE_BYTES:
            return False
        # Each weighs at least a kilobyte, which bounds their number too.
        self._unanswered_notice_bytes += max(len(message), 1024)
        self._notices.append(message)
        return True

    def finish(self, end: bytes, timeout_s: float) -> bool:
        """Whether the listener confirmed everything. It is given up once it takes nothing for `timeout_s`."""
        self._end = end
        self.wake()
        try:
            before, deadline_s = self.acknowledged, time.monotonic() + timeout_s
            while self._thread.is_alive() and (left_s := deadline_s - time.monotonic()) > 0:
                self._thread.join(min(left_s, _RECONNECT_S))
                if self.acknowledged > before:
                    before, deadline_s = self.acknowledged, time.monotonic() + timeout_s
        finally:
            self._stop.set()
            self._thread.join()
        if self._failure is not None:
            raise self._failure
        return self._is_confirmed

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                with self._connection() as (socket, losses):
                    self._deliver(socket, losses)
                    self._stop.wait(_RECONNECT_S)
                    self._read_acknowledgements(socket)
        except Exception as error:
            self._failure = error

    @contextmanager
    def _connection(self) -> Iterator[tuple[Any, Any]]:
        """A socket, and another that becomes readable when its connection is lost."""
        with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
            # An acknowledgement is awaited instead of lingering, so nothing holds up the process's exit.
            socket.linger, socket.sndhwm, socket.maxmsgsize = 0, self._backlog, MAX_RECORD_BYTES
            with socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as losses:
                try:
                    self._client.connect(socket)
                    yield socket, losses
                finally:
                    socket.disable_monitor()

    def _deliver(self, socket: Any, losses: Any) -> None:
        poller, messages, message = zmq.Poller(), self._messages(), None
        poller.register(losses, zmq.POLLIN)
        while not self._stop.is_set():
            if time.monotonic() > self._synced_s + _SYNC_S:
                self._spool.sync()
                self._synced_s = time.monotonic()
            try:
                while (message := message or next(messages)) is not None:
                    socket.send(message, zmq.NOBLOCK)
                    message = None
            except zmq.Again:
                pass
            poller.register(socket, zmq.POLLIN | (zmq.POLLOUT if message else 0))
            if losses in dict(poller.poll(_POLL_MS)):
                return
            self._read_acknowledgements(socket)

    def _messages(self) -> Iterator[bytes | None]:
        """All that one connection carries. None stands for nothing just now."""
        seq, place = self._marks[0]
        self._marks, has_ended = deque([(seq, place)]), False
        self._unanswered_notice_bytes = sum(map(len, list(self._notices)))
        if first := self.acknowledged:
            yield encode_record(new_record("resume", stream=self._stream, first=first))
        while True:
            end = self._end  # read first: once it is set, nothing more is spooled
            while self._notices:
                yield self._notices.popleft()
            if place - self._marks[0][1] < _WINDOW_BYTES and (lines := self._spool.read(place)):
                unsent = lines[max(first - seq, 0) :]
                seq, place = seq + len(lines), place + sum(map(len, lines)) + len(lines)
                self._marks.append((seq, place))
                yield from unsent
            elif end is not None and place == self._spool.end and not has_ended:
                has_ended = True
                yield end
            else:
                yield None

    def _read_acknowledgements(self, socket: Any) -> None:
        while socket.events & zmq.POLLIN:
            try:
                reply = decode_record(socket.recv())
            except InputError:
                continue
            if reply["type"] == "ack" and reply.get("stream") == self._stream and isinstance(reply.get("next"), int):
                self.acknowledged = max(self.acknowledged, reply["next"])
                self._unanswered_notice_bytes = 0
                seq, place = self._marks[-1]
                if self._end and reply.get("ended") is True and place == self._spool.end and reply["next"] >= seq:
                    self._is_confirmed = True
                    self._stop.set()
        while len(self._marks) > 1 and self._marks[1][0] <= self.acknowledged:
            self._marks.popleft()
        self._spool.release(self._marks[0][1])
