"""ZeroMQ addresses, checked before any socket is opened on them."""

import ipaddress
import re
from typing import Any

import zmq

from ..errors import InputError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5590"
ANY_LOOPBACK_PORT = "tcp://127.0.0.1:*"
_TCP = re.compile(r"tcp://(?P<host>\[[^\]\s]+\]|[^:/\s\[\]]+):(?P<port>\*|[0-9]{1,5})")


def bind(socket: Any, endpoint: str, insecure: bool) -> str:
    """Bind, and return the endpoint with its actual port. Only `insecure` lets other hosts in."""
    host, port = _host_and_port(endpoint)
    if host is not None and not insecure and not _is_loopback(host):
        raise InputError(
            f"{endpoint} is not a loopback address, and the stream is neither authenticated nor encrypted; "
            "tunnel to 127.0.0.1, or pass --insecure on a network that you trust"
        )
    try:
        socket.bind(_address(socket, endpoint, host, port))
    except zmq.ZMQError as error:
        raise InputError(f"cannot listen on {endpoint}: {zmq.strerror(error.errno)}") from None
    return socket.last_endpoint.decode()


def connect(socket: Any, endpoint: str) -> None:
    """Connect in the background. ZeroMQ keeps trying until a listener appears."""
    host, port = _host_and_port(endpoint)
    if host == "*" or port == 0:
        raise InputError(f"cannot send to {endpoint}: give the host and port that `orbitdet listen` prints")
    try:
        socket.connect(_address(socket, endpoint, host, port))
    except zmq.ZMQError as error:
        raise InputError(f"cannot send to {endpoint}: {zmq.strerror(error.errno)}") from None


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
