"""The batch fit of one pass and of three days, beside Orekit's. Orekit is given a first guess; ours finds its own."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from orbitdet.astro import Orbit
from orbitdet.estimation import fit_orbit
from orbitdet.estimation.core.arc import passes

from ._orekit import WORLD, Orekit
from ._passes import ORBIT, measured
from ._rows import Row, race, require

_GUESS_ERROR = np.array([10, -10, 10, 0.001, -0.001, 0.001])


def measure() -> Iterator[Row]:
    several = measured(12, 4800, WORLD, false_share=0)
    cases = {
        "one pass": several.select(max(passes(several.tai_ns), key=len)),
        "three days": measured(72, 4000, WORLD, 0),
    }
    with tempfile.TemporaryDirectory() as folder:
        orekit = Orekit(Path(folder))
        for name, part in cases.items():
            truth = WORLD.dynamics.orbit_at(ORBIT, int(part.tai_ns[0]))
            ours = partial(fit_orbit, [part], WORLD.network, WORLD.dynamics, epoch_tai_ns=truth.epoch_tai_ns)
            theirs = partial(
                orekit.fit, orekit.measurements(part), Orbit(truth.epoch_tai_ns, truth.state + _GUESS_ERROR)
            )
            position_m, orbit = theirs(), ours().orbit
            apart_m = np.linalg.norm(position_m - orbit.position_m)
            note = f"{apart_m:.2f} m apart, with a sigma of {orbit.position_sigma_m:.2f} m"
            require(apart_m < 2 * orbit.position_sigma_m, note)
            yield race(f"fit {name}, {part.values.size} values", ours, theirs, "Orekit", note)
