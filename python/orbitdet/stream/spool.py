"""A sender's file of the records that no listener has acknowledged yet."""

import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, OrbitdetError
from ..formats.records import MAX_RECORD_BYTES

SPOOL_VARIABLE = "ORBITDET_SPOOL"
_READ_BYTES = 1 << 16
_SPENT_BYTES = 16 << 20  # of acknowledged records, before the file is rewritten without them
_MAX_COPY_BYTES = 4 << 20  # a rewrite holds up the sender, so it waits until little is left to copy


class Spool:
    """Lines, appended by one thread and read by another. A place counts bytes from the start of the stream."""

    def __init__(self, folder: Path | None, stream: str) -> None:
        self.path = _usable_folder(folder) / f"spool-{stream}.jsonl"
        self.end = 0
        self._start = 0  # the place of the file's first byte
        self._handle: int | None = None
        self._lock = threading.Lock()
        self._synced = 0  # the place up to which it would outlive a power cut

    def append(self, line: bytes) -> None:
        with self._lock:
            try:
                if self._handle is None:
                    self._handle = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
                _write(self._handle, line + b"\n", self.end - self._start)
            except OSError as error:
                raise OrbitdetError(f"{self.path}: cannot be written: {error.strerror}") from None
            self.end += len(line) + 1

    def read(self, place: int) -> list[bytes]:
        """Some whole lines from a place on; none if that is the end."""
        with self._lock:
            if self._handle is None or place == self.end:
                return []
            for size in (_READ_BYTES, MAX_RECORD_BYTES + 1):
                if lines := os.pread(self._handle, min(size, self.end - place), place - self._start).split(b"\n")[:-1]:
                    return lines
        raise OrbitdetError(f"{self.path}: was changed while in use")

    def sync(self) -> None:
        """Put what has been appended on the disk. The sender can go on appending meanwhile."""
        with self._lock:
            if self._handle is None or self._synced == self.end:
                return
            handle, is_new, self._synced = os.dup(self._handle), not self._synced, self.end
        try:
            os.fsync(handle)
            if is_new:
                _sync_folder(self.path.parent)
        except OSError as error:
            raise OrbitdetError(f"{self.path}: cannot be written: {error.strerror}") from None
        finally:
            os.close(handle)

    def release(self, place: int) -> None:
        """Allow what lies before a place to be forgotten."""
        with self._lock:
            if self._handle is None or place - self._start < _SPENT_BYTES or self.end - place > _MAX_COPY_BYTES:
                return
            partial = self.path.with_suffix(".partial")
            try:
                partial.write_bytes(os.pread(self._handle, self.end - place, place - self._start))
                shorter = os.open(partial, os.O_RDWR)
                os.fsync(shorter)
                partial.replace(self.path)
            except OSError:  # on a full disk, the longer file serves as well
                partial.unlink(missing_ok=True)
                return
            os.close(self._handle)
            self._handle, self._start, self._synced = shorter, place, 0

    def close(self, keep: bool) -> None:
        if keep:
            self.sync()
        with self._lock:
            if self._handle is not None:
                os.close(self._handle)
                self._handle = None
                if not keep:
                    self.path.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    # Some network file systems cannot sync a folder.
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _write(handle: int, data: bytes, offset: int) -> None:
    while data:
        count = os.pwrite(handle, data, offset)
        data, offset = data[count:], offset + count


def _usable_folder(chosen: Path | None) -> Path:
    if chosen is None and os.environ.get(SPOOL_VARIABLE):
        chosen = Path(os.environ[SPOOL_VARIABLE])
    state = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state")
    # A service may have no home to write in.
    folders = [state / "orbitdet", Path(tempfile.gettempdir())] if chosen is None else [chosen]
    for folder in folders:
        with suppress(OSError, RuntimeError):
            folder.expanduser().mkdir(parents=True, exist_ok=True)
            if os.access(folder.expanduser(), os.W_OK | os.X_OK):
                return folder.expanduser().absolute()
    raise InputError("cannot hold the spool; set stream.spool_folder to a folder that can be written", folders[0])
