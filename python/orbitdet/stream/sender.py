"""The sending end of a stream."""

import threading
import uuid
from pathlib import Path
from typing import Any

import zmq

from ..config.tables import StreamSettings
from ..errors import InputError, OrbitdetError
from ..formats.records import NUMBERED_TYPES, RECORD_FORMAT, Record, check_size, encode_record, new_record
from .delivery import Retransmitter
from .endpoints import DEFAULT_ENDPOINT, NO_SETTINGS, Client, Server
from .spool import Spool

_PUBLISH_LINGER_MS = 1000


class Sender:
    """Sends one stream of records to the listener at `endpoint`, which may start later, or die and start again.

    Records wait on disk until they are acknowledged, and at most `backlog` of them in memory too. Only `close` waits
    for the listener, and `timeout_s` is how long it waits for one that takes nothing. `settings` is the `[stream]`
    table; if that asks for it, extra listeners can subscribe at `published_at`. Any thread may call it. Raises
    InputError for a bad endpoint or timeout.
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        timeout_s: float = 5.0,
        backlog: int = 1000,
        *,
        settings: StreamSettings = NO_SETTINGS,
    ) -> None:
        if not 0 <= timeout_s <= 86_400:
            raise InputError(f"a sender's timeout must lie between 0 and 86400 s; got {timeout_s}")
        self.endpoint, self.timeout_s = endpoint, timeout_s
        self.stream = uuid.uuid4().hex
        self.sent = 0
        self._lock = threading.Lock()
        self._is_closed = self._is_confirmed = False
        self._spool: Spool | None = None
        self._retransmitter: Retransmitter | None = None
        server = None if settings.publish is None else Server(settings.publish, settings)
        if settings.mode == "reliable":
            client = Client(endpoint, settings)
            self._spool = Spool(settings.spool_folder, self.stream)
            self._retransmitter = Retransmitter(client, self._spool, self.stream, backlog)
        self._publisher = None if server is None else _Publisher(server, backlog)
        self.published_at = self._publisher.endpoint if self._publisher else None

    @property
    def acknowledged(self) -> int:
        """How many of the numbered records the listener has confirmed."""
        return self._retransmitter.acknowledged if self._retransmitter else 0

    @property
    def spool(self) -> Path | None:
        """The file of unacknowledged records. It outlives `close` only if the end was not confirmed."""
        return self._spool.path if self._spool else None

    def send(self, record: Record) -> None:
        """Number `record`, which is a detection or a `samples` record, and send it without waiting.

        Raises InputError for a record of another type, and OrbitdetError after `close`.
        """
        # A listener cannot acknowledge what it cannot number, and all that follows would stay in the spool.
        if record.get("format") != RECORD_FORMAT or record.get("type") not in NUMBERED_TYPES:
            raise InputError(f"send takes records of format {RECORD_FORMAT} and type {' or '.join(NUMBERED_TYPES)}")
        with self._lock:
            if self._is_closed:
                raise OrbitdetError("a detection was sent after the end of its stream")
            message = self._encode(record | {"seq": self.sent})
            if self._spool and self._retransmitter:
                self._spool.append(message)
                self._retransmitter.wake()
            self.sent += 1
            if self._publisher:
                self._publisher.send(message)

    def notify(self, record: Record) -> bool:
        """Send a `record` that may be lost, such as progress or a map, without waiting. Says whether it was queued."""
        with self._lock:
            if self._is_closed:
                return False
            message = encode_record(record | {"stream": self.stream})
            if self._publisher:
                self._publisher.send(message)
            if self._retransmitter is None:
                return True
            self._retransmitter.wake()
            return self._retransmitter.notify(message)

    def close(self, error: str | None = None, **counts: Any) -> bool:
        """End the stream, and say whether the listener confirmed all of it. A second call repeats the answer.

        It waits until the listener has taken nothing for `timeout_s`. In publish mode there is none to wait for.
        `error` tells the listener why the stream stops short; `counts`, such as `dwells`, go into the record.
        """
        with self._lock:
            if self._is_closed:
                return self._is_confirmed
            cause = {} if error is None else {"error": f"{error:.10000}"}
            end = self._encode(new_record("end", **counts) | {"sent": self.sent} | cause)
            self._is_closed = True
            try:
                if self._publisher:
                    self._publisher.send(end)
                self._is_confirmed = self._retransmitter is None or self._retransmitter.finish(end, self.timeout_s)
            finally:
                if self._publisher:
                    self._publisher.close()
                if self._spool:
                    if not self._is_confirmed:
                        self._spool.append(end)
                    self._spool.close(keep=not self._is_confirmed)
            return self._is_confirmed

    def _encode(self, record: Record) -> bytes:
        message = encode_record(record | {"stream": self.stream})
        check_size(message)
        return message


class _Publisher:
    """Copies of the records for whoever subscribes. One who falls `backlog` records behind misses some."""

    def __init__(self, server: Server, backlog: int) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.linger, self._socket.sndhwm, self._socket.maxmsgsize = _PUBLISH_LINGER_MS, backlog, 1 << 16
        try:
            self.endpoint = server.bind(self._socket)
        except InputError:
            self.close()
            raise

    def send(self, message: bytes) -> None:
        self._socket.send(message)

    def close(self) -> None:
        self._socket.close()
        self._context.term()
