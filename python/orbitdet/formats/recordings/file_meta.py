"""What GNU Radio's File Meta Sink writes, with its headers among the samples or in a `.hdr` file beside them."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...astro.time import SECOND_NS, tai_from_unix
from ...errors import InputError, warn
from ...radar.dwells import duration_ns, is_gap
from .base import Capture
from .packed import Dataset, Encoding, PackedFile, plain_file

_HEADER_BYTES = 149
_MOST_EXTRA_BYTES = 1 << 20
_COMPONENTS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}  # by gr_file_types
# The tags of serialised PMTs.
_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _PAIR, _DICTIONARY, _TUPLE = 0x02, 0x07, 0x09, 0x0C


def is_file_meta(head: bytes) -> bool:
    """Whether a file whose first 149 bytes or more are `head` starts with the sink's header."""
    return head[:3] in (b"\x09\x07\x02", b"\x07\x07\x02") and b"rx_rate" in head and b"strt" in head


def detached_header(path: Path) -> Path:
    """Where the headers of the samples at `path` are, if they are detached."""
    return path.with_name(f"{path.name}.hdr")


class FileMetaFile(PackedFile):
    """A capture starts wherever `rx_time` jumps or `rx_freq` changes."""

    def __init__(self, path: Path) -> None:
        """Read every header of the samples at `path`. Raises `InputError` if one is unsound."""
        self.path = self.data_path = path
        self._dataset = plain_file(path)
        self._first_samples, self._first_bytes, self.count = [], [], 0
        captures: list[Capture] = []
        try:
            for header, first_byte, size in self._segments():
                self._enter(header, first_byte, size, captures)
        except (LookupError, TypeError, ValueError, ArithmeticError, struct.error, RecursionError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"has a damaged File Meta header after {self.count} samples", path) from None
        if not captures:
            raise InputError("holds no samples", path)
        if self.is_cut_off:
            warn(f"is cut off after {self.count} samples", path)
        # With no rx_time tag the sink counts from zero, which is no date.
        is_undated = len(captures) == 1 and captures[0].tai_ns == tai_from_unix(0)
        self.captures = (replace(captures[0], tai_ns=None),) if is_undated else tuple(captures)

    def _segments(self) -> Iterator[tuple[dict[str, Any], int, int]]:
        """Each header, and the first byte and the size of its samples."""
        is_inline = is_file_meta(self._dataset.bytes_at(0, _HEADER_BYTES))
        headers, place, first_byte = self._dataset if is_inline else plain_file(detached_header(self.path)), 0, 0
        while place + _HEADER_BYTES <= headers.size:
            header = _header_at(headers, place)
            place += header["strt"]
            first_byte, size = place if is_inline else first_byte, header["bytes"]
            left = max(self._dataset.size - first_byte, 0)
            # The size is written when a segment is closed, which a killed flowgraph never does.
            if not size and not is_file_meta(headers.bytes_at(place, _HEADER_BYTES)):
                size = left
            self.is_cut_off |= size > left
            yield header, first_byte, min(size, left)
            place, first_byte = place + size * is_inline, first_byte + size

    def _enter(self, header: dict[str, Any], first_byte: int, size: int, captures: list[Capture]) -> None:
        component, rate_hz = np.dtype(_COMPONENTS[header["type"]]), float(header["rx_rate"])
        encoding = Encoding(component, header["size"] // component.itemsize, not header["cplx"])
        if not (count := size // encoding.sample_bytes):
            return
        if not 0 < rate_hz < 1e12 or (encoding.components % 2 and not encoding.is_real):
            raise ValueError
        if captures and (encoding, rate_hz) != (self._encoding, self.sample_rate_hz):
            raise InputError(f"changes its sample rate or type after {self.count} samples", self.path)
        self._encoding, self.sample_rate_hz, self.is_audio = encoding, rate_hz, encoding.is_real
        self.channels = encoding.components // (2 - encoding.is_real)
        seconds, fraction_s = header["rx_time"]
        tai_ns = tai_from_unix(seconds * SECOND_NS + round(fraction_s * SECOND_NS))
        capture = Capture(self.count, count, tai_ns, float(header.get("rx_freq") or 0) or None)
        if captures and (last := captures[-1]).carrier_hz == capture.carrier_hz:
            assert last.tai_ns is not None
            if not is_gap(last.tai_ns + duration_ns(last.count, rate_hz), tai_ns, rate_hz):
                capture = Capture(last.first_sample, last.count + count, last.tai_ns, captures.pop().carrier_hz)
        captures.append(capture)
        self._first_samples.append(self.count)
        self._first_bytes.append(first_byte)
        self.count += count


def _header_at(headers: Dataset, place: int) -> dict[str, Any]:
    header = dict(_entries(headers.bytes_at(place, _HEADER_BYTES)))
    if not _HEADER_BYTES <= header["strt"] <= _MOST_EXTRA_BYTES:
        raise ValueError
    extra = headers.bytes_at(place + _HEADER_BYTES, header["strt"] - _HEADER_BYTES)
    # Any tag can be among the extras, in any type, so only this one is sought.
    key = b"\x02\x00\x07rx_freq"
    return header | ({"rx_freq": _value(extra, extra.index(key) + len(key))[0]} if key in extra else {})


def _entries(data: bytes) -> Iterator[tuple[str, Any]]:
    rest = _value(data, 0)[0]
    while rest is not None:
        entry, rest = rest
        yield entry


def _value(data: bytes, place: int) -> tuple[Any, int]:
    """The PMT that starts there, and where it ends."""
    tag, place = data[place], place + 1
    if tag in _CONSTANTS:
        return _CONSTANTS[tag], place
    if tag == _SYMBOL:
        stop = place + 2 + struct.unpack_from(">H", data, place)[0]
        return data[place + 2 : stop].decode(), stop
    if tag not in (_PAIR, _DICTIONARY, _TUPLE):
        return struct.unpack_from(_NUMBERS[tag], data, place)[0], place + struct.calcsize(_NUMBERS[tag])
    count, place = (struct.unpack_from(">I", data, place)[0], place + 4) if tag == _TUPLE else (2, place)
    items = []
    for _ in range(count):
        item, place = _value(data, place)
        items.append(item)
    return tuple(items), place
