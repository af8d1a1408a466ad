"""A constant false-alarm rate: the noise at a peak, and how often noise alone rises that far above it."""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.special import ndtr

from ..._numeric import Booleans, Samples
from ..radar import Radar
from .likelihood import Match, match

_LONGEST_TRANSFORM, _MOST_TRANSFORMS = 1024, 32
_ENOUGH_CELLS = 4000  # to know the noise to 1.6%


class Noise(NamedTuple):
    power: float  # for each sample, within the replica's band
    cells: float  # the independent cells that were averaged


class Peak(NamedTuple):
    """A peak's SNR and the SNR that it needed to be detected, both as ratios of power."""

    snr: float
    threshold: float

    @property
    def margin(self) -> float:
        return self.snr / self.threshold


def measure_noise(samples: Samples, echo: Match, kept: Booleans | None = None, fill: float = 0.0) -> Noise:
    """Cell averaging over range at the echo's Doppler shift, done on the spectra with the echo taken out.

    It therefore holds for coloured noise and for a tone in the band as well as for white noise. Samples that are not
    `kept` have been blanked, and hold no noise. If the share of the band that the echo will `fill` is given, no more
    samples are used than it takes.
    """
    length = min(_LONGEST_TRANSFORM, 1 << max(len(samples) // 8, 8).bit_length() - 1)
    whole = len(samples) // length * length
    received, replica = samples[:whole].reshape(-1, length), echo.replica[:whole].reshape(-1, length)
    shares = np.ones(len(replica)) if kept is None else kept[:whole].reshape(-1, length).mean(axis=1)
    most = (
        min(math.ceil(_ENOUGH_CELLS / (length * fill)), _MOST_TRANSFORMS) if fill and kept is None else _MOST_TRANSFORMS
    )
    if len(replica) > most:
        # These are enough, spread over the pieces in which the echo is on.
        levels = np.abs(replica[:, :: max(length // 16, 1)]).sum(axis=1)
        on = np.flatnonzero(levels >= levels.max() / 2)
        chosen = on[:: math.ceil(len(on) / most)]
        received, replica, shares = received[chosen], replica[chosen], shares[chosen]
    pieces, count = np.stack([received - np.complex64(echo.amplitude) * replica, replica]), len(replica)
    pairs = scipy.fft.fft(pieces, norm="ortho", overwrite_x=True).view(np.float32)
    noise, weights = np.einsum("ijk,ijk->ik", pairs, pairs).astype(float).reshape(2, length, 2).sum(axis=2) / count
    if not weights.sum() > 0:
        weights = np.ones(length)
    share = max(float(shares.mean()), 1 / length)
    return Noise(
        float(noise @ weights / weights.sum()) / share, float(share * count * weights.sum() ** 2 / (weights @ weights))
    )


class FalseAlarms:
    """Counts the peaks of noise over the whole window, in all directions, after refinement off the grid.

    The count is the expected Euler characteristic of the region above the threshold (Adler and Taylor,
    Random Fields and Geometry, 2007), which follows from the width of the peak along each axis.
    """

    def __init__(self, radar: Radar) -> None:
        self._radar = radar
        # A pulse may miss a short dwell, so take the width from whichever of a few dwells holds most of one.
        starts_ns = radar.waveform.epoch_tai_ns + np.linspace(
            0, radar.waveform.period_s * 1e9, self._tries(), endpoint=False
        )
        silence = np.zeros(radar.dwell_samples, np.complex64)
        matches = (match(radar, int(start_ns), silence, radar.window.centre) for start_ns in starts_ns)
        metric = max(matches, key=lambda trial: trial.energy).information / 2 * np.outer(*[radar.window.widths] * 2)
        lengths = []
        for axis in range(3):
            lengths.append(math.sqrt(max(metric[axis, axis], 0.0)))
            if axis == 0:
                coupled = abs(metric[0, 1]) / max(lengths[0], 1e-30)
            metric = metric - np.outer(metric[axis], metric[axis]) / max(metric[axis, axis], 1e-30)
        # A chirp turns a spread of rates into one of ranges.
        self._lengths = lengths[0] + coupled, lengths[1], lengths[2]
        self.threshold = 20.0  # for noise of known power
        for _ in range(6):
            self.threshold = math.log(self._trials(self.threshold) / radar.settings.false_alarm_rate)

    def _tries(self) -> int:
        waveform = self._radar.waveform
        return 1 if waveform.mean_power > 0.9 else min(math.ceil(waveform.period_s / self._radar.dwell_s), 200)

    def passes(self, snr: float, noise: Noise) -> bool:
        """Whether noise alone reaches this SNR less often than the false-alarm rate."""
        return noise.cells * math.log1p(snr / noise.cells) >= self.threshold

    def judged(self, snr: float, noise: Noise) -> Peak:
        """An `snr`, as a ratio of power, beside the least that passes when `noise` is measured so."""
        return Peak(snr, noise.cells * math.expm1(min(self.threshold / noise.cells, 100.0)))

    def _trials(self, threshold: float) -> float:
        ranges, rates, accelerations = (length * math.sqrt(threshold / math.pi) for length in self._lengths)
        radar, ridge = self._radar, self._radar.waveform.ridge
        if ridge is not None:
            steps = radar.window.widths[1] * 2 * radar.waveform.period_s / radar.wavelength_m
            per_step = rates / max(steps, 1.0)
            clumps = steps * _distinct_share(threshold * (1 - ridge.correlation), ridge.is_chirp)
            rates = min(rates, per_step + max(per_step, 1.0) * clumps)
        # The next term of the series in 1 / threshold, which grows with the number of axes.
        axes = sum(count / (1 + count) for count in (ranges, rates, accelerations)) + min(radar.array.dimensions, 2)
        correction = math.exp(-axes * max(axes - 1, 0) / (4 * threshold))
        return (1 + ranges) * (1 + rates) * (1 + accelerations) * radar.array.independent_beams(threshold) * correction


def _distinct_share(loss_nats: float, is_chirp: bool) -> float:
    """Look-alikes on a ridge pass a threshold in clumps. This is one over the size of a clump."""
    if not is_chirp:
        return min(math.sqrt(2 * loss_nats / math.pi), 1.0)
    # Along a chirp's ridge the noise is a random walk (Siegmund and Yakir, 2007).
    half = math.sqrt(loss_nats)
    return 2 * half * (ndtr(half) - 0.5) / (half * ndtr(half) + math.exp(-(half**2) / 2) / math.sqrt(math.tau))
