"""A fit with its result and report, as the number of measurements grows tenfold."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from orbitdet.astro import Elements, Orbit, Station, parse_time
from orbitdet.astro.time import to_ns
from orbitdet.estimation import fit_orbit
from orbitdet.formats.result import write_result
from orbitdet.formats.scenario import Scenario
from orbitdet.observations import Link, MeasurementModel, Observations
from orbitdet.observations.model import RADAR_QUANTITIES
from orbitdet.report import write_report
from orbitdet.tracking import Solution

from ._rows import Row, best_time_s

_SCENARIO = Scenario(station=(Station(name="RADAR", latitude_deg=48.0, longitude_deg=11.0),))
_LINK = Link("RADAR", "RADAR")
_ORBIT = Orbit(parse_time("2024-03-14T00:00:00"), Elements(7.1e6, 0.002, 1.7, 0.3, 0.0, 0.0).state())
_SIGMAS = np.array([10.0, 0.1, 3e-4, 3e-4])


def _measured(hours: float, count: int) -> Observations:
    """About `count` scalar measurements, spread over the passes of some hours. One in a hundred is false."""

    def seen(tai_ns: np.ndarray) -> np.ndarray:
        return MeasurementModel(_SCENARIO.network, _LINK, RADAR_QUANTITIES, tai_ns).predict(path.states(tai_ns))[0]

    grid_ns = _ORBIT.epoch_tai_ns + to_ns(np.arange(0, hours * 3600, 10.0))
    path, rng = _SCENARIO.dynamics.propagate(_ORBIT, grid_ns), np.random.default_rng(0)
    up_ns = grid_ns[:-1][seen(grid_ns[:-1])[:, 3] > 0.2]
    tai_ns = np.unique(rng.choice(up_ns, count // 4) + to_ns(rng.uniform(0, 10, count // 4)))
    noise = rng.normal(size=(len(tai_ns), 4)) * np.where(rng.random((len(tai_ns), 4)) < 0.01, 300, 1)
    covariance = np.tile(np.diag(_SIGMAS**2), (len(tai_ns), 1, 1))
    return Observations(_LINK, RADAR_QUANTITIES, tai_ns, seen(tai_ns) + _SIGMAS * noise, covariance)


def _fit_and_report(observations: Observations) -> None:
    fit = fit_orbit([observations], _SCENARIO.network, _SCENARIO.dynamics)
    if fit.problems:
        raise RuntimeError(fit.problems[0])
    with tempfile.TemporaryDirectory() as folder:
        write_result(Path(folder) / "result.json", Solution((fit,)))
        write_report(Path(folder) / "report.html", Solution((fit,)), [observations], _SCENARIO)


def _time_and_memory(count: int) -> tuple[float, float]:
    work = partial(_fit_and_report, _measured(12, count))
    time_s = best_time_s(work, repeats=2)
    tracemalloc.start()
    work()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return time_s, peak_bytes / 1e6


def measure() -> Iterator[Row]:
    (small_s, small_mb), (large_s, large_mb) = _time_and_memory(100_000), _time_and_memory(1_000_000)
    work, against = "fit and report 1,000,000 measurements", "100,000"
    yield Row(work, large_s / small_s, f"the time of {against}", f"{large_s:.1f} s and {small_s:.1f} s")
    yield Row(work, large_mb / small_mb, f"the memory of {against}", f"{large_mb:.0f} MB and {small_mb:.0f} MB")
    days = _measured(72, 4000)
    fit_s = best_time_s(lambda: fit_orbit([days], _SCENARIO.network, _SCENARIO.dynamics))
    once_s = best_time_s(lambda: _SCENARIO.dynamics.propagate(_ORBIT, days.tai_ns, partials=True))
    yield Row("fit three days, full forces", fit_s / once_s, "one propagation with partials", f"{fit_s:.2f} s")
