"""ZeroMQ addresses, checked before any socket is opened on them."""

import ipaddress
import re
from typing import Any

import zmq

from ..config.tables import StreamSettings
from ..errors import InputError
from .curve import Authenticator, read_key

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5590"
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"
NO_SETTINGS = StreamSettings()
_PROBE_S = 5
_DEAD_HOST_MS = 30_000
_TCP = re.compile(r"tcp://(?P<host>\[[^\]\s]+\]|[^:/\s\[\]]+):(?P<port>\*|[0-9]{1,5})")


class Server:
    """An endpoint to bind. Other hosts can reach it only with keys, or if the settings say `insecure`."""

    def __init__(self, endpoint: str, settings: StreamSettings) -> None:
        self._endpoint, (self._host, self._port) = endpoint, _host_and_port(endpoint)
        self._clients = [read_key(path, "public") for path in settings.client_keys]
        self._secret = read_key(settings.need("secret_key"), "secret") if self._clients else None
        self._authenticator: Authenticator | None = None
        if self._secret is None:
            _guard(endpoint, self._host, settings, "set stream.secret_key and stream.client_keys")

    @property
    def refused(self) -> int:
        """How many times a client with an unknown key was turned away."""
        return self._authenticator.refused if self._authenticator else 0

    def bind(self, socket: Any) -> str:
        """Bind the one bound socket of a context, and return the endpoint with its actual port."""
        if self._secret is not None:
            self._authenticator = Authenticator(socket.context, self._clients)
            socket.curve_server, socket.curve_secretkey = True, self._secret
        try:
            socket.bind(_address(socket, self._endpoint, self._host, self._port))
        except zmq.ZMQError as error:
            raise InputError(f"cannot listen on {self._endpoint}: {zmq.strerror(error.errno)}") from None
        return socket.last_endpoint.decode()


class Client:
    """An endpoint to connect to. It can be on another host only with keys, or if the settings say `insecure`."""

    def __init__(self, endpoint: str, settings: StreamSettings, takes_keys: bool = True) -> None:
        self._endpoint, (self._host, self._port) = endpoint, _host_and_port(endpoint)
        if self._host == "*" or self._port == 0:
            raise InputError(f"cannot connect to {endpoint}: give the host and port that the other end is bound to")
        self._keys: tuple[bytes, bytes] | None = None
        if takes_keys and settings.server_key is not None:
            self._keys = read_key(settings.server_key, "public"), read_key(settings.need("secret_key"), "secret")
        else:
            remedy = "set stream.secret_key and stream.server_key" if takes_keys else "tunnel to 127.0.0.1"
            _guard(endpoint, self._host, settings, remedy)

    def connect(self, socket: Any) -> None:
        """Connect in the background. ZeroMQ keeps trying until the other end appears."""
        if self._keys is not None:
            socket.curve_serverkey, socket.curve_secretkey = self._keys
            socket.curve_publickey = zmq.curve_public(self._keys[1])
        # A host that loses power closes no connection, so TCP has to notice.
        socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, _PROBE_S, _PROBE_S
        socket.tcp_maxrt = _DEAD_HOST_MS
        try:
            socket.connect(_address(socket, self._endpoint, self._host, self._port))
        except zmq.ZMQError as error:
            raise InputError(f"cannot connect to {self._endpoint}: {zmq.strerror(error.errno)}") from None


def _guard(endpoint: str, host: str | None, settings: StreamSettings, remedy: str) -> None:
    if host is not None and not settings.insecure and not _is_loopback(host):
        raise InputError(
            f"{endpoint} is not a loopback address, and without keys the stream is neither authenticated nor "
            f"encrypted; {remedy}, or on a network that you trust set stream.insecure = true (`listen --insecure`)"
        )


def _host_and_port(endpoint: str) -> tuple[str | None, int | None]:
    """Port 0 stands for any. An `ipc://` path has neither."""
    if re.fullmatch(r"ipc://.+", endpoint):
        return None, None
    match = _TCP.fullmatch(endpoint)
    # ZeroMQ would take a port that is too large modulo 65536.
    if match is None or (port := int(match["port"].replace("*", "0"))) > 65_535:
        raise InputError(f"{endpoint!r} is not an endpoint; write it like {DEFAULT_ENDPOINT} or ipc://PATH")
    # ZeroMQ looks up no host names when it binds.
    return "127.0.0.1" if match["host"].lower() == "localhost" else match["host"], port


def _address(socket: Any, endpoint: str, host: str | None, port: int | None) -> str:
    if host is None:
        return endpoint
    socket.ipv6 = host.startswith("[")
    return f"tcp://{host}:{port or '*'}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "lo"
