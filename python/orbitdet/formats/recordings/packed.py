"""Samples that lie side by side in one file, between headers."""

import bisect
import lzma
import tarfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._numeric import Samples
from ...errors import InputError
from ...hardware.datatypes import scaled
from .base import SampleFile

_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn any failure to read `path` into `InputError`."""
    try:
        yield
    # zipfile raises RuntimeError for a password or an unknown compression.
    except (OSError, RuntimeError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged, cut off or no archive ({error})"
        raise InputError(f"cannot be read: {cause}", path) from None


class Dataset:
    """`size` bytes, from `offset` in what `opener` opens. It stays open, since a decompressor cannot jump ahead."""

    def __init__(self, path: Path, opener: Callable[[], Any], offset: int, size: int, is_cut_off: bool = False) -> None:
        self.path, self.size, self.is_cut_off = path, size, is_cut_off
        self._opener, self._offset = opener, offset
        self._file: Any = None

    def read_into(self, buffer: memoryview, first_byte: int) -> None:
        """Fill `buffer` from `first_byte` on. Raises `InputError` if the file cannot give that much."""
        with reading(self.path):
            if self._file is None:
                self._file = self._opener()
                weakref.finalize(self, self._file.close)
            self._file.seek(self._offset + first_byte)
            if self._file.readinto(buffer) < buffer.nbytes:
                raise InputError("became shorter while it was being read", self.path)

    def bytes_at(self, first_byte: int, most: int) -> bytes:
        """Up to `most` bytes from `first_byte` on. Raises `InputError` if they cannot be read."""
        self.read_into(memoryview(found := bytearray(max(min(most, self.size - first_byte), 0))), first_byte)
        return bytes(found)


def plain_file(path: Path) -> Dataset:
    """The whole of the ordinary file at `path`. Raises `InputError` if there is none."""
    with reading(path):
        size = path.stat().st_size
    if not path.is_file():
        raise InputError("is not an ordinary file", path)
    return Dataset(path, lambda: path.open("rb"), 0, size)


class Encoding(NamedTuple):
    """How one sample of all channels is stored."""

    component: np.dtype
    components: int
    is_real: bool = False
    is_packed: bool = False  # each 32-bit component lacks its lowest byte

    @property
    def sample_bytes(self) -> int:
        """The size of one sample of all channels."""
        return (self.component.itemsize - self.is_packed) * self.components

    def decode(self, stored: np.ndarray) -> Samples:
        """The bytes of whole samples, `stored` as uint8, as complex64 of shape (count, channels)."""
        if self.is_packed:
            stored = np.pad(stored.reshape(-1, 3), ((0, 0), (0, 1) if self.component.str[0] == ">" else (1, 0)))
        values = scaled(stored.reshape(-1).view(self.component).reshape(-1, self.components))
        return values.astype(np.complex64) if self.is_real else values.view(np.complex64)


class PackedFile(SampleFile):
    """A subclass gives the first sample and the first byte of each stretch that no header interrupts."""

    _dataset: Dataset
    _encoding: Encoding
    _first_samples: list[int]
    _first_bytes: list[int]

    def values(self, first_sample: int, count: int) -> Samples:
        """Read `count` samples from the index `first_sample` on, as `SampleFile.values` describes."""
        left = stored = np.empty((count, self._encoding.sample_bytes), np.uint8)
        while len(left):
            after = bisect.bisect_right(self._first_samples, first_sample)
            piece = left if after == len(self._first_samples) else left[: self._first_samples[after] - first_sample]
            within = first_sample - self._first_samples[after - 1]
            self._dataset.read_into(piece.reshape(-1).data, self._first_bytes[after - 1] + within * stored.shape[1])
            left, first_sample = left[len(piece) :], first_sample + len(piece)
        return self._encoding.decode(stored)
