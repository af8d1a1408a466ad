"""CURVE keys, in ZeroMQ's certificate files, and the check of who may connect."""

import os
import re
import threading
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import zmq
from zmq.utils import z85

from .._files import read_text
from .._paths import converts_paths
from ..errors import InputError, OrbitdetError

_MAX_FILE_BYTES = 1 << 20
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"  # where ZeroMQ asks whether to admit a client (its RFC 27)


@converts_paths
def write_key_pair(name: Path) -> tuple[Path, Path]:
    """Make a CURVE key pair, and return the paths of its public and its secret file.

    They are `name` with ".key" added, to hand out, and with ".key_secret", which only its owner can read. Raises
    InputError if either exists already or cannot be written.
    """
    _need_curve()
    public_path, secret_path = Path(f"{name}.key"), Path(f"{name}.key_secret")
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise InputError("exists, and a key is never replaced; choose another name", path)
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'metadata\ncurve\n    public-key = "{public}"\n'
    try:
        secret_path.parent.mkdir(parents=True, exist_ok=True)
        secret_path.touch(0o600, exist_ok=False)
        secret_path.write_text(f'{text}    secret-key = "{secret}"\n')
        public_path.write_text(text)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", error.filename) from None
    return public_path, secret_path


def read_key(path: Path, kind: str) -> bytes:
    """The "public" or "secret" key in a certificate, as 40 characters of Z85."""
    _need_curve()
    match = re.search(rf"""^\s*{kind}-key\s*=\s*["']([!-~]{{40}})["']\s*$""", read_text(path, _MAX_FILE_BYTES), re.M)
    with suppress(Exception):  # z85 has no one error for text that is not its own
        if match is not None and z85.decode(key := match[1].encode()):
            return key
    ending = ".key_secret" if kind == "secret" else ".key"
    raise InputError(f"holds no {kind} key; give a {ending} file made by `orbitdet keys`", path)


def _need_curve() -> None:
    if not zmq.has("curve"):
        raise OrbitdetError("this ZeroMQ was built without CURVE, so it cannot use keys")


class Authenticator:
    """Admits only the listed keys to a context's sockets, until it ends. CURVE alone admits any client's key."""

    def __init__(self, context: Any, public_keys: Collection[bytes]) -> None:
        self.refused = 0
        self._known = {z85.decode(key) for key in public_keys}
        self._socket = context.socket(zmq.REP)
        self._socket.linger = 0
        self._socket.bind(_ZAP_ENDPOINT)
        threading.Thread(target=self._answer, name="orbitdet doorkeeper", daemon=True).start()

    def _answer(self) -> None:
        with self._socket, suppress(zmq.ContextTerminated):
            while True:
                version, request, _domain, _address, _identity, mechanism, *keys = self._socket.recv_multipart()
                is_known = mechanism == b"CURVE" and keys[0] in self._known
                self.refused += not is_known
                self._socket.send_multipart([version, request, b"200" if is_known else b"400", b"", b"", b""])
