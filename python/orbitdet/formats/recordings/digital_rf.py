"""Digital RF (Volz, Rideout, Swoboda, Vierinen and Lind), read through its own library."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..._numeric import Samples
from ...astro.time import SECOND_NS, tai_from_unix
from ...errors import InputError
from ...hardware.datatypes import scaled
from .base import Capture, SampleFile

_PROPERTIES = "drf_properties.h5"


def channel_folders(path: Path) -> list[Path]:
    """`path` itself if it is a Digital RF channel, or else the channels in it, in order of their names."""
    return [path] if (path / _PROPERTIES).is_file() else sorted(one.parent for one in path.glob(f"*/{_PROPERTIES}"))


class DigitalRfChannel(SampleFile):
    """One channel's folder. Its subchannels are the array's channels."""

    def __init__(self, path: Path) -> None:
        """Index the folder at `path`. Raises `InputError` if it is unsound, or the library is not installed."""
        self.path = self.data_path = path
        try:
            import digital_rf
        except ImportError:
            raise InputError("is Digital RF, which needs `pip install 'orbitdet[digital-rf]'`", path) from None
        with self._reading():
            folder = path.resolve()
            self._reader, self._name = digital_rf.DigitalRFReader(str(folder.parent)), folder.name
            properties = self._reader.get_properties(self._name)
            first, last = self._reader.get_bounds(self._name)
            if first is None:
                raise InputError("holds no samples", path)
            runs = self._reader.get_continuous_blocks(first, last, self._name)
            tunings = {
                int(index): float(np.ravel(entry["center_frequencies"])[0])
                for index, entry in self._reader.read_metadata(first, last, self._name).items()
                if "center_frequencies" in entry
            }
        rate_hz = Fraction(int(properties["sample_rate_numerator"]), int(properties["sample_rate_denominator"]))
        self.sample_rate_hz, self.channels = float(rate_hz), int(properties["num_subchannels"])
        self.is_audio = not properties["is_complex"]
        captures, self._indices, self.count = [], [], 0
        for start, length in ((int(start), int(length)) for start, length in runs.items()):
            edges = [start, *sorted(index for index in tunings if start < index < start + length), start + length]
            for index, stop in itertools.pairwise(edges):
                tuning_hz = tunings.get(max((one for one in tunings if one <= index), default=min(tunings, default=0)))
                tai_ns = tai_from_unix(round(index * SECOND_NS / rate_hz))
                captures.append(Capture(self.count, stop - index, tai_ns, tuning_hz or None))
                self._indices.append(index)
                self.count += stop - index
        self.captures = tuple(captures)

    def _of_capture(self, number: int, within: int, count: int) -> Samples:
        with self._reading():
            stored = self._reader.read_vector_raw(self._indices[number] + within, count, self._name)
        return _decoded(stored.reshape(count, self.channels))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, ValueError, KeyError) as error:
            raise InputError(f"cannot be read as Digital RF: {error}", self.path) from None


def _decoded(stored: np.ndarray) -> Samples:
    if stored.dtype.kind == "c":
        return stored.astype(np.complex64)
    parts = [stored[name] for name in stored.dtype.names] if stored.dtype.names else [stored]
    samples = sum(scaled(part) * unit for part, unit in zip(parts, (1, 1j), strict=False))
    samples = np.asarray(samples, np.complex64)
    if parts[0].dtype.kind == "i":
        # Where floating point has NaN, the library fills gaps with the lowest integer. One alone is only clipped.
        is_lowest = np.all([part == np.iinfo(part.dtype).min for part in parts], axis=(0, 2))
        padded = np.pad(is_lowest, 1)
        samples[is_lowest & (padded[:-2] | padded[2:])] = np.nan
    return samples
