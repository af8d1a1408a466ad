"""Cancelling leakage and stationary clutter.

The extensive cancellation algorithm of Colone, O'Hagan, Lombardo and Baker (IEEE Trans. AES 45, 2009):
each dwell loses its least-squares fit by delayed copies of what was sent.
"""

import math

import numpy as np
import scipy.fft
import scipy.linalg

from .._numeric import Samples
from ..errors import InputError
from ..radar import Dwell, Radar, kernels
from .direct_path import DirectPath, find_direct_path
from .resampling import resample_waveform

_GUARD_TAPS = kernels.TAPS // 2  # on each side, for paths that fall between samples
_MOST_TAPS = 2048
_LOADING = 1e-11  # a waveform that does not fill the band leaves the copies dependent
_SETTLED_CYCLES = 1e-3  # in a dwell; what this leaves beyond the first-order term is 120 dB down
_MOST_ROUNDS = 5


class _Copies:
    """The span of every stretch of `count` samples in a reference, without the matrix of them."""

    def __init__(self, reference: Samples, count: int) -> None:
        self._count, self._taps = count, len(reference) - count + 1
        self._length = scipy.fft.next_fast_len(len(reference))
        self._spectrum = scipy.fft.fft(reference, self._length)
        gram = np.zeros((self._taps, self._taps), complex)
        gram[0] = self._correlate(reference[:count]).conj()
        head, tail = reference[: self._taps - 1], reference[count:]
        # One step down a diagonal drops a product at the start and gains one at the end.
        for row in range(self._taps - 1):
            gram[row + 1, row + 1 :] = gram[row, row:-1] + tail[row].conj() * tail[row:] - head[row].conj() * head[row:]
        loading = _LOADING * max(gram.diagonal().real.max(), 1.0)
        self._factor = scipy.linalg.cho_factor(gram + loading * np.eye(self._taps), check_finite=False)

    def _correlate(self, rows: Samples) -> Samples:
        spectra = scipy.fft.fft(rows, self._length).conj() * self._spectrum
        return scipy.fft.ifft(spectra, overwrite_x=True)[..., : self._taps].conj()

    def fit(self, rows: Samples) -> Samples:
        """The part of each row that the copies explain."""
        weights = scipy.linalg.cho_solve(self._factor, self._correlate(rows).T, check_finite=False).T
        spectra = scipy.fft.fft(weights.conj(), self._length).conj() * self._spectrum
        return scipy.fft.ifft(spectra, overwrite_x=True)[:, : self._count]


class ClutterCanceller:
    """Removes DC and whatever arrives at rest from within `range_m`.

    `path` is where the leakage is expected, and `step` the transmitter's samples to each of the receiver's.
    The leakage is then followed in frequency, and sought anew if it is lost.
    """

    def __init__(self, radar: Radar, range_m: float, path: DirectPath, step: float) -> None:
        self._radar, self._path, self._step = radar, path, step
        self._taps = 2 * _GUARD_TAPS + math.ceil(range_m / radar.metres_per_sample) + 1
        most = min(radar.dwell_samples // 4, len(radar.waveform.period) // 4, _MOST_TAPS)
        if self._taps > most:
            raise InputError(
                f"cancelling clutter takes {self._taps} taps, and this dwell and period allow {most}; "
                "lower receiver.clutter_range_m, lengthen them, or set receiver.cancel = false"
            )
        self._floor = 0.0

    def cancel(self, dwell: Dwell, drift: float = 0.0) -> Samples:
        """`drift` is how many samples the receiver's count has gained at the dwell's centre."""
        cleaned, self._path = self._follow(dwell, self._path, drift)
        if _mean_power(cleaned) > 2 * self._floor and (found := self._seek(dwell, drift)) is not None:
            other, path = self._follow(dwell, found, drift)
            if _mean_power(other) < 0.9 * _mean_power(cleaned):
                cleaned, self._path = other, path
        self._floor = _mean_power(cleaned)
        return cleaned.T

    def _seek(self, dwell: Dwell, drift: float) -> DirectPath | None:
        radar = self._radar
        found = find_direct_path(radar.waveform, dwell) if radar.waveform.ridge is None else None
        if found is None:
            return None
        beyond = (found.lag - drift - radar.window.lowest[0] / radar.metres_per_sample) % len(radar.waveform.period)
        # Within the search window, it may be a strong satellite.
        is_target = beyond * radar.metres_per_sample <= radar.window.widths[0]
        return None if is_target else found._replace(lag=found.lag - drift)

    def _follow(self, dwell: Dwell, path: DirectPath, drift: float) -> tuple[Samples, DirectPath]:
        rows = np.ascontiguousarray(dwell.samples.T, complex)
        count = rows.shape[1]
        for _ in range(_MOST_ROUNDS):
            # A whole lag leaves the fraction to the taps, which fit it better than an interpolator would.
            nearest = round(self._radar.waveform.position(dwell.start_tai_ns) - path.lag - drift) + _GUARD_TAPS
            length = count + self._taps - 1
            centre = nearest - (self._taps - 1) + length / 2
            reference = resample_waveform(self._radar.waveform, centre, self._step, path.turn, length)
            cleaned, cycles = _subtract(rows, _Copies(reference.astype(complex), count))
            path = path._replace(turn=path.turn + cycles / count)
            if abs(cycles) < _SETTLED_CYCLES:
                break
        return cleaned, path


def _subtract(rows: Samples, copies: _Copies) -> tuple[Samples, float]:
    """The channels without their clutter, and the cycles by which that turned during the dwell, if it clearly did."""
    count = rows.shape[1]
    time, ones = np.arange(count) / count - 0.5, np.ones((1, count), complex)
    level = (ones - copies.fit(ones))[0]
    cleaned = rows - copies.fit(rows)
    offsets = (cleaned @ level.conj() / max(np.vdot(level, level).real, 1e-30))[:, None]
    clutter = rows - offsets - (cleaned - offsets * level)
    turning = information = 0.0
    for row, fitted in zip(cleaned, clutter, strict=True):
        # What errors in frequency, in sample rate and in IQ balance add, to first order.
        slope = scipy.fft.ifft(scipy.fft.fft(fitted) * scipy.fft.fftfreq(count))
        terms = np.array([2j * np.pi * time * fitted, time * slope, fitted.conj()])
        terms = np.vstack([terms - copies.fit(terms), level])
        gram = terms.conj() @ terms.T
        scale = 1 / np.sqrt(np.maximum(gram.diagonal().real, 1e-300))
        weights = scale * np.linalg.lstsq(gram * np.outer(scale, scale), scale * (terms.conj() @ row), 1e-10)[0]
        row -= weights @ terms
        if (noise := _mean_power(row)) > 0 and _mean_power(fitted) > noise:
            information += gram[0, 0].real / noise
            turning += gram[0, 0].real / noise * weights[0].real
    return cleaned, turning / information if turning**2 > 16 * information else 0.0


def _mean_power(samples: Samples) -> float:
    return float(np.vdot(samples, samples).real) / samples.size
