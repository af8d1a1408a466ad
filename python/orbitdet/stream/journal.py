"""`detections.jsonl`: every detection, on disk before it is acknowledged."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, Protocol

from .._paths import converts_paths
from ..errors import InputError, OrbitdetError, warn
from ..formats.records import MAX_RECORD_BYTES

_BLOCK_BYTES = 1 << 16


class Store(Protocol):
    """Where a listener puts records before it acknowledges them."""

    @property
    def ends(self) -> "Store | None":
        """Where the end records of streams go, if anywhere."""

    def append(self, lines: Sequence[bytes]) -> None:
        """Return once the lines are on the disk."""


class Journal:
    """The file `path`, which holds stream records, one to a line.

    A file that exists is opened only with `resume`; otherwise InputError is raised. The end records of streams go to
    `ends`, another journal, if there is one.
    """

    @converts_paths
    def __init__(self, path: Path, *, resume: bool = False, ends: "Journal | None" = None) -> None:
        self.path, self.ends = path, ends
        try:
            self._file = path.open("a+b" if resume else "xb", buffering=0)
            if resume:
                self._cut_unfinished_line()
        except OSError as error:
            raise InputError(f"cannot be {'opened' if resume else 'created'}: {error.strerror}", path) from None

    def append(self, lines: Sequence[bytes]) -> None:
        """Write `lines`, given without line ends. Raises OrbitdetError if that fails.

        It returns only once they are on disk, since their sender will then forget them.
        """
        if not lines:
            return
        data = b"\n".join(lines) + b"\n"
        try:
            while data:
                data = data[self._file.write(data) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            raise OrbitdetError(f"{self.path}: cannot be written: {error.strerror}") from None

    def lines(self) -> Iterator[bytes]:
        """Each line of the file, from the first."""
        with self.path.open("rb") as file:
            yield from lines_of(file)

    def close(self) -> None:
        """Close the file."""
        self._file.close()

    def _cut_unfinished_line(self) -> None:
        size = keep = self._file.seek(0, os.SEEK_END)
        while keep:
            start = max(keep - _BLOCK_BYTES, 0)
            keep = start + os.pread(self._file.fileno(), keep - start, start).rfind(b"\n") + 1
            if keep > start:
                break
        if keep < size:
            self._file.truncate(keep)
            warn("the last record was half written, and so not acknowledged; it was removed", self.path)


def lines_of(file: BinaryIO) -> Iterator[bytes]:
    """The lines that are not blank. One that is too long for a record is cut, and is still too long."""
    while line := file.readline(MAX_RECORD_BYTES + 1):
        rest = line
        while rest and not rest.endswith(b"\n"):
            rest = file.readline(_BLOCK_BYTES)
        if not line.isspace():
            yield line.removesuffix(b"\n")
