"""What every recording offers, whatever its format."""

import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._numeric import Samples
from ...errors import InputError


@dataclass(frozen=True)
class Capture:
    """A run of `count` samples with no gap, from the index `first_sample` on.

    `tai_ns` is the time of the first sample and `carrier_hz` the tuning; each is None unless the recording gives it.
    """

    first_sample: int
    count: int
    tai_ns: int | None
    carrier_hz: float | None = None


class SampleFile:
    """Samples that stay on disk until they are read. A subclass sets the attributes, and gives the values."""

    path: Path
    data_path: Path
    channels: int
    sample_rate_hz: float
    count: int
    captures: tuple[Capture, ...]
    is_cut_off = False
    is_audio = False  # its samples are real, and hold the upper sideband
    is_endless = False  # a pipe, whose `count` is only a limit, and which gives fewer samples at its end
    has_local_time = False  # its date is in a time zone that it does not state
    time_sigma_s = 0.0  # of its date, where that is only a computer's clock to the second
    carrier_step_hz = 0.0  # to which its frequency is rounded

    @property
    def carrier_hz(self) -> float | None:
        """The centre frequency, or None if the recording gives none. Raises `InputError` if it was retuned."""
        carriers_hz = sorted({capture.carrier_hz for capture in self.captures if capture.carrier_hz})
        if len(carriers_hz) > 1:
            cause = f"core:frequency varies from {carriers_hz[0]:.12g} to {carriers_hz[-1]:.12g} Hz"
            raise InputError(f"{cause}, but one carrier is needed", self.path)
        return carriers_hz[0] if carriers_hz else None

    def values(self, first_sample: int, count: int) -> Samples:
        """`count` samples from `first_sample` on, unchecked, as (count, channels). NaN marks those that were lost."""
        pieces = [np.empty((0, self.channels), np.complex64)]
        while count:
            number = bisect.bisect_right(self.captures, first_sample, key=lambda one: one.first_sample) - 1
            within = first_sample - self.captures[number].first_sample
            pieces.append(self._of_capture(number, within, min(count, self.captures[number].count - within)))
            first_sample, count = first_sample + len(pieces[-1]), count - len(pieces[-1])
        return np.concatenate(pieces)

    def _of_capture(self, number: int, within: int, count: int) -> Samples:
        raise NotImplementedError

    def read(self, first_sample: int, count: int) -> Samples:
        """`count` samples from `first_sample` on, as complex64 of shape (count, channels).

        Raises `InputError` for any that is not in the recording, or not finite.
        """
        if first_sample < 0 or count < 0 or first_sample + count > self.count:
            cause = f"holds {self.count} samples, so {count} cannot be read from sample {first_sample}"
            raise InputError(cause, self.data_path)
        samples = self.values(first_sample, count)
        self._refuse(~np.isfinite(samples), first_sample)
        return samples

    def unbroken(self, first_sample: int, count: int) -> Iterator[tuple[int, Samples]]:
        """The first sample and the values of each stretch among `count` from `first_sample`, between gaps of NaN.

        Raises `InputError` for an infinite sample or a lone NaN, which show damage and not a gap.
        """
        samples = self.values(first_sample, count)
        if np.isfinite(samples.view(np.float32)).all():
            yield first_sample, samples
            return
        lost = np.isnan(samples).any(axis=1)
        padded = np.pad(lost, 1, constant_values=True)
        self._refuse(~np.isfinite(samples) & ~(lost & (padded[:-2] | padded[2:]))[:, None], first_sample)
        for start, stop in np.flatnonzero(np.diff(padded)).reshape(-1, 2).tolist():
            yield first_sample + start, samples[start:stop]

    def _refuse(self, is_damaged: np.ndarray, first_sample: int) -> None:
        if is_damaged.any():
            row, channel = np.argwhere(is_damaged)[0]
            cause = f"sample {first_sample + row} of channel {channel} is not finite, or too large for single precision"
            raise InputError(f"{cause}; the file is damaged, or its datatype is wrong", self.data_path)
