"""The frequency and rate of one chirp, by maximum likelihood off the grid (Abatzoglou, 1986)."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Samples

_PIECES = 128  # the samples are summed into this many, which loses nothing within a few bins of the peak
_SEGMENTS = 16  # in which the phase is checked for following the chirp
_STEPS = 20
_SETTLED_RAD = 1e-6
_LONGEST_STEP_RAD = 0.5


class Chirp(NamedTuple):
    """A chirp in some samples, at their middle. Powers are for one bin of their unitary spectrum."""

    frequency_hz: float
    rate_hz_s: float
    power: float
    spread: Floats  # (2, 2), the covariance of frequency and rate in noise of unit power
    scatter: float  # the power of noise that would explain how the phase strays from the chirp's

    def covariance(self, noise: float) -> Floats:
        """Phase noise, multipath and jumps of phase widen it, when they stand out from the noise."""
        stands_out = self.scatter > noise * (1 + 4 * math.sqrt(2 / (_SEGMENTS - 3)))
        return self.spread * (self.scatter if stands_out else noise)


def instants(count: int) -> Floats:
    """The instants of a dwell's samples, in dwells from its middle."""
    return np.arange(count) / count - 0.5


def turned_back(turns: Floats) -> Samples:
    """exp(-2 pi j turns), in single precision once the whole turns are gone."""
    angles_rad = (-2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angles_rad), np.sin(angles_rad)], axis=-1).view(np.complex64)[..., 0]


def fit_chirp(samples: Samples, dwell_s: float, frequency_hz: float, rate_hz_s: float) -> Chirp | None:
    """Climb from a point of the grid to the peak. None if there is no one peak there."""
    times = instants(len(samples))
    mixed = samples * turned_back((frequency_hz * dwell_s + rate_hz_s * dwell_s**2 / 2 * times) * times)
    edges = np.arange(_PIECES + 1) * len(samples) // _PIECES
    sums = np.add.reduceat(mixed, edges[:-1]).astype(complex) / math.sqrt(len(samples))
    shares, middles = np.diff(edges) / len(samples), (times[edges[:-1]] + times[edges[1:] - 1]) / 2
    # The phase is these levers times the phase in the middle, the frequency in bins and the rate in bins a dwell.
    levers = np.array([np.ones(_PIECES), 2 * np.pi * middles, np.pi * middles**2])
    steady = (levers * shares) @ levers.T
    values = np.array([np.angle(sums.sum()), 0.0, 0.0])
    for _ in range(_STEPS):
        aligned = sums * np.exp(-1j * (values @ levers))
        # As observed, the curvature holds the envelope, so a carrier that is on for part of the dwell counts for less.
        curvature = (levers * aligned.real) @ levers.T
        is_peak = np.linalg.eigvalsh(curvature)[0] > 0
        step = np.linalg.solve(curvature if is_peak else steady * np.abs(sums).sum(), levers @ aligned.imag)
        size_rad = math.sqrt(np.average((step @ levers) ** 2, weights=np.abs(sums)))
        if is_peak and size_rad < _SETTLED_RAD:
            break
        values += step * _LONGEST_STEP_RAD / max(size_rad, _LONGEST_STEP_RAD)
    else:
        return None
    # Huber's sandwich: noise enters over the whole dwell, whatever the envelope.
    inverse, units = np.linalg.inv(curvature)[1:], np.array([1 / dwell_s, 1 / dwell_s**2])
    spread = inverse @ steady @ inverse.T / 2 * np.outer(units, units)
    scatter = 2 * _SEGMENTS**2 / (_SEGMENTS - 3) * np.mean(aligned.imag.reshape(_SEGMENTS, -1).sum(axis=1) ** 2)
    shift_hz, change_hz_s = values[1:] * units
    return Chirp(frequency_hz + shift_hz, rate_hz_s + change_hz_s, aligned.real.sum() ** 2, spread, scatter)
