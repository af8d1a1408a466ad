"""The blind search over range, rate and acceleration, beside hardtarget's C matched filter."""

import ctypes
import itertools
import math
import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar import Dwell
from orbitdet.radar.detection.acquisition import cheapest_grid, search
from orbitdet.radar.detection.ambiguity import Grid
from orbitdet.radar.radar import Candidate, Radar, Window

from ._rows import MissingPeerError, Row, race, require

# Much like EISCAT UHF, for which hardtarget was written. The band makes our range step one sample, as is theirs.
_CHANGES = {
    "radar.elements_enu_m": [[0, 0, 0]],
    "radar.carrier_hz": 930e6,
    "radar.sample_rate_hz": 1e6,
    "radar.dwell_s": 0.1,
    "radar.acceleration_m_s2": [0, 240],
    "waveform.bandwidth_hz": 0.6e6,
}
_PERIODS_S, _DUTIES = (0.002, 0.02, 0.1), (1.0, 0.1)
# hardtarget's decimation for each. More would be quicker, but its boxcar would then lose more than our grid does.
_WINDOWS: dict[str, tuple[dict[str, Any], int]] = {
    "wide": ({"radar.range_m": [600e3, 899e3], "radar.range_rate_m_s": [-2000, 2000]}, 10),
    "narrow": ({"radar.range_m": [700e3, 715e3], "radar.range_rate_m_s": [-100, 100]}, 200),
}
_TARGETS = 20


class _Hardtarget:
    """Its C function, on a grid as fine as ours. Its Python side, which only reads files and settings, is not used."""

    def __init__(self, grid: Grid, decimation: int) -> None:
        package = find_spec("hardtarget")
        if package is None or package.origin is None:
            raise MissingPeerError("hardtarget")
        self._function = ctypes.CDLL(str(next(Path(package.origin).parent.glob("gmf/gmfclib*")))).gmf
        radar = self._radar = grid.radar
        self._decimation = decimation
        count, rate_hz = radar.dwell_samples // decimation, radar.sample_rate_hz / decimation
        self._bins = scipy.fft.next_fast_len(round(count / 0.56), real=True)
        # As its own Python side does, it is given only the samples in which the transmitter is on.
        sent = radar.waveform.at(radar.waveform.epoch_tai_ns, radar.dwell_samples)
        self._on = np.flatnonzero(sent).astype(np.int32)
        self._sent, self._blocks = sent[self._on].conj(), self._on[::decimation] // decimation
        squares_s2 = ((self._blocks - count / 2) / rate_hz) ** 2
        cycles = np.outer(grid.accelerations_m_s2, squares_s2) / radar.wavelength_m
        self._phasors = np.exp(2j * np.pi * cycles).astype(np.complex64)
        self._rates_m_s = -scipy.fft.fftfreq(self._bins, 1 / rate_hz) * radar.wavelength_m / 2
        self.gates = np.arange(*np.rint(np.array(radar.settings.need("range_m")) / radar.metres_per_sample).astype(int))

    def peak(self, samples: np.ndarray, gates: np.ndarray) -> tuple[float, float, float]:
        """The range, rate and amplitude of the strongest cell."""
        radar = self._radar
        powers, levels = np.zeros((2, len(gates)), np.float32)
        bins, accelerations = np.zeros((2, len(gates)), np.int32)
        # The waveform repeats, so the dwell's own start can stand for the samples that follow it.
        arguments = (
            self._sent, len(self._on), np.tile(samples, 2), 2 * len(samples), self._phasors, len(self._phasors),
            (gates % len(radar.waveform.period)).astype(np.int32), len(gates), self._decimation, powers, levels, bins,
            accelerations, self._on, self._blocks, self._bins,
        )  # fmt: skip
        self._function(*(one if isinstance(one, int) else ctypes.c_void_p(one.ctypes.data) for one in arguments))
        best = int(np.argmax(powers))
        return gates[best] * radar.metres_per_sample, self._rates_m_s[bins[best]], float(np.sqrt(powers[best]))


def _losses_db(radar: Radar, grid: Grid, theirs: _Hardtarget) -> np.ndarray:
    """How much of a noise-free peak each grid loses, on average over the window."""
    random, start_ns, kept = np.random.default_rng(1), radar.waveform.epoch_tai_ns, []
    for _ in range(_TARGETS):
        motion = Candidate(*random.uniform(radar.window.lowest, radar.window.highest))
        echo = radar.replica(start_ns, motion)
        # To save time, our grid covers only the surroundings of the echo, which lies at random among its cells.
        reach, shift = radar.resolution() * [3, 300, 0], radar.resolution() * [*random.random(2), 0]
        lowest, highest = np.add(motion, shift) + np.array([-reach, reach])
        lowest[2], highest[2] = radar.window.lowest[2], radar.window.highest[2]
        near = type(grid)(radar, Window(lowest, highest), grid.samples)
        ours = max(np.abs(batch.values()).max() for batch in near.correlate(start_ns, echo[:, None]))
        gates = round(motion.range_m / radar.metres_per_sample) + np.arange(-2, 3)
        kept.append(np.array([ours, theirs.peak(echo, gates)[2]]) / np.vdot(echo, echo).real)
    return -20 * np.log10(kept).mean(axis=0)


def measure() -> Iterator[Row]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # our search would use two, and the other cannot
    try:
        yield from itertools.starmap(_race, itertools.product(_WINDOWS, _DUTIES, _PERIODS_S))
    finally:
        os.sched_setaffinity(0, cores)


def _race(window: str, duty: float, period_s: float) -> Row:
    changes, decimation = _WINDOWS[window]
    code = {"waveform.period_s": period_s, "waveform.pulse_s": duty * period_s if duty < 1 else None}
    radar = build_radar(load_scenario("leo-pass").changed(_CHANGES | changes | code))
    grid, start_ns = cheapest_grid(radar, radar.window, radar.dwell_samples), radar.waveform.epoch_tai_ns
    noise = np.random.default_rng(0).standard_normal(2 * radar.dwell_samples, np.float32).view(np.complex64)
    motion = Candidate(712_345.0, 0.617 * radar.window.lowest[1], 77.0)
    samples = noise + np.float32(0.05 / math.sqrt(duty)) * radar.replica(start_ns, motion)

    def ours() -> Candidate:
        return search(grid, Dwell(start_ns, samples[:, None]), 30.0)[0].motion

    theirs = _Hardtarget(grid, decimation)
    # Pulses tell rates apart only as well as one of them does.
    reach = radar.resolution()[:2] * [1, 1 if duty == 1 else radar.dwell_s / (duty * period_s)]
    miss = np.subtract(ours()[:2], theirs.peak(samples, theirs.gates)[:2])
    require(np.all(np.abs(miss) < reach), f"the peaks are {miss} apart")
    note = "the grids lose {:.2f} and {:.2f} dB".format(*_losses_db(radar, grid, theirs))
    work = f"search a {window} window for a {'pulsed' if duty < 1 else 'continuous'} code of {1e3 * period_s:g} ms"
    repeats = 1 if window == "wide" else 9
    return race(work, ours, lambda: theirs.peak(samples, theirs.gates), "hardtarget", note, repeats)
