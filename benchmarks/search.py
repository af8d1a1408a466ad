"""The blind search over range, rate and acceleration, beside hardtarget's C matched filter and the bare FFTs."""

import ctypes
import os
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.fft

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar import Dwell
from orbitdet.radar.detection.acquisition import search
from orbitdet.radar.detection.ambiguity import Grid
from orbitdet.radar.radar import Candidate, Radar

from ._rows import MissingPeerError, Row, race, require

# Much like EISCAT UHF, for which hardtarget was written. The band makes our range step one sample, as is theirs.
_CHANGES = {
    "radar.elements_enu_m": [[0, 0, 0]],
    "radar.carrier_hz": 930e6,
    "radar.sample_rate_hz": 1e6,
    "radar.dwell_s": 0.1,
    "radar.range_m": [600e3, 899e3],
    "radar.range_rate_m_s": [-2000, 2000],
    "radar.acceleration_m_s2": [0, 240],
    "waveform.bandwidth_hz": 0.6e6,
    "waveform.period_s": 0.002,
}
_DECIMATION = 10  # more would be quicker, but its boxcar would then lose more than our grid does
_TARGETS = 60


class _Hardtarget:
    """Its C function, on a grid as fine as ours. Its Python side, which only reads files and settings, is not used."""

    def __init__(self, grid: Grid) -> None:
        package = find_spec("hardtarget")
        if package is None or package.origin is None:
            raise MissingPeerError("hardtarget")
        self._function = ctypes.CDLL(str(next(Path(package.origin).parent.glob("gmf/gmfclib*")))).gmf
        radar = self._radar = grid.radar
        count, rate_hz = radar.dwell_samples // _DECIMATION, radar.sample_rate_hz / _DECIMATION
        self._bins = scipy.fft.next_fast_len(round(count / 0.56), real=True)
        squares_s2 = ((np.arange(count) - count / 2) / rate_hz) ** 2
        self._phasors = np.exp(2j * np.pi * np.outer(grid.accelerations_m_s2, squares_s2) / radar.wavelength_m)
        self._rates_m_s = -scipy.fft.fftfreq(self._bins, 1 / rate_hz) * radar.wavelength_m / 2
        self.gates = np.arange(*np.rint(np.array(radar.settings.need("range_m")) / radar.metres_per_sample).astype(int))

    def peak(self, samples: np.ndarray, gates: np.ndarray) -> tuple[float, float, float]:
        """The range, rate and amplitude of the strongest cell."""
        radar = self._radar
        count = radar.dwell_samples
        sent = radar.waveform.at(radar.waveform.epoch_tai_ns, count).conj()
        powers, levels = np.zeros((2, len(gates)), np.float32)
        bins, accelerations = np.zeros((2, len(gates)), np.int32)
        # The waveform repeats, so the dwell's own start can stand for the samples that follow it.
        arguments = (
            sent, count, np.tile(samples, 2), 2 * count, self._phasors.astype(np.complex64), len(self._phasors),
            (gates % len(radar.waveform.period)).astype(np.int32), len(gates), _DECIMATION, powers, levels, bins,
            accelerations, np.arange(count, dtype=np.int32), np.arange(count // _DECIMATION, dtype=np.int32),
            self._bins,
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
        ours = max(
            np.abs(rows.correlations).max() for rows in grid.correlate(start_ns, echo[:, None], _near(grid, motion))
        )
        gates = round(motion.range_m / radar.metres_per_sample) + np.arange(-2, 3)
        kept.append(np.array([ours, theirs.peak(echo, gates)[2]]) / np.vdot(echo, echo).real)
    return -20 * np.log10(kept).mean(axis=0)


def _near(grid: Grid, motion: Candidate) -> range:
    window = grid.window
    middle = round((motion.range_rate_m_s - window.lowest[1]) / window.widths[1] * len(grid.rate_bins))
    return grid.rate_bins[max(middle - 4, 0) : middle + 5]


def measure() -> Iterator[Row]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})  # our search would use two, and the others cannot
    try:
        yield from _races()
    finally:
        os.sched_setaffinity(0, cores)


def _races() -> Iterator[Row]:
    radar = build_radar(load_scenario("leo-pass").changed(_CHANGES))
    grid, start_ns = Grid(radar, radar.window, radar.dwell_samples), radar.waveform.epoch_tai_ns
    noise = np.random.default_rng(0).standard_normal(2 * radar.dwell_samples, np.float32).view(np.complex64)
    samples = noise + np.float32(0.05) * radar.replica(start_ns, Candidate(712_345.0, -1234.0, 77.0))

    def ours() -> Candidate:
        return search(grid, Dwell(start_ns, samples[:, None]), 30.0)[0].motion

    batch = np.zeros((32, grid.delays), np.complex64)

    def transforms() -> None:
        for _ in range(len(grid.accelerations_m_s2) * len(grid.rate_bins) // len(batch)):
            scipy.fft.ifft(batch, overwrite_x=True, norm="forward")

    work = f"search {grid.cells / 1e6:.0f} million cells"
    yield race(work, ours, transforms, "the batched FFTs alone")
    theirs = _Hardtarget(grid)
    miss = np.subtract(ours()[:2], theirs.peak(samples, theirs.gates)[:2])
    require(np.all(np.abs(miss) < radar.resolution()[:2]), f"the peaks are {miss} apart")
    note = "the grids lose {:.2f} and {:.2f} dB".format(*_losses_db(radar, grid, theirs))
    yield race(work, ours, lambda: theirs.peak(samples, theirs.gates), "hardtarget", note)
