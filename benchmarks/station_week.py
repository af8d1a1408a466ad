"""`orbitdet station catalogue-week` with one burn planted: are the objects kept, and are their covariances honest?"""

import json
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from orbitdet import session
from orbitdet.astro import Orbit, format_utc
from orbitdet.astro.orbit import rtn_axes
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.formats import write_oem
from orbitdet.formats.results.result import orbit_from_fields
from orbitdet.simulation.truth import follow, true_ephemeris, true_orbits

from ._rows import Row

_BURN_M_S = 0.1


def with_burn(scenario: Scenario, folder: Path, burn_tai_ns: int) -> Scenario:
    """Each target becomes an ephemeris of its true path. The first burns along its track."""
    start_ns, targets = scenario.source.need("start"), []
    end_ns = start_ns + int(scenario.source.need("duration_s") + 7200) * SECOND_NS
    for number, (name, orbit) in enumerate(true_orbits(scenario)):
        world, texts = scenario.dynamics.for_real_orbit(orbit.state), list[str]()
        for first_ns, last_ns in [(start_ns, end_ns)] if number else [(start_ns, burn_tai_ns), (burn_tai_ns, end_ns)]:
            tai_ns = np.arange(first_ns, last_ns + 1, 60 * SECOND_NS)
            states = true_ephemeris(orbit, world, scenario.truth, tai_ns, scenario.source.seed, number).states(tai_ns)
            write_oem(path := folder / f"{name}.oem", tai_ns, states, None, name)
            texts.append(path.read_text()[path.read_text().index("META_START") * bool(texts) :])
            orbit = Orbit(last_ns, states[-1] + np.append(np.zeros(3), _BURN_M_S * rtn_axes(states[-1])[1]))
        path.write_text("\n".join(texts))
        targets.append({"name": name, "ephemeris": str(path)})
    return scenario.changed({"target": targets, "truth.density_sigma": None, "truth.acceleration_sigma_m_s2": None})


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder, scenario = Path(name), load_scenario("catalogue-week")
        burn_ns = scenario.source.need("start") + 3 * DAY_NS + DAY_NS // 2
        scenario, start_s = with_burn(scenario, folder, burn_ns), time.process_time()
        session.station(scenario, folder, on_line=lambda _: None)
        yield Row("a week of three objects", 7 * 86_400 / (time.process_time() - start_s), "real time")
        truths = [orbit for _, orbit in true_orbits(scenario)]
        with closing(sqlite3.connect(folder / "catalogue.sqlite")) as db:
            (objects,), (passes, owned) = (
                db.execute(f"SELECT {what}").fetchone()
                for what in ("count(*) FROM objects", "count(*), count(object) FROM passes")
            )
            scores = []
            for owner, text in db.execute("SELECT object, orbit FROM orbits WHERE object <= ?", (len(truths),)):
                orbit = orbit_from_fields(json.loads(text))
                error = orbit.state - follow(truths[owner - 1], scenario.dynamics, 0).states(orbit.epoch_tai_ns)[0]
                scores.append(error @ np.linalg.solve(np.asarray(orbit.covariance), error))
            burns = db.execute("SELECT object, time, found_at_pass FROM burns").fetchall()
            query = "SELECT count(*) FROM passes WHERE object = 1 AND start > ? AND id <= ?"
            delays = [db.execute(query, (format_utc(burn_ns), found)).fetchone()[0] for _, _, found in burns]
    yield Row(
        "objects in the catalogue", objects / len(truths), "those there are", f"{owned} of {passes} passes are theirs"
    )
    high = f"{np.mean(np.array(scores) > 22):.0%} of {len(scores)} are above 22"
    yield Row("median NEES after each pass", float(np.median(scores)) / 5.35, "that of an honest covariance", high)
    found = "; ".join(
        f"object {owner} at {at[:19]}, by pass {delay} after it"
        for (owner, at, _), delay in zip(burns, delays, strict=True)
    )
    yield Row("burns reported", len(burns), f"the one planted at {format_utc(burn_ns, 0)}", found)
