"""Samples with no header, in a file or from a pipe."""

import sys
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..._files import read_at_most
from ..._numeric import Samples
from ...errors import InputError, warn
from .base import Capture, SampleFile
from .packed import Encoding, PackedFile, plain_file, reading
from .wav import is_wav

_LIMIT = 1 << 62
_KEPT_SAMPLES = 1 << 18  # before the latest read, for filters that look back


def is_standard_input(path: Path) -> bool:
    """Whether `path` is "-", beside a scenario or not, or the device that stands for it."""
    return path.name == "-" or path == Path("/dev/stdin")


class RawFile(PackedFile):
    """A file of nothing but samples."""

    def __init__(self, path: Path, encoding: Encoding, sample_rate_hz: float) -> None:
        """The file at `path`, in `encoding` at `sample_rate_hz`. Raises `InputError` if it holds no sample."""
        self.path = self.data_path = path
        self._dataset, self._encoding, self.sample_rate_hz = plain_file(path), encoding, sample_rate_hz
        self._first_samples, self._first_bytes = [0], [0]
        self.is_audio, self.channels = encoding.is_real, encoding.components // (2 - encoding.is_real)
        self.count, spare_bytes = divmod(self._dataset.size, encoding.sample_bytes)
        if not self.count:
            raise InputError("holds no samples", path)
        self.is_cut_off = bool(spare_bytes)
        if spare_bytes:
            warn(f"is cut off in the middle of a sample, after {self.count} whole ones", path)
        self.captures = (Capture(0, self.count, None),)


class RawPipe(SampleFile):
    """Standard input or a named pipe. Nothing is taken from it until samples are read, which must be in order."""

    is_endless = True

    def __init__(self, path: Path, encoding: Encoding, sample_rate_hz: float) -> None:
        """The pipe at `path`, in `encoding` at `sample_rate_hz`."""
        self.path = self.data_path = Path("standard input") if is_standard_input(path) else path
        self._named = None if is_standard_input(path) else path
        self._encoding, self.sample_rate_hz, self.count = encoding, sample_rate_hz, _LIMIT
        self.is_audio, self.channels = encoding.is_real, encoding.components // (2 - encoding.is_real)
        self.captures = (Capture(0, self.count, None),)
        self._file: BinaryIO | None = None
        self._held, self._first_held = bytearray(), 0

    def values(self, first_sample: int, count: int) -> Samples:
        """As `SampleFile.values`, but fewer at the end. Raises `InputError` for a terminal, WAV or an empty pipe."""
        size = self._encoding.sample_bytes
        if first_sample < self._first_held:
            raise InputError("is a pipe, which cannot be read twice", self.path)
        with reading(self.path):
            is_first = self._file is None
            file = self._file = self._file or (self._named.open("rb") if self._named else sys.stdin.buffer)
            if file.isatty():
                raise InputError("is a terminal; pipe the samples into orbitdet", self.path)
            lacking = (first_sample + count - self._first_held) * size - len(self._held)
            self._held += read_at_most(file, max(lacking, 0))  # type: ignore[arg-type]
        if is_first and is_wav(bytes(self._held[:12])):
            raise InputError("gives WAV, but a pipe must give raw samples; save it as a file", self.path)
        if is_first and len(self._held) < size:
            raise InputError("holds no samples", self.path)
        spent = max(first_sample - _KEPT_SAMPLES - self._first_held, 0)
        del self._held[: spent * size]
        self._first_held += spent
        stored = self._held[(first_sample - self._first_held) * size :][: count * size]
        return self._encoding.decode(np.frombuffer(stored, np.uint8, len(stored) // size * size))
