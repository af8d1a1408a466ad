"""A receiver's frequency response, as a short filter: fitting it to a known signal, and undoing it."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from .._numeric import Floats, Samples

REACH = 16  # taps on each side of the middle one
_PRIOR_SIGMA = 0.1  # of a tap; where the signal has no power, this leaves the response flat
_SIGNIFICANT_SIGMAS = 6.0
_MOST_GAIN = 2.0  # more would lift the noise of a stop band over the signal


class ResponseFit:
    """Regularised least squares for the filter in one channel, over any number of stretches of signal."""

    def __init__(self) -> None:
        count = 2 * REACH + 1
        self._normal, self._right = np.eye(count, dtype=complex) / _PRIOR_SIGMA**2, np.zeros(count, complex)

    def add(self, signal: Samples, error: Samples, noise_power: float) -> None:
        """Take a known `signal`, and the `error` by which the channel's output, at unit gain, differed from it.

        `noise_power` is that of one sample of `error`. `signal` is longer, by `REACH` samples at each end.
        """
        copies = sliding_window_view(signal, 2 * REACH + 1)[:, ::-1].astype(complex)
        adjoint = copies.conj().T
        self._normal += adjoint @ copies / noise_power
        self._right += adjoint @ error / noise_power

    def taps(self) -> Samples | None:
        """The impulse response, with no delay at its middle tap. None if it cannot be told from a flat one."""
        taps = np.linalg.solve(self._normal, self._right).astype(complex)
        if np.vdot(self._right, taps).real < len(taps) + _SIGNIFICANT_SIGMAS * len(taps) ** 0.5:
            return None
        taps[REACH] += 1
        return taps


def response_at(taps: Samples, cycles: Floats) -> Samples:
    """The complex gain of the filter with these `taps`, at frequencies in `cycles` for each sample."""
    return np.polyval(taps[::-1], np.exp(-2j * np.pi * cycles)) * np.exp(2j * np.pi * cycles * (len(taps) // 2))


class Equaliser:
    """Undoes the filter with these `taps` in stretches of `count` samples: all its phase, and 6 dB of its gain."""

    def __init__(self, taps: Samples, count: int) -> None:
        self._count = count
        response = response_at(taps, scipy.fft.fftfreq(scipy.fft.next_fast_len(count + 4 * len(taps))))
        inverse = np.exp(-1j * np.angle(response)) / np.clip(np.abs(response), 1 / _MOST_GAIN, _MOST_GAIN)
        self._inverse = inverse.astype(np.complex64)

    def apply(self, samples: Samples) -> Samples:
        """One channel's `samples`, as a flat receiver would have given them."""
        return scipy.fft.ifft(scipy.fft.fft(samples, len(self._inverse)) * self._inverse)[: self._count]
