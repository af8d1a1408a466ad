"""The receiving end of any number of streams."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import zmq

from ..config.tables import StreamSettings
from ..errors import InputError
from ..formats.records import MAX_RECORD_BYTES, encode_record, new_record
from .endpoints import DEFAULT_ENDPOINT, NO_SETTINGS, Client, Server
from .journal import Store
from .validation import BATCH, Batch, Validator

_LINGER_MS = 1000  # for the last acknowledgement
_BATCH_BYTES = 16 << 20
_NO_WAIT = int(zmq.NOBLOCK)


class Listener(Validator):
    """The receiving end of the stream. It checks each record, and acknowledges it once it is in the journal.

    It binds `endpoint`, unless that is None, and connects to the PUB sockets in `subscribe` and the PUSH sockets in
    `pull`. `settings` is the `[stream]` table, and `insecure` allows endpoints beyond this host without keys. Raises
    InputError for an endpoint that cannot or may not be used.

    The attribute `endpoint` is the address bound, with its actual port, or empty. One thread at a time may call it.
    """

    def __init__(
        self,
        endpoint: str | None = DEFAULT_ENDPOINT,
        insecure: bool = False,
        *,
        settings: StreamSettings = NO_SETTINGS,
        subscribe: Sequence[str] = (),
        pull: Sequence[str] = (),
    ) -> None:
        super().__init__()
        settings = settings.replace(insecure=True) if insecure else settings
        self._server = None if endpoint is None else Server(endpoint, settings)
        # One socket for each source, since that is all that tells apart records with no stream id.
        clients = [(zmq.SUB, Client(each, settings)) for each in dict.fromkeys(subscribe)]
        clients += [(zmq.PULL, Client(each, settings, takes_keys=False)) for each in dict.fromkeys(pull)]
        self._context, self._poller = zmq.Context(), zmq.Poller()
        self._sockets: list[Any] = []
        try:
            self._router = None if self._server is None else self._open(zmq.ROUTER)
            self.endpoint = "" if self._server is None else self._server.bind(self._router)
            for kind, client in clients:
                client.connect(self._open(kind))
        except InputError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the sockets."""
        for socket in self._sockets:
            socket.close()
        self._context.term()

    def receive(self, journal: Store, timeout_s: float) -> Batch | None:
        """Store the new detections and `samples` records in `journal`, and return them.

        Returns None if no message comes within `timeout_s`.
        """
        if not (ready := self._poller.poll(1000 * timeout_s)):
            return None
        batch: Batch = []
        for socket, _ in ready:
            new, heard = self._take(self._waiting(socket), journal)
            batch += new
            # A plain client gets no reply: one that reaches a closed socket can reset the connection under its data.
            for name, connection in heard.items() if socket is self._router else ():
                ledger = self._ledgers[name]
                reply = new_record("ack", stream=name, next=ledger.first_missing, ended=ledger.ended)
                socket.send_multipart([connection, encode_record(reply)])
        return batch

    def faults(self) -> list[str]:
        refused = self._server.refused if self._server else 0
        refusals = [f"refused {refused} connection(s) whose key is not in stream.client_keys"] if refused else []
        return refusals + super().faults()

    def _open(self, kind: int) -> Any:
        self._sockets.append(socket := self._context.socket(kind))
        socket.linger = _LINGER_MS if kind == zmq.ROUTER else 0
        # ZeroMQ drops the connection above this size, unannounced. Below it, a long message can be counted.
        socket.maxmsgsize = 16 * MAX_RECORD_BYTES
        if kind == zmq.SUB:
            socket.subscribe(b"")
        self._poller.register(socket, zmq.POLLIN)
        return socket

    def _waiting(self, socket: Any) -> Iterator[tuple[bytes, bytes]]:
        connection, size = b"source %d" % self._sockets.index(socket), 0
        is_routed = socket is self._router
        for _ in range(BATCH):
            try:
                if is_routed:
                    connection = socket.recv(_NO_WAIT)
                # A frame knows whether more follow; to ask the socket takes longer than receiving.
                message = (frame := socket.recv(_NO_WAIT, copy=False)).bytes
            except zmq.Again:
                return
            if frame.more:
                message += b"".join(socket.recv_multipart())
            yield connection, message
            if (size := size + len(message)) > _BATCH_BYTES:
                return
