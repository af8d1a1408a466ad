"""The time of a radio's samples: from its tags, or from the waveform on a reference channel."""

import math
from collections import deque

import numpy as np
import scipy.fft

from .._numeric import Samples
from ..astro.time import SECOND_NS, to_ns
from ..radar import Dwell
from ..radar.dwells import duration_ns, is_gap
from ..radar.waveforms import Waveform

_KEPT = 1024
# After integration. A weaker reference would add its own noise to every range.
_LEAST_SNR = 1000.0
_NEWTON_STEPS = 4


class Stamps:
    """The times of recent `rx_time` tags. With none, the count runs from the first dwell."""

    def __init__(self, sample_rate_hz: float) -> None:
        self._half_sample_ns = SECOND_NS / sample_rate_hz / 2
        self._pending: deque[int] = deque(maxlen=_KEPT)
        self._current_tai_ns: int | None = None

    def add(self, tai_ns: int) -> None:
        self._pending.append(tai_ns)

    def elapsed_s(self, dwell: Dwell) -> float:
        """From the stamp that timed a dwell to its first sample. One that fell within the dwell times the next."""
        while self._pending and self._pending[0] <= dwell.start_tai_ns + self._half_sample_ns:
            self._current_tai_ns = self._pending.popleft()
        if self._current_tai_ns is None:
            self._current_tai_ns = dwell.start_tai_ns
        return (dwell.start_tai_ns - self._current_tai_ns) / SECOND_NS


class ReferenceClock:
    """Restates each dwell's start, so that the reference in it is the waveform as sent `delay_s` earlier.

    The radio's own clock only picks the period, so the result is up to half a period from it.
    """

    def __init__(self, waveform: Waveform, delay_s: float, round_trip_s: float) -> None:
        self._waveform, self._delay_samples = waveform, delay_s * waveform.sample_rate_hz
        self._round_trip_ns = to_ns(round_trip_s)
        self._spectrum = scipy.fft.fft(waveform.period).conj()
        self._radians = 2 * np.pi * scipy.fft.fftfreq(len(waveform.period))
        self._shift_samples = 0.0
        self._next_tai_ns = 0
        self._settled_tai_ns: int | None = None

    def start_of(self, start_tai_ns: int, reference: Samples) -> int | None:
        """None while the waveform is not heard, and for a round trip after it has begun or slipped.

        Until then the echoes in flight are missing, or were sent at another phase of the period.
        """
        waveform, rate_hz, count = self._waveform, self._waveform.sample_rate_hz, len(self._waveform.period)
        follows_on = not is_gap(self._next_tai_ns, start_tai_ns, rate_hz)
        self._next_tai_ns = start_tai_ns + duration_ns(len(reference), rate_hz)
        position = self._position(reference)
        if position is None:
            self._settled_tai_ns = None
            return None
        step = position + self._delay_samples - waveform.position(start_tai_ns) - self._shift_samples
        step = (step + count / 2) % count - count / 2
        self._shift_samples += step
        if self._settled_tai_ns is None or (follows_on and abs(step) > 1):
            self._settled_tai_ns = self._next_tai_ns + self._round_trip_ns
        if start_tai_ns < self._settled_tai_ns:
            return None
        return start_tai_ns + duration_ns(self._shift_samples, rate_hz)

    def _position(self, reference: Samples) -> float | None:
        """How many samples into its period the waveform is at the reference's first sample."""
        count, reference = len(self._spectrum), reference - reference.mean()
        folded = np.zeros(math.ceil(len(reference) / count) * count, np.complex64)
        folded[: len(reference)] = reference
        cross = scipy.fft.fft(folded.reshape(-1, count).sum(axis=0)) * self._spectrum
        power = np.abs(scipy.fft.ifft(cross)) ** 2
        nearest = int(np.argmax(power))
        # The median ignores the peak and its near sidelobes.
        if not power[nearest] > _LEAST_SNR * np.median(power) / math.log(2):
            return None
        radians, lag = self._radians - 2 * np.pi * self._waveform.centre_hz / self._waveform.sample_rate_hz, nearest
        for _ in range(_NEWTON_STEPS):
            terms = cross * np.exp(1j * radians * lag)
            value = terms.sum().conjugate()
            step = (value * (terms @ radians)).imag / (value * (terms @ radians**2)).real
            lag = np.clip(lag - step, nearest - 1, nearest + 1)
        return -float(lag) % count
