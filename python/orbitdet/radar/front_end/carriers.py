"""Steady carriers, each fitted and subtracted, which takes almost nothing from an echo."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft

from ..._numeric import Booleans, Floats, Integers, Samples
from ..waveforms import Waveform

_STANDS_OUT = 25.0  # times the noise in a bin
_LEAST_SHARE = 2e-3  # of the whole power; a weaker carrier costs nothing
_NEARBY_BINS = 24
_MOST_CARRIERS, _ROUNDS = 24, 4


@lru_cache(maxsize=4)
def _taper(count: int) -> Floats:
    return (math.sqrt(8 / 3) * np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2).astype(np.float32)[:, None]


def look_spectrum(samples: Samples) -> Floats:
    """The Hann periodogram of `samples`, averaged over their channels."""
    spectra = scipy.fft.fft(samples * _taper(len(samples)), axis=0, norm="ortho", overwrite_x=True)
    return (spectra.real**2 + spectra.imag**2).mean(axis=1)


def has_carrier(powers: Floats, waveform: Waveform) -> bool:
    """Whether the periodogram `powers` shows a line that no echo of `waveform` would make."""
    return len(_lines(powers, waveform)) > 0


def _lines(powers: Floats, waveform: Waveform) -> Integers:
    """The bins of the carriers, strongest first."""
    count = len(powers)
    bins = np.flatnonzero(powers > max(_LEAST_SHARE * powers.sum(), 0.5 * _STANDS_OUT * powers.mean(), 1e-30))
    if count < 4 * _NEARBY_BINS or not len(bins):
        return bins[:0]
    bins = bins[(powers[bins] >= powers[bins - 1]) & (powers[bins] > powers[(bins + 1) % count])]
    sides = bins[:, None, None] + np.outer([-1, 1], np.arange(3, 3 + _NEARBY_BINS))
    levels = np.median(powers.take(sides, mode="wrap"), axis=2).max(axis=1) / math.log(2)
    if (spacing := count / len(waveform.period)) >= 3:
        # An echo of many periods is a comb, none of whose teeth stands alone.
        teeth = bins[:, None] + np.add.outer(np.rint(spacing * np.array([-2, -1, 1, 2])), [-1, 0, 1]).ravel().astype(
            int
        )
        levels = np.maximum(levels, powers.take(teeth, mode="wrap").max(axis=1) / 3)
    bins = bins[powers[bins] > _STANDS_OUT * levels]
    return bins[np.argsort(-powers[bins])]


def remove_carriers(
    samples: Samples, kept: Booleans | None, waveform: Waveform
) -> tuple[Samples, list[tuple[float, float]]]:
    """`samples` without their carriers, fitted to those that are `kept`; lines of `waveform` are spared.

    Also gives each carrier's cycles for each sample, and its power over that of what is left.
    """
    count, found = len(samples), list[tuple[float, float]]()
    places = np.arange(count) - (count - 1) / 2
    # The amplitude may bend, as that of a carrier which drifts or fades does.
    shapes = np.linalg.qr(np.vander(places / count, 3, increasing=True) * (1 if kept is None else kept[:, None]))[0]
    weights = _taper(count)[:, 0] * (1 if kept is None else kept)
    for _ in range(_ROUNDS):
        lines = _lines(look_spectrum(samples), waveform)[: _MOST_CARRIERS - len(found)]
        if not len(lines):
            break
        for line in lines:
            cycles = _refined(samples, weights, places, (line / count + 0.5) % 1 - 0.5)
            basis = (shapes * np.exp(2j * np.pi * cycles * places)[:, None]).astype(np.complex64)
            amplitudes = basis.conj().T @ samples
            samples = samples - basis @ amplitudes
            if all(abs(cycles - other) * count > 3 for other, _ in found):
                found.append((cycles, float(np.vdot(amplitudes, amplitudes).real)))
    left = max(float(np.vdot(samples, samples).real), 1e-30)
    return samples, [(cycles, energy / left) for cycles, energy in found]


def _refined(samples: Samples, weights: Floats, places: Floats, cycles: float) -> float:
    """Newton's method, to the peak of the tapered periodogram near `cycles` for each sample."""
    levers = np.array([weights, weights * places])
    spread = weights @ places**2 / weights.sum() - (weights @ places / weights.sum()) ** 2
    middle = weights @ places / weights.sum()
    for _ in range(3):
        sums, moments = (levers * np.exp(-2j * np.pi * cycles * places)).astype(np.complex64) @ samples
        step = np.vdot(sums, moments - middle * sums).imag / max(np.vdot(sums, sums).real, 1e-30) / (2 * np.pi * spread)
        cycles += float(np.clip(step, -0.6 / len(places), 0.6 / len(places)))
    return cycles
