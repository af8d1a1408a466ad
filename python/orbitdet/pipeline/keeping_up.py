"""Measuring, before a live run, whether this computer can keep up with the radio."""

import math
import os
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..config.scenario import Scenario
from ..radar import Dwell, PeakSearch, Radar, kernels
from ..radar.detection.acquisition import affordable_grid, cheapest_grid, search
from ..radar.dwells import duration_ns
from ..radar.radar import DirectedCandidate, Window
from .beacon import build_carrier_tracker
from .radar import build_radar

_TIMED_POINTS = 3e7  # of a search; a larger one is timed on a slice of its rates
_DWELLS = 3
_WHOLE_CHAIN = 2.5  # times the peak search, with the front end, the matched filter and its sweep
_SPARE = 0.8  # of the time; the radio's driver and the copies between blocks need the rest


class Load(NamedTuple):
    """The processor time for one dwell: with a target to follow, and with the whole window to search."""

    following_s: float
    searching_s: float


def measure_load(scenario: Scenario) -> Load:
    """Time the receiver of `scenario` on dwells of noise. It takes about a second."""
    if not scenario.beacon.is_enabled:
        radar = build_radar(scenario)
        return Load(_following_s(radar), 0.0 if radar.cue is not None else _searching_s(radar))
    tracker = build_carrier_tracker(scenario.changed({"beacon.aided": None, "radar.aided": None}))
    beacon, start_ns = tracker.beacon, scenario.source.start or 0
    step_ns, samples = duration_ns(beacon.dwell_samples, beacon.sample_rate_hz), _noise(beacon.dwell_samples, 1)
    time_s = _least_time_s(lambda index: tracker.process(Dwell(start_ns + index * step_ns, samples)))
    return Load(0.0 if scenario.beacon.aided or scenario.radar.aided else time_s, 0.0)


def shortfalls(scenario: Scenario, load: Load) -> list[str]:
    """In words, how a receiver with this `load` would fall behind the radio of `scenario`, and what to narrow."""
    interval_s = max(scenario.source.dwell_interval_s or 0, scenario.radar.need("dwell_s"))
    comes, found = f"and a dwell comes every {interval_s:.3g} s", []
    if load.following_s > _SPARE * interval_s:
        narrower = "set beacon.aided, " if scenario.beacon.is_enabled else ""
        found.append(
            f"this computer cannot keep up: it needs {load.following_s:.2g} s for a dwell, {comes}; {narrower}lower "
            f"radar.sample_rate_hz, or raise source.dwell_interval_s to {_rounded_up(load.following_s / _SPARE):g}"
        )
    # A search runs on two threads.
    if (searching_s := load.searching_s / min(len(os.sched_getaffinity(0)), 2)) > _SPARE * interval_s:
        factor = math.ceil(searching_s / interval_s / _SPARE)
        found.append(
            f"this computer needs {searching_s:.2g} s to search the whole window, {comes}, so until it finds a target "
            f"it will search about one dwell in {factor}; make radar.range_rate_m_s {factor} times narrower, set "
            f"radar.aided, or raise source.dwell_interval_s to {_rounded_up(searching_s / _SPARE):g}"
        )
    return found


def _following_s(radar: Radar) -> float:
    # Without the cue and the front end's learning, which a steady target soon ends.
    radar = Radar(radar.settings.replace(aided=False, front_end=False), radar.waveform)
    motion, start_ns, direction = radar.window.centre, radar.waveform.epoch_tai_ns, radar.array.beams[0]
    samples, gain = _noise(radar.dwell_samples, radar.channels), np.float32(math.sqrt(1e3 / radar.dwell_samples))
    kernels.add_outer(samples, radar.replica(start_ns, motion), gain * radar.array.steering(direction))
    peak_search, candidates = PeakSearch(radar), [DirectedCandidate.of(motion, direction)]
    return _WHOLE_CHAIN * _least_time_s(lambda _: peak_search.process(Dwell(start_ns, samples), candidates))


def _searching_s(radar: Radar) -> float:
    whole = affordable_grid(radar, radar.window)
    highest = radar.window.highest.copy()
    highest[1] -= radar.window.widths[1] * (1 - min(_TIMED_POINTS / (whole.cost * radar.channels), 1.0))
    part = cheapest_grid(radar, Window(radar.window.lowest, highest), whole.samples)
    dwell = Dwell(radar.waveform.epoch_tai_ns, _noise(radar.dwell_samples, radar.channels))
    return _least_time_s(lambda _: search(part, dwell, 30.0)) * whole.cost / part.cost


def _noise(count: int, channels: int) -> np.ndarray:
    samples = np.empty((count, channels), np.complex64)
    kernels.fill_noise(samples, np.uint64(1))
    return samples


def _least_time_s(work: Callable[[int], object]) -> float:
    """The first call loads compiled code, and other programs can only add to the time."""
    times_s = []
    for index in range(_DWELLS):
        start_s = time.process_time()
        work(index)
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def _rounded_up(time_s: float) -> float:
    unit_s = 10.0 ** math.floor(math.log10(time_s))
    return math.ceil(time_s / unit_s) * unit_s
