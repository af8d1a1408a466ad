"""Finding the radar's own transmission in what it receives, at any delay and frequency."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from .._numeric import Samples
from ..radar import Dwell, Waveform

_LEAST_SHARE = 0.2


class DirectPath(NamedTuple):
    lag: float  # samples
    turn: float  # cycles for each sample


def find_direct_path(waveform: Waveform, dwell: Dwell) -> DirectPath | None:
    """To the nearest sample and a fraction of a Doppler cell, if it holds a fair share of some channel's power.

    A sample times the conjugate of an earlier one is free of the frequency offset, so one correlation finds
    the lag and one transform the frequency. The waveform must have no ridge.
    """
    period, count = waveform.period, len(dwell.samples)
    samples = dwell.samples - dwell.samples.mean(axis=0)
    gap = min(max(round(waveform.sample_rate_hz / waveform.rms_bandwidth_hz / 2), 1), count // 4)
    products = np.pad(samples[gap:] * samples[:-gap].conj(), ((gap, -count % len(period)), (0, 0)))
    folded = products.reshape(-1, len(period), samples.shape[1]).sum(axis=0)
    sent = period * np.roll(period, gap).conj()
    spectra = scipy.fft.fft(folded, axis=0).conj() * scipy.fft.fft(sent - sent.mean())[:, None]
    position = int(np.argmax(_power(scipy.fft.ifft(spectra, axis=0)).sum(axis=1)))

    replica, length = waveform.segment(position, count), scipy.fft.next_fast_len(4 * count)
    powers = _power(scipy.fft.fft(samples * replica.conj()[:, None], length, axis=0))
    line = int(np.argmax(powers.sum(axis=1)))
    if not (powers[line] > _LEAST_SHARE * _power(samples).sum(axis=0) * _power(replica).sum()).any():
        return None
    lag = nearest_zero(waveform.position(dwell.start_tai_ns) - position, len(period))
    return DirectPath(lag, nearest_zero(line / length, 1))


def nearest_zero(value: float, modulus: float) -> float:
    return (value + modulus / 2) % modulus - modulus / 2


def _power(samples: Samples) -> np.ndarray:
    return np.abs(samples).astype(float) ** 2
