"""`listen --forever` without its socket: 100 objects for 30 days, with the database, the files and the page."""

import os
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from orbitdet.astro import Orbit
from orbitdet.astro.time import DAY_NS, format_utc
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.formats.records import detection_records, encode_record
from orbitdet.session._catalogue.keeper import keep_catalogue
from orbitdet.simulation.measurements import MeasurementSource

from ._rows import Row

_OBJECTS, _DAYS = int(os.environ.get("OBJECTS", 100)), int(os.environ.get("DAYS", 30))


def _scenario() -> Scenario:
    random = np.random.default_rng(1)
    lowest, highest = [7.0e6, 0, 55, 0, 0], [7.5e6, 0.005, 100, 360, 360]
    keys = "semi_major_axis_m", "eccentricity", "inclination_deg", "node_deg", "true_anomaly_deg"
    targets = [dict(zip(keys, row, strict=True)) for row in random.uniform(lowest, highest, (_OBJECTS, 5)).tolist()]
    changes = {"source.duration_s": 86_390, "source.dwell_interval_s": 10, "source.min_elevation_deg": 25}
    forces = {"gravity_degree": 2, "gravity_order": 0, "sun_moon": False, "drag": False, "radiation_pressure": False}
    return load_scenario("catalogue-week").changed(
        changes | {"target": targets, "forces": forces, "truth": None, "estimator.initial": None}
    )


def _days(scenario: Scenario) -> Iterator[list[bytes]]:
    """Each day's records in order of time. A day starts from the last one's states, to keep the simulation quick."""
    start_ns = scenario.source.need("start")
    for day in range(_DAYS):
        source = MeasurementSource(scenario)
        yield [encode_record(record) for part in source.measurements(day) for record in detection_records(part)]
        start_ns += DAY_NS
        orbits: list[Orbit] = [scenario.dynamics.orbit_at(orbit, start_ns) for orbit in source.orbits]
        targets = [{"position_m": one.position_m.tolist(), "velocity_m_s": one.velocity_m_s.tolist()} for one in orbits]
        scenario = scenario.changed({"source.start": format_utc(start_ns), "target": targets})


def measure() -> Iterator[Row]:
    scenario, costs_s, peaks_mb, passes, fitted = _scenario(), [], [], 0, 0
    with tempfile.TemporaryDirectory() as folder, keep_catalogue(scenario, Path(folder), [], lambda _: None) as keeper:
        for lines in _days(scenario):
            start_s = time.process_time()
            keeper.file.append(lines)
            while keeper.read():
                for update in keeper.settle():
                    passes, fitted = passes + 1, fitted + (update.fit is not None)
                keeper.refresh_page(is_idle=False)
            costs_s.append((time.process_time() - start_s) / len(lines))
            peaks_mb.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        objects = len(keeper.catalogue.objects)
    work = f"day {_DAYS} of {_OBJECTS} objects"
    yield Row(work, costs_s[-1] / costs_s[1], "day 2's time for each detection", f"{1e3 * costs_s[-1]:.1f} ms")
    yield Row(work, peaks_mb[-1] / peaks_mb[1], "day 2's peak memory", f"{peaks_mb[-1]:.0f} MB")
    yield Row("objects in the catalogue", objects / _OBJECTS, "those there are", f"{fitted} of {passes} passes fitted")
