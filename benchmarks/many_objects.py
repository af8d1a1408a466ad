"""The built-in `fence-population` from end to end, with both processes and every file, at two sizes."""

import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from orbitdet.config.scenario import load_scenario
from orbitdet.session.running import run
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.studies.fence.scoring import Score, score

from ._rows import Row

_OBJECTS = 1000


def _run(count: int) -> tuple[float, float, Score]:
    """The CPU time of both processes, the time on the clock, and the score."""
    scenario = load_scenario("fence-population")
    false_alarms = scenario.source.false_alarms_per_dwell * count / _OBJECTS
    scenario = scenario.changed({"population.count": count, "source.false_alarms_per_dwell": false_alarms})
    with tempfile.TemporaryDirectory() as folder:
        start_cpu_s, start_s = sum(os.times()[:4]), time.perf_counter()
        solution = run(scenario, Path(folder)).solution
        cpu_s, clock_s = sum(os.times()[:4]) - start_cpu_s, time.perf_counter() - start_s
    fence = MeasurementSource(scenario).fence
    assert fence is not None
    made, objects, fans = fence.labelled(scenario.source.seed)
    # The stream carries degrees, which can change an angle's last bit and with it the detection's id.
    units = [quantity.si_per_unit for quantity in made.quantities]
    received = replace(made, values=made.values / units * units)
    return cpu_s, clock_s, score(scenario, solution, received, objects, fans)


def measure() -> Iterator[Row]:
    _run(_OBJECTS // 20)  # loads the compiled code
    cpu_s, clock_s, found = _run(_OBJECTS)
    work, detail = f"{_OBJECTS} objects in 12 hours", f"{clock_s:.1f} s on the clock, {cpu_s:.1f} s of CPU"
    yield Row(work, 43_200 / clock_s, "real time", detail)
    yield Row("objects with exactly one track", found.tracked_once / found.seen, "those seen in both fans", str(found))
    yield Row("false tracks", found.false / found.tracks, "all tracks")
    larger_s, _, found = _run(10 * _OBJECTS)
    yield Row("ten times the objects and false alarms", larger_s / cpu_s, "the CPU time", str(found))
