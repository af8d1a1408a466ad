"""`detections.jsonl`: every detection, on disk before it is acknowledged."""

from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError, OrbitdetError


class Journal:
    """A new file of records, one to a line. It never opens one that exists."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot be created: {error.strerror}", path) from None

    def append(self, lines: Sequence[bytes]) -> None:
        """Hand the lines to the operating system, where they outlive this process."""
        data = b"".join(line + b"\n" for line in lines)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise OrbitdetError(f"{self.path}: cannot be written: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()
