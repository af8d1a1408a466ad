"""WAV and RF64 (EBU Tech 3306), with the `auxi` chunk that SpectraVue defined and other recorders write.

The header is read here since recorders leave sizes unset or overflowed, which audio libraries take at their word.
"""

import re
import struct
from pathlib import Path

import numpy as np

from ..._numeric import Samples
from ...astro.time import SECOND_NS
from ...errors import InputError, warn
from .base import Capture
from .names import WHOLE_SECOND_SIGMA_S, civil_time, read_name
from .packed import Encoding, PackedFile, plain_file

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNSET = 0xFFFFFFFF
_MOST_CHUNKS = 1000
_LOOKS, _LOOK_SAMPLES = 8, 4096
_ONE_SIGNAL = 1e-3  # the weaker axis of two channels holds under this share of the power if they are not I and Q


def is_wav(head: bytes) -> bool:
    """Whether a file whose first 12 bytes or more are `head` is WAV."""
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


class WavFile(PackedFile):
    """One channel is audio, and so are two that hold one signal. Otherwise each pair of channels is I and Q."""

    def __init__(self, path: Path) -> None:
        """Read the header and the name of the file at `path`. Raises `InputError` if it is unsound."""
        self.path = self.data_path = path
        self._dataset = plain_file(path)
        self._order = ">" if self._dataset.bytes_at(0, 4) == b"RIFX" else "<"
        chunks, first_byte, size = self._chunks()
        self._encoding, self.sample_rate_hz = self._format(chunks.get(b"fmt ", b""))
        self._first_samples, self._first_bytes = [0], [first_byte]
        self.count = min(size, self._dataset.size - first_byte) // self._encoding.sample_bytes
        if self.count < 1:
            raise InputError("holds no samples", path)
        self.is_cut_off = first_byte + size > self._dataset.size
        if self.is_cut_off:
            warn(f"is cut off after {self.count} samples, of {size // self._encoding.sample_bytes}", path)
        self.channels, self._audio_part = max(self._encoding.components // 2, 1), None
        if self._encoding.components == 2:
            self._audio_part = self._only_signal()
        self.is_audio = self._encoding.is_real or self._audio_part is not None
        self.captures = (self._capture(chunks.get(b"auxi", b"")),)

    def values(self, first_sample: int, count: int) -> Samples:
        """As `SampleFile.values`."""
        samples = super().values(first_sample, count)
        if self._audio_part is None:
            return samples
        return samples.view(np.float32)[:, self._audio_part, None].astype(np.complex64)

    def _chunks(self) -> tuple[dict[bytes, bytes], int, int]:
        """The start of each chunk but the data; and the first byte and the size of that."""
        chunks, place, data = dict[bytes, bytes](), 12, None
        for _ in range(_MOST_CHUNKS):
            if not self._is_chunk(place):
                break
            name, size = struct.unpack(f"{self._order}4sI", self._dataset.bytes_at(place, 8))
            place += 8
            if name == b"data" and data is None:
                if size == _UNSET and len(chunks.get(b"ds64", b"")) >= 16:
                    size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
                left = self._dataset.size - place
                # A recorder that was killed, or passed 4 GiB, leaves more samples than its header counts.
                if size == _UNSET or (size + 8 <= left and not self._is_chunk(place + size + size % 2, is_whole=True)):
                    size = left
                data = place, size
            else:
                chunks.setdefault(name, self._dataset.bytes_at(place, min(size, 256)))
            place += size + size % 2
        if data is None:
            raise InputError("is a WAV file with no data chunk; it is damaged or cut off", self.path)
        return chunks, *data

    def _is_chunk(self, place: int, is_whole: bool = False) -> bool:
        head = self._dataset.bytes_at(place, 8) if place < self._dataset.size else b""
        if len(head) < 8 or not re.fullmatch(rb"[\w ]{4}", head[:4]):
            return False
        return not is_whole or place + 8 + struct.unpack(f"{self._order}I", head[4:])[0] <= self._dataset.size

    def _format(self, chunk: bytes) -> tuple[Encoding, float]:
        if len(chunk) < 16:
            raise InputError("is a WAV file with no sound fmt chunk", self.path)
        code, channels, rate_hz, _, sample_bytes, bits = struct.unpack_from(f"{self._order}2H2I2H", chunk)
        if code == _EXTENSIBLE and len(chunk) >= 26:
            code = struct.unpack_from(f"{self._order}H", chunk, 24)[0]
        if not channels or not rate_hz or (channels > 1 and channels % 2):
            cause = f"has {channels} channels at {rate_hz} Hz; one channel is audio, and each pair is I and Q"
            raise InputError(cause, self.path)
        width = max(sample_bytes // channels, -(-bits // 8))
        kinds = {_PCM: {1: "u1", 2: "i2", 3: "i4", 4: "i4", 8: "i8"}, _FLOAT: {4: "f4", 8: "f8"}}
        if width not in kinds.get(code, ()):
            cause = f"holds {bits}-bit samples in WAV format {code}; convert it to integers or floating point"
            raise InputError(cause, self.path)
        return Encoding(np.dtype(self._order + kinds[code][width]), channels, channels == 1, width == 3), float(rate_hz)

    def _only_signal(self) -> int | None:
        """The stronger of two channels, if the other is silent or a copy of it."""
        count = min(_LOOK_SAMPLES, self.count)
        firsts = np.linspace(0, self.count - count, _LOOKS).astype(int).tolist()
        parts = np.concatenate([self.values(first, count) for first in firsts]).view(np.float32)
        if len(parts := parts[np.isfinite(parts).all(axis=1)]) < 2:
            return None
        covariance = np.cov(parts.T)
        weaker, stronger = np.linalg.eigvalsh(covariance)
        return int(covariance.diagonal().argmax()) if weaker < _ONE_SIGNAL * stronger else None

    def _capture(self, auxi: bytes) -> Capture:
        named = read_name(self.path)
        tai_ns, carrier_hz = named.tai_ns, named.carrier_hz
        self.has_local_time, self.carrier_step_hz = named.is_local, named.carrier_step_hz
        # SDR Console keeps XML in a chunk of the same name, which gives no sound date.
        year, month, _, day, hour, minute, second, milliseconds = struct.unpack_from("<8H", auxi.ljust(36, b"\0"))
        stated_ns = civil_time([year, month, day, hour, minute, second])
        if stated_ns is not None:
            stated_ns += milliseconds * 1_000_000
            # A name that ends its time with Z is surer of its zone than the header is.
            if tai_ns is None or named.is_local or abs(stated_ns - tai_ns) < 60 * SECOND_NS:
                tai_ns, self.has_local_time = stated_ns, False
            tuning_hz = float(struct.unpack_from("<I", auxi.ljust(36, b"\0"), 32)[0])
            # The header has only 32 bits, and for audio it may give the oscillator where the name gives the dial.
            if tuning_hz and (carrier_hz is None or abs(tuning_hz - carrier_hz) <= named.carrier_step_hz):
                carrier_hz, self.carrier_step_hz = tuning_hz, 0.0
        self.time_sigma_s = WHOLE_SECOND_SIGMA_S
        return Capture(0, self.count, tai_ns, carrier_hz)
