"""Small jobs that load the compiled code, and compile it if it is not yet on disk.

Run as a module, it compiles all of it, on two cores. `scripts/setup` does that.
"""

import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from .._numeric import compile_quietly
from ..astro import Dynamics, Forces, Orbit
from ..astro.time import parse_time
from ..config.scenario import load_scenario
from ..estimation.filters.pcrlb import posterior_bound
from ..formats.orbits import read_initial
from ..radar import Candidate, Dwell, FrontEnd, MatchedFilter, PeakSearch, kernels, range_doppler_map
from ..radar.detection.acquisition import search
from ..radar.detection.doppler_grid import DopplerGrid
from ..simulation.measurements import MeasurementSource
from .in_process import any_simulation_of
from .radar import build_radar

_SMALL_RADAR = {"radar.range_rate_m_s": [-50, 50], "radar.range_m": [7e5, 9e5]}


def load_propagator() -> None:
    """Start numba and read the gravity field, which nearly every job needs."""
    orbit = Orbit(parse_time("2025-01-01T00:00:00Z"), np.array([7e6, 0, 0, 0, 7.5e3, 0]))
    Dynamics(forces=Forces(drag=False)).orbit_at(orbit, orbit.epoch_tai_ns + 1)


def _signals() -> None:
    for changes in {}, {"radar.elements_enu_m": None, "waveform.period_s": 0.002, "radar.dwell_s": 0.2}:
        radar = build_radar(load_scenario("leo-pass").changed(_SMALL_RADAR | changes))
        start_ns, motion = radar.waveform.epoch_tai_ns, Candidate(8e5, 0.0, 10.0)
        samples = np.empty((radar.dwell_samples, radar.channels), np.complex64)
        kernels.fill_noise(samples, np.uint64(1))
        kernels.add_outer(samples, radar.replica(start_ns, motion), np.ones(radar.channels, np.complex64))
        dwell = FrontEnd(radar).process(Dwell(start_ns, samples))
        PeakSearch(radar).process(dwell, MatchedFilter(radar).process(dwell))
        search(DopplerGrid(radar, radar.window, radar.dwell_samples), dwell, np.inf)
        range_doppler_map(radar, dwell, motion)
        radar.replica(start_ns, motion._replace(acceleration_m_s2=0.0))  # a slow target has a kernel of its own


def _estimate(name: str, changes: dict[str, Any]) -> None:
    scenario = load_scenario(name).changed(changes)
    prior = scenario.estimator.initial
    any_simulation_of(scenario).estimate(1, read_initial(prior) if prior else None)


def _fits() -> None:
    for errors in "ideal", "real":
        _estimate("filter-day", {"source.duration_s": 13_000, "estimator.method": "batch", "estimator.errors": errors})


def _filters() -> None:
    _estimate("filter-day", {"source.duration_s": 7000, "estimator.errors": "real"})
    scenario = load_scenario("filter-day").changed({"source.duration_s": 7000})
    source = MeasurementSource(scenario)
    prior = replace(source.orbits[0], covariance=np.eye(6))
    posterior_bound(source.measurements(1), scenario.network, scenario.dynamics, scenario.estimator, prior, paths=1)


def _others() -> None:
    _estimate("real-world", {"source.dwell_interval_s": 30})
    _estimate("fence-population", {"population.count": 30, "source.duration_s": 7200})
    _estimate("weak-echo", {"source.dwell_interval_s": 40, "target.snr_db": 15})
    _estimate("equatorial-circular", {})


def _run(job: Callable[[], None]) -> None:
    compile_quietly()
    warnings.simplefilter("ignore")
    job()


def compile_everything() -> None:
    """Jobs that run together share no compiled function, since numba's cache cannot take two writers at once."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for jobs in (_fits, _signals), (_filters, _others):
            list(pool.map(_run, jobs))


if __name__ == "__main__":
    compile_everything()
