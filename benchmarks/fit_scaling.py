"""A fit with its result and report, as the number of measurements grows tenfold."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from orbitdet.estimation import fit_orbit
from orbitdet.formats.results.result import write_result
from orbitdet.observations import Observations
from orbitdet.report import write_report
from orbitdet.tracking import Solution

from ._passes import ORBIT, SCENARIO, measured
from ._rows import Row, best_time_s


def _fit_and_report(observations: Observations) -> None:
    fit = fit_orbit([observations], SCENARIO.network, SCENARIO.dynamics)
    if fit.problems:
        raise RuntimeError(fit.problems[0])
    with tempfile.TemporaryDirectory() as folder:
        write_result(Path(folder) / "result.json", Solution((fit,)))
        write_report(Path(folder) / "report.html", Solution((fit,)), [observations], SCENARIO)


def _time_and_memory(count: int) -> tuple[float, float]:
    work = partial(_fit_and_report, measured(12, count))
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
    days = measured(72, 4000)
    fit_s = best_time_s(lambda: fit_orbit([days], SCENARIO.network, SCENARIO.dynamics))
    once_s = best_time_s(lambda: SCENARIO.dynamics.propagate(ORBIT, days.tai_ns, partials=True))
    yield Row("fit three days, full forces", fit_s / once_s, "one propagation with partials", f"{fit_s:.2f} s")
