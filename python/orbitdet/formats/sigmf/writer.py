"""Writing a SigMF recording that is valid at every moment, and holds nothing in memory."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..._numeric import Samples
from ...astro import Station, format_utc
from ...errors import InputError, OrbitdetError, warn
from ...hardware.datatypes import component_type, to_stored
from ...radar.dwells import duration_ns
from .files import DATA, META, base_of
from .reader import UNFINISHED_LABEL

_VERSION = "1.2.5"
_PAGE_BYTES = 4096
_ROUNDING_NS = 1


class RecordingWriter:
    """Writes the two files of a SigMF recording named `path`, with so many `channels` at `sample_rate_hz`.

    Call `set_time` before the first sample, and wherever the time or the tuning may jump. `datatype` is a complex SigMF
    datatype, and `full_scale` is the value that an integer one stores as its largest. The position of `station` is
    recorded if it is given. Raises InputError for an unknown datatype, or if the files exist and `overwrite` is false.
    """

    def __init__(
        self,
        path: str | Path,
        sample_rate_hz: float,
        channels: int = 1,
        datatype: str = "cf32_le",
        *,
        full_scale: float = 1.0,
        station: Station | None = None,
        overwrite: bool = False,
    ) -> None:
        self.path, self.data_path = (Path(base_of(path) + suffix) for suffix in (META, DATA))
        self.count = 0
        self._rate_hz, self._channels, self._full_scale = sample_rate_hz, channels, full_scale
        self._component, self._clipped = component_type(datatype), 0
        self._anchor: tuple[int, int, float | None] | None = None  # the last capture's sample, time and frequency
        overall: dict[str, Any] = {
            "core:version": _VERSION,
            "core:datatype": datatype,
            "core:sample_rate": sample_rate_hz,
            "core:num_channels": channels,
            "core:recorder": "orbitdet",
        }
        if station is not None:
            place = [
                station.longitude_deg - 360 * (station.longitude_deg > 180),
                station.latitude_deg,
                station.height_m,
            ]
            overall["core:geolocation"] = {"type": "Point", "coordinates": place}
        if not overwrite:
            refuse_existing(self.path, self.data_path)
        with self._writing():
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._data = self.data_path.open("wb" if overwrite else "xb")
            self._metadata = _Metadata(self.path, overall)

    def set_time(self, tai_ns: int, carrier_hz: float | None = None) -> None:
        """Give the time `tai_ns` and the tuning `carrier_hz` of the next sample. A jump in either starts a capture."""
        if self._anchor is not None:
            is_expected = abs(tai_ns - self.next_tai_ns) <= _ROUNDING_NS
            if is_expected and carrier_hz == self._anchor[2]:
                return
        capture = {"core:sample_start": self.count, "core:datetime": format_utc(tai_ns)}
        with self._writing():
            self._metadata.add(capture | ({} if carrier_hz is None else {"core:frequency": carrier_hz}))
        self._anchor = self.count, tai_ns, carrier_hz

    @property
    def next_tai_ns(self) -> int:
        """The time of the next sample. Raises InputError before the first `set_time`."""
        if self._anchor is None:
            raise InputError("the samples have no time: they carry no rx_time tag, and there is no source.start")
        return self._anchor[1] + duration_ns(self.count - self._anchor[0], self._rate_hz)

    def write(self, samples: Samples) -> None:
        """Append `samples` (count, channels).

        Raises InputError before the first `set_time`, or if an integer datatype is given a sample that is not finite.
        Raises OrbitdetError if the file cannot be written.
        """
        start_tai_ns, samples = self.next_tai_ns, samples.reshape(len(samples), self._channels)
        if self._component.kind != "f" and not np.isfinite(samples).all():
            raise InputError(f"cannot hold a sample after {format_utc(start_tai_ns, 6)} that is not finite", self.path)
        stored, clipped = to_stored(samples, self._component, self._full_scale)
        with self._writing():
            self._data.write(stored.data)
            self._data.flush()
        self.count, self._clipped = self.count + len(samples), self._clipped + clipped

    def close(self) -> None:
        """Finish both files, and warn if any values were clipped. A second call does nothing."""
        if self._data.closed:
            return
        with self._writing(), self._data:
            os.fsync(self._data.fileno())
            self._metadata.finish(self.count)
        if self._clipped:
            cause = f"{self._clipped} of its {2 * self.count * self._channels} values were clipped"
            warn(f"{cause}; raise recording.full_scale from {self._full_scale:g}", self.data_path)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OrbitdetError(f"{self.data_path}: cannot be written: {error.strerror}") from None


def refuse_existing(*paths: Path) -> None:
    for path in paths:
        if os.path.lexists(path):
            raise InputError("exists already; choose another name, or set recording.overwrite = true", path)


class _Metadata:
    """JSON with blank room at the end of its list of captures, so that adding one has a constant cost.

    A kill cannot tear a write that stays within one page. Every other change replaces the whole file in one step.
    """

    def __init__(self, path: Path, overall: dict[str, Any]) -> None:
        self._path, self._used, self._room, self._separator = path, 0, 0, ""
        self._grow(f'{{\n"global": {json.dumps(overall, indent=2)},\n"captures": ['.encode())

    def add(self, capture: dict[str, Any]) -> None:
        entry = f"{self._separator}\n  {json.dumps(capture)}".encode()
        left_in_page = -self._used % _PAGE_BYTES
        start = self._used + (left_in_page if left_in_page < len(entry) else 0)
        if start + len(entry) > self._room:
            self._grow(entry)
        else:
            with self._path.open("r+b", buffering=0) as file:
                file.seek(start)
                file.write(entry)
            self._used = start + len(entry)
        self._separator = ","

    def finish(self, count: int) -> None:
        """An annotation over every sample lets a reader tell that a copy was cut off."""
        self._replace(b"", 0, {"core:sample_start": 0, "core:sample_count": count, "core:label": "whole recording"})

    def _grow(self, text: bytes) -> None:
        blank_pages = self._used // _PAGE_BYTES + 1
        self._replace(text, blank_pages, {"core:sample_start": 0, "core:label": UNFINISHED_LABEL})
        self._used += len(text)
        self._room = self._used + blank_pages * _PAGE_BYTES

    def _replace(self, text: bytes, blank_pages: int, annotation: dict[str, Any]) -> None:
        partial = self._path.with_name(f".{self._path.name}.partial")
        with partial.open("wb") as file:
            if self._used:
                with self._path.open("rb") as old:
                    file.writelines(old.read(min(left, _PAGE_BYTES)) for left in range(self._used, 0, -_PAGE_BYTES))
            file.write(text)
            file.writelines(b" " * _PAGE_BYTES for _ in range(blank_pages))
            file.write(f'\n],\n"annotations": [{json.dumps(annotation)}]\n}}\n'.encode())
            file.flush()
            os.fsync(file.fileno())
        partial.replace(self._path)
