"""The frequency and rate of one chirp, by maximum likelihood off the grid (Abatzoglou, 1986)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..._numeric import Floats, Integers, Samples

_PIECES = 128  # the samples are summed into this many, which loses nothing within a few bins of the peak
_SEGMENTS = 16  # in which the phase is checked for following the chirp
_STEPS = 20
_SETTLED_RAD = 1e-6
_LONGEST_STEP_RAD = 0.5
# A carrier that is keyed within the dwell has several peaks, which this grid about the first one finds.
_NEARBY = np.stack(np.meshgrid(np.linspace(-4, 4, 33), np.linspace(-12, 12, 25)), axis=-1)
_RIVAL_SHARE, _MOST_RIVALS = 0.75, 4  # of the highest peak's amplitude
_LEAD_SIGMAS = 3.0


class ChirpFit(NamedTuple):
    """A chirp in some samples, at their middle. Powers are for one bin of their unitary spectrum."""

    frequency_hz: float
    rate_hz_s: float
    power: float
    spread: Floats  # (2, 2), the covariance of frequency and rate in noise of unit power
    scatter: float  # the power of noise that would explain how the phase strays from the chirp's
    flutter: float  # the same for its amplitude
    lead: float  # in amplitude, over a peak nearby that is nearly as high

    def is_ambiguous(self, noise: float) -> bool:
        """Whether it is no steady chirp, and noise could have chosen among its peaks."""
        is_steady = self.scatter + self.flutter < 2 * noise * (1 + 3 / math.sqrt(_SEGMENTS - 2))
        return not is_steady and self.lead < _LEAD_SIGMAS * math.sqrt(noise)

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


def fit_chirp(samples: Samples, dwell_s: float, frequency_hz: float, rate_hz_s: float) -> ChirpFit | None:
    """The highest peak near a point of the search's grid, or None if there is no peak."""
    times = instants(len(samples))
    mixed = samples * turned_back((frequency_hz * dwell_s + rate_hz_s * dwell_s**2 / 2 * times) * times)
    edges, levers, trials = _layout(len(samples))
    sums = np.asarray(np.add.reduceat(mixed, edges[:-1]) / math.sqrt(len(samples)), mixed.dtype)
    levels = np.abs(np.einsum("ijk,k->ij", trials, sums))
    is_start = (levels == scipy.ndimage.maximum_filter(levels, 3)) & (levels >= _RIVAL_SHARE * levels.max())
    starts = _NEARBY[is_start][np.argsort(-levels[is_start])[:_MOST_RIVALS]]
    steady = (levers * np.diff(edges) / len(samples)) @ levers.T
    peaks = [peak for start in starts if (peak := _climb(sums, levers, steady, start))]
    if not peaks:
        return None
    (values, aligned), *others = sorted(peaks, key=lambda peak: -peak[1].real.sum())
    amplitude = aligned.real.sum()
    leads = [amplitude - other.real.sum() for place, other in others if np.abs(place - values).max() > 0.01]
    # Huber's sandwich: noise enters over the whole dwell, whatever the envelope.
    inverse, units = np.linalg.inv((levers * aligned.real) @ levers.T)[1:], np.array([1 / dwell_s, 1 / dwell_s**2])
    spread = inverse @ steady @ inverse.T / 2 * np.outer(units, units)
    segments = math.sqrt(2) * _SEGMENTS * aligned.reshape(_SEGMENTS, -1).sum(axis=1)
    scatter, flutter = segments.imag.var(ddof=3) / _SEGMENTS, segments.real.var(ddof=1) / _SEGMENTS
    frequency_hz, rate_hz_s = (frequency_hz, rate_hz_s) + values * units
    return ChirpFit(frequency_hz, rate_hz_s, amplitude**2, spread, scatter, flutter, min(leads, default=math.inf))


@lru_cache(maxsize=8)
def _layout(count: int) -> tuple[Integers, Floats, Samples]:
    """The edges of the pieces, their levers, and the replicas of the grid nearby.

    A piece's phase is its levers times the phase in the middle, the frequency in bins and the rate in bins a dwell.
    """
    times, edges = instants(count), np.arange(_PIECES + 1) * count // _PIECES
    middles = (times[edges[:-1]] + times[edges[1:] - 1]) / 2
    levers = np.array([np.ones(_PIECES), 2 * np.pi * middles, np.pi * middles**2])
    return edges, levers, turned_back(_NEARBY @ levers[1:] / (2 * np.pi))


def _climb(sums: Samples, levers: Floats, steady: Floats, start: Floats) -> tuple[Floats, Samples] | None:
    """Newton's method. Gives the frequency and rate, and the sums with that chirp taken out."""
    values = np.append(np.angle(sums @ np.exp(-1j * (start @ levers[1:]))), start)
    for _ in range(_STEPS):
        aligned = sums * np.exp(-1j * (values @ levers))
        # As observed, the curvature holds the envelope, so a carrier that is on for part of the dwell counts for less.
        curvature = (levers * aligned.real) @ levers.T
        is_peak = np.linalg.eigvalsh(curvature)[0] > 0
        step = np.linalg.solve(curvature if is_peak else steady * np.abs(sums).sum(), levers @ aligned.imag)
        size_rad = math.sqrt((step @ levers) ** 2 @ np.abs(sums) / np.abs(sums).sum())
        if is_peak and size_rad < _SETTLED_RAD:
            return values[1:], aligned
        values += step * _LONGEST_STEP_RAD / max(size_rad, _LONGEST_STEP_RAD)
    return None
