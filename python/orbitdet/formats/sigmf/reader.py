"""Reading a SigMF recording."""

import bisect
import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...astro.time import SECOND_NS, parse_time
from ...errors import InputError, warn
from ...hardware.datatypes import component_type
from ..recordings.base import Capture
from ..recordings.packed import Encoding, PackedFile
from .files import DATA, META, RecordingFiles, locate

UNFINISHED_LABEL = "unfinished recording"


class Recording(PackedFile):
    """The SigMF recording at `path`, which names either of its two files, their base name, or its archive.

    Samples are counted from the start of the data file, and stay on disk until they are read. A capture with no
    `core:datetime` takes its time from the one before, allowing for any jump in `core:global_index`. Raises InputError
    if the files are missing or malformed.
    """

    def __init__(self, path: str | Path | RecordingFiles) -> None:
        located = path if isinstance(path, RecordingFiles) else locate(path)
        self.path = located.path
        overall, segments, annotations = self._tables(located.metadata)
        component = component_type(overall.get("core:datatype"), self.path)
        self.channels = self._integer(overall, "core:num_channels", default=1, lowest=1)
        rate_hz = self._number(overall, "core:sample_rate")
        if rate_hz is None or rate_hz <= 0:
            raise InputError("needs core:sample_rate, a positive number of samples a second", self.path)
        self.sample_rate_hz = rate_hz
        self._encoding = Encoding(component, 2 * self.channels)
        self._sample_bytes = self._encoding.sample_bytes
        self._dataset = located.dataset(self._dataset_name(overall))
        self.data_path = self._dataset.path
        self._first_samples, self._first_bytes = self._positions(overall, segments)
        self.count, cut = self._count(self._integer(overall, "core:trailing_bytes"))
        self.captures = self._captures(segments)
        cut = cut or self._annotated_cut(annotations, self._integer(overall, "core:offset"))
        self.is_cut_off = bool(cut)
        if cut:
            warn(f"is cut off {cut}", self.data_path)

    def _tables(self, text: str | bytes) -> tuple[dict[str, Any], list[dict[str, Any]], Any]:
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
        return metadata["global"], segments, metadata.get("annotations")

    def _dataset_name(self, overall: dict[str, Any]) -> str:
        name = overall.get("core:dataset")
        if name is None:
            return self.path.name.removesuffix(META) + DATA
        if not isinstance(name, str) or not name or Path(name).name != name or "\0" in name:
            raise InputError(f"core:dataset must name a file in the same folder; got {name!r:.60}", self.path)
        return name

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

    def _count(self, trailing_bytes: int) -> tuple[int, str]:
        """How many whole samples there are, and where the file was cut off if its size shows that."""
        size = self._dataset.size - (0 if self._dataset.is_cut_off else trailing_bytes)
        last = max(bisect.bisect_left(self._first_bytes, size) - 1, 0)
        whole, spare_bytes = divmod(size - self._first_bytes[last], self._sample_bytes)
        count = min([self._first_samples[last] + whole, *self._first_samples[last + 1 : last + 2]])
        if count <= 0:
            raise InputError("holds no samples", self.data_path)
        if missing := len(self._first_samples) - 1 - last:
            return count, f"after {count} samples, before the last {missing} of its captures"
        if spare_bytes:
            return count, f"in the middle of a sample, after {count} whole ones"
        return count, f"after {count} samples, where its archive ends" if self._dataset.is_cut_off else ""

    def _annotated_cut(self, annotations: Any, offset: int) -> str:
        """Annotations are only advice, so a malformed one is passed over."""
        for each in annotations if isinstance(annotations, list) else ():
            if isinstance(each, dict):
                if each.get("core:label") == UNFINISHED_LABEL:
                    return f"after {self.count} samples: its recorder has not closed it"
                start, count = each.get("core:sample_start"), each.get("core:sample_count", 0)
                if isinstance(start, int) and isinstance(count, int) and start + count > offset + self.count:
                    return f"after {self.count} samples, although an annotation reaches to sample {start + count}"
        return ""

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
