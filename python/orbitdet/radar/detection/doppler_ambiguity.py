"""Choosing among an echo's Doppler ambiguities, for chirps and pulse trains.

Such a waveform fits almost as well at each Doppler step of 1 / period. The curvature of one peak says
nothing of that, so the likelihood is sampled along the whole row of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Samples
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ..radar import Candidate, Radar
from ..waveforms import DopplerAmbiguities
from .likelihood import Match, match

_NEGLIGIBLE_NATS = 12.0
_POINTS = 32
_ENVELOPE_POINTS = 256


class Posterior(NamedTuple):
    best: Candidate
    mean_offset: Floats  # from the best
    covariance: Floats


def walk_ridge(
    radar: Radar, ridge: DopplerAmbiguities, start_tai_ns: int, samples: Samples, peak: Match, noise: float
) -> Posterior:
    """Where along the ridge through a peak the echo lies, if it is equally likely anywhere in the window."""
    step = _step_for(radar, ridge, peak.replica)
    lowest, highest = _steps_in_window(radar, peak.motion, step)
    levels: dict[int, float] = {}

    def level(steps: int) -> float:
        if steps not in levels:
            there = match(radar, start_tai_ns, samples, Candidate(*(peak.motion + steps * step).tolist()))
            # The step is not exact, so allow what a small move in range would gain.
            gain = there.gradient[0] ** 2 / max(2 * there.power * there.information[0, 0], 1e-300)
            levels[steps] = (there.power + min(gain, there.power / 4)) / noise
        return levels[steps]

    def reach(direction: int, limit: int) -> int:
        steps = 1
        while steps < abs(limit) and level(direction * steps) > max(levels.values()) - _NEGLIGIBLE_NATS:
            steps *= 2
        return direction * min(steps, abs(limit))

    level(0)
    lowest, highest = reach(-1, lowest), reach(1, highest)
    while True:
        stride = max(math.ceil((highest - lowest) / _POINTS), 1)
        places = np.arange(lowest, highest + 1, stride)
        nats = np.array([level(steps) for steps in places.tolist()])
        likely = places[nats > nats.max() - _NEGLIGIBLE_NATS]
        narrower = max(likely[0] - stride, lowest), min(likely[-1] + stride, highest)
        if stride == 1 or narrower[1] - narrower[0] > (highest - lowest) / 2:
            break
        lowest, highest = narrower
    weights, best = np.exp(nats - nats.max()), places[np.argmax(nats)]
    mean = np.average(places, weights=weights)
    variance = np.average((places - mean) ** 2, weights=weights) + (stride**2 - 1) / 12
    return Posterior(
        Candidate(*(peak.motion + best * step).tolist()), (mean - best) * step, variance * np.outer(step, step)
    )


def ridge_step(radar: Radar, ridge: DopplerAmbiguities) -> Floats:
    """The change of motion from one Doppler ambiguity to the next."""
    return np.array([SPEED_OF_LIGHT_M_S * ridge.delay_step_s, -radar.wavelength_m / radar.waveform.period_s, 0.0]) / 2


def _step_for(radar: Radar, ridge: DopplerAmbiguities, replica: Samples) -> Floats:
    """The step for one echo, whose pulses may be off the centre of the dwell, or cut by its ends."""
    edges = np.unique(np.linspace(0, len(replica), _ENVELOPE_POINTS + 1).astype(int))
    envelope = np.add.reduceat(np.abs(replica) ** 2, edges[:-1])
    times_s = ((edges[:-1] + edges[1:] - 1) / 2 - len(replica) / 2) / radar.sample_rate_hz
    step = ridge_step(radar, ridge)
    if not ridge.is_chirp and radar.dwell_s < 16 * radar.waveform.period_s:
        # Cutting a pulse moves its middle, and with it the spacing of the lobes.
        scales = np.linspace(0.9, 1.4, 101)
        lobes = np.abs(np.exp(2j * np.pi / radar.waveform.period_s * np.outer(scales, times_s)) @ envelope)
        tops = 1 + np.flatnonzero((lobes[1:-1] > lobes[:-2]) & (lobes[1:-1] >= lobes[2:]))
        if len(tops):
            step *= scales[tops[np.argmax(lobes[tops])]]
    step[0] -= step[1] * np.average(times_s, weights=envelope)
    return step


def _steps_in_window(radar: Radar, motion: Candidate, step: Floats) -> tuple[int, int]:
    margin = radar.resolution()
    room = np.array([radar.window.lowest - margin, radar.window.highest + margin]) - motion
    ends = np.sort(room[:, :2] / np.where(step[:2] == 0, 1e-9, step[:2]), axis=0)
    return min(math.ceil(ends[0].max()), 0), max(math.floor(ends[1].min()), 0)
