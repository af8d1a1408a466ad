"""Reading SigMF recordings of complex samples.

Floating-point samples are read as they are. An integer of n bits is divided by 2**(n - 1), after
subtracting 2**(n - 1) if it is unsigned, so that full scale is 1 for every datatype.
"""

import bisect
import json
import re
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Floats, Samples
from ..astro.time import SECOND_NS, parse_time
from ..errors import InputError, warn
from .text import read_text

__all__ = ["Capture", "Recording"]

_META, _DATA = ".sigmf-meta", ".sigmf-data"
_MAX_META_BYTES = 256 << 20
_DATATYPE = re.compile(r"(?P<field>[cr])(?P<component>f32|f64|[iu](?:8|16|32))(?:_(?P<order>le|be))?")


@dataclass(frozen=True)
class Capture:
    """A run of samples with no gap. `tai_ns` is the time of the first, where the recording tells it."""

    first_sample: int
    count: int
    tai_ns: int | None
    carrier_hz: float | None = None


def is_recording(path: Path) -> bool:
    return path.suffix.startswith(".sigmf") or Path(f"{path}{_META}").exists()


class Recording:
    """A SigMF recording, named by either of its two files or by their base name.

    Samples are counted from the start of the data file, and stay on disk until they are read. A capture with
    no `core:datetime` takes its time from the one before, allowing for any jump in `core:global_index`.
    """

    def __init__(self, path: str | Path) -> None:
        base = re.sub(r"\.sigmf-(meta|data)$", "", str(Path(path).expanduser()))
        self.path = Path(base + _META)
        if base.endswith(".sigmf") and not self.path.exists():
            raise InputError("SigMF archives cannot be read; unpack it with `tar xf` and name the .sigmf-meta", base)
        overall, segments = self._tables()
        self._component = self._component_type(overall.get("core:datatype"))
        self.channels = self._integer(overall, "core:num_channels", default=1, lowest=1)
        rate_hz = self._number(overall, "core:sample_rate")
        if rate_hz is None or rate_hz <= 0:
            raise InputError("needs core:sample_rate, a positive number of samples a second", self.path)
        self.sample_rate_hz = rate_hz
        self._sample_bytes = 2 * self._component.itemsize * self.channels
        self.data_path = self._dataset(overall, Path(base + _DATA))
        self._first_samples, self._first_bytes = self._positions(overall, segments)
        self.count = self._count(self._integer(overall, "core:trailing_bytes"))
        self.captures = self._captures(segments)

    @property
    def carrier_hz(self) -> float | None:
        """The centre frequency, or None if the recording gives none. Refuses a recording that was retuned."""
        carriers_hz = sorted({capture.carrier_hz for capture in self.captures if capture.carrier_hz})
        if len(carriers_hz) > 1:
            cause = f"core:frequency varies from {carriers_hz[0]:.12g} to {carriers_hz[-1]:.12g} Hz"
            raise InputError(f"{cause}, but one carrier is needed", self.path)
        return carriers_hz[0] if carriers_hz else None

    def read(self, first_sample: int, count: int) -> Samples:
        """Samples as complex64 of shape (count, channels). Refuses any that is not finite."""
        if first_sample < 0 or count < 0 or first_sample + count > self.count:
            cause = f"holds {self.count} samples, so {count} cannot be read from sample {first_sample}"
            raise InputError(cause, self.data_path)
        stored = np.empty((count, 2 * self.channels), self._component)
        try:
            self._fill(stored, first_sample)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", self.data_path) from None
        if self._component.kind != "f":
            return _scaled(stored).view(np.complex64)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stored.astype(np.float32, copy=False)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            fault = "is too large for single precision" if np.isfinite(stored[row, column]) else "is not finite"
            cause = f"sample {first_sample + row} of channel {column // 2} {fault} ({stored[row, column]})"
            raise InputError(f"{cause}; the file is damaged, or core:datatype is wrong", self.data_path)
        return values.view(np.complex64)

    def _fill(self, stored: np.ndarray, first_sample: int) -> None:
        """Read capture by capture, since each may have a header before it."""
        with self.data_path.open("rb") as file:
            while len(stored):
                after = bisect.bisect_right(self._first_samples, first_sample)
                is_last = after == len(self._first_samples)
                piece = stored if is_last else stored[: self._first_samples[after] - first_sample]
                within = first_sample - self._first_samples[after - 1]
                file.seek(self._first_bytes[after - 1] + within * self._sample_bytes)
                if file.readinto(piece.view(np.uint8).data) < piece.nbytes:
                    raise InputError("became shorter while it was being read", self.data_path)
                stored, first_sample = stored[len(piece) :], first_sample + len(piece)

    def _tables(self) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        text = read_text(self.path, _MAX_META_BYTES)
        try:
            metadata = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(f"is not valid JSON: {error.msg}", self.path, error.lineno) from None
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid JSON: {error}", self.path) from None
        if not isinstance(metadata, dict) or not isinstance(metadata.get("global"), dict):
            raise InputError('is not SigMF metadata: it has no "global" object', self.path)
        segments = metadata.get("captures") or [{}]
        if not isinstance(segments, list) or not all(isinstance(segment, dict) for segment in segments):
            raise InputError('"captures" must be a list of objects', self.path)
        return metadata["global"], segments

    def _component_type(self, datatype: Any) -> np.dtype:
        match = _DATATYPE.fullmatch(str(datatype).strip().lower())
        if match is None:
            fault = "is missing" if datatype is None else f"{datatype!r:.40} is not a SigMF datatype"
            raise InputError(f"core:datatype {fault}; examples are cf32_le, ci16_le and ci8", self.path)
        if match["field"] == "r":
            raise InputError(f"holds real samples ({datatype}), but complex ones are needed", self.path)
        kind, size = match["component"][0], int(match["component"][1:]) // 8
        if size > 1 and match["order"] is None:
            raise InputError(f"core:datatype {datatype} lacks its byte order; add _le or _be", self.path)
        return np.dtype(f"{'>' if match['order'] == 'be' else '<'}{kind}{size}")

    def _dataset(self, overall: dict[str, Any], conforming: Path) -> Path:
        name = overall.get("core:dataset")
        if name is None:
            return conforming
        if not isinstance(name, str) or not name or Path(name).name != name or "\0" in name:
            raise InputError(f"core:dataset must name a file in the same folder; got {name!r:.60}", self.path)
        return self.path.parent / name

    def _positions(self, overall: dict[str, Any], segments: list[dict[str, Any]]) -> tuple[list[int], list[int]]:
        """The first sample and byte of each capture, after those of whatever lies before the first."""
        starts = [self._integer(segment, "core:sample_start") for segment in segments]
        if starts != sorted(starts):
            raise InputError("the captures are not in order of core:sample_start", self.path)
        # The specification has indices both absolute and relative to the file, and writers follow either.
        offset = self._integer(overall, "core:offset")
        first_samples = [0, *(start - (offset if starts[0] >= offset else 0) for start in starts)]
        first_bytes, header_bytes = [0], 0
        for first_sample, segment in zip(first_samples[1:], segments, strict=True):
            header_bytes += self._integer(segment, "core:header_bytes")
            first_bytes.append(header_bytes + first_sample * self._sample_bytes)
        return first_samples, first_bytes

    def _count(self, trailing_bytes: int) -> int:
        try:
            size = self.data_path.stat().st_size - trailing_bytes
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", self.data_path) from None
        if not self.data_path.is_file():
            raise InputError("is not an ordinary file", self.data_path)
        last = max(bisect.bisect_left(self._first_bytes, size) - 1, 0)
        whole, spare_bytes = divmod(size - self._first_bytes[last], self._sample_bytes)
        count = min([self._first_samples[last] + whole, *self._first_samples[last + 1 : last + 2]])
        if count <= 0:
            raise InputError("holds no samples", self.data_path)
        if missing := len(self._first_samples) - 1 - last:
            warn(f"is cut off after {count} samples, before the last {missing} of its captures", self.data_path)
        elif spare_bytes:
            warn(f"is cut off in the middle of a sample, after {count} whole ones", self.data_path)
        return count

    def _captures(self, segments: list[dict[str, Any]]) -> tuple[Capture, ...]:
        captures, anchor = [], None
        starts = self._first_samples[1:]
        for segment, start, stop in zip(segments, starts, [*starts[1:], self.count], strict=True):
            index = self._integer(segment, "core:global_index", default=self._integer(segment, "core:sample_start"))
            capture = Capture(start, min(stop, self.count) - start, None, self._number(segment, "core:frequency"))
            if segment.get("core:datetime") is not None:
                anchor = (index, self._time(segment["core:datetime"]))
            if anchor is not None:
                elapsed_ns = round((index - anchor[0]) * SECOND_NS / Fraction(self.sample_rate_hz))
                capture = replace(capture, tai_ns=anchor[1] + elapsed_ns)
            if capture.count > 0:
                captures.append(capture)
        if not captures:
            raise InputError("ends before its first capture", self.data_path)
        return tuple(captures)

    def _time(self, text: Any) -> int:
        try:
            return parse_time(str(text))
        except InputError as error:
            raise InputError(f"core:datetime {error.cause}", self.path) from None

    def _number(self, table: dict[str, Any], key: str) -> float | None:
        value = table.get(key)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 2**63:
            raise InputError(f"{key} must be a finite number, without quotes; got {value!r:.40}", self.path)
        return float(value)

    def _integer(self, table: dict[str, Any], key: str, default: int = 0, lowest: int = 0) -> int:
        value = self._number(table, key)
        if value is None:
            return default
        if not value.is_integer() or value < lowest:
            raise InputError(f"{key} must be a whole number, {lowest} or more; got {table[key]!r}", self.path)
        return int(table[key])


def _scaled(stored: np.ndarray) -> Floats:
    full_scale = 2 ** (8 * stored.itemsize - 1)
    # Single precision would round a 32-bit integer before its offset came off.
    values: Floats = stored.astype(np.float64 if stored.itemsize > 2 else np.float32)
    if stored.dtype.kind == "u":
        values -= full_scale
    values *= 1 / full_scale
    return values.astype(np.float32, copy=False)
