"""The likelihood at many trial orbits at once, straight from the samples."""

import math

import numpy as np

from ..._numeric import Floats, Samples
from ...radar import Candidate, Dwell, Radar, kernels
from ...radar.detection.likelihood import match
from .likelihood import DwellLikelihood
from .parameterisation import ACCELERATION, RANGE, RATE

_PHASES = 64  # a straight line between them errs by under 1e-4
_BATCH_POINTS = 1 << 19
_STILL_CELLS = 0.01  # a range walk that is a smaller share of the resolution changes the power by under 1e-4


def powers_along(evidence: DwellLikelihood, paths: Floats) -> Floats:
    """The power (orbits, dwells) that each path (orbits, dwells, 5) explains, in the units of the samples."""
    radar, powers = evidence.radar, np.empty(paths.shape[:2])
    batch = max(_BATCH_POINTS // max(radar.channels, radar.dwell_samples), 1) if radar.channels > 1 else len(paths)
    for n, dwell in enumerate(evidence.dwells):
        correlate, by_channel = _Correlator(radar, dwell, paths[:, n]), np.ascontiguousarray(dwell.samples.T)
        for first in range(0, len(paths), batch):
            some = paths[first : first + batch, n]
            beams = evidence.beamformer.weights(some) @ by_channel if radar.channels > 1 else by_channel
            powers[first : first + batch, n] = correlate(some, beams)
    return powers


class _Correlator:
    """Correlates one dwell with the replicas of many paths."""

    def __init__(self, radar: Radar, dwell: Dwell, paths: Floats) -> None:
        self._radar, self._start_tai_ns = radar, dwell.start_tai_ns
        self._is_still = np.abs(paths[:, RATE]).max() * radar.dwell_s < _STILL_CELLS * radar.resolution()[0]
        if not self._is_still:
            return
        # Without range walk every replica is a stretch of one table, turned by its carrier.
        origin = radar.waveform.position(dwell.start_tai_ns)
        nearest, farthest = np.array([paths[:, RANGE].min(), paths[:, RANGE].max()]) / radar.metres_per_sample
        first, count = math.floor(origin - farthest) - 1, math.ceil(farthest - nearest) + radar.dwell_samples + 4
        source = radar.waveform.segment(first - kernels.TAPS, count + 2 * kernels.TAPS)
        self._origin, self._table = origin - first, np.empty((_PHASES + 1, count), np.complex64)
        for phase, row in enumerate(self._table):
            position = np.array([kernels.TAPS + phase / _PHASES, 0.0, 0.0, 0.0])
            kernels.delay_and_shift(source, kernels.VALUE_TAPS, position, np.zeros(4), row)

    def __call__(self, paths: Floats, beams: Samples) -> Floats:
        radar = self._radar
        if not self._is_still:
            pairs = zip(paths, np.broadcast_to(beams, (len(paths), beams.shape[1])), strict=True)
            return np.array(
                [match(radar, self._start_tai_ns, beam.copy(), Candidate(*path[:3])).power for path, beam in pairs]
            )
        per_sample = np.array([2 / radar.sample_rate_hz, 1 / radar.sample_rate_hz**2]) / -radar.wavelength_m
        coverage = np.ones(radar.dwell_samples, np.float32) if radar.coverage is None else radar.coverage
        positions = self._origin - paths[:, RANGE] / radar.metres_per_sample
        return kernels.correlate_each(
            self._table, positions, paths[:, RATE : ACCELERATION + 1] * per_sample, beams, coverage
        )
