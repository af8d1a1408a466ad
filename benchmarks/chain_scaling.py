"""Samples to an orbit, as the dwells and the elements grow tenfold."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from orbitdet.config.scenario import load_scenario
from orbitdet.pipeline.in_process import Simulation

from ._rows import Row, best_time_s


def _time_s(dwells: int, elements: int) -> float:
    # A sunflower keeps neighbours half a wavelength apart however many there are.
    scenario, turns = load_scenario("leo-pass"), np.arange(elements)
    places_m = 1e8 / scenario.radar.need("carrier_hz") * np.sqrt(turns) * np.exp(2.39996j * turns)
    changes: dict[str, Any] = {
        "radar.elements_enu_m": [[place.real, place.imag, 0.0] for place in places_m.tolist()],
        "source.start": "2025-03-14T09:04:30Z",
        "source.duration_s": 120,
        "source.dwell_interval_s": 120 / dwells,
        "target.snr_db": 35,
    }
    simulation = Simulation(scenario.changed(changes))

    def work() -> None:
        if len(simulation.estimate(1)) != 1:
            raise RuntimeError("there is no orbit")

    return best_time_s(work, 1)


def measure() -> Iterator[Row]:
    base_s = _time_s(40, 4)
    for work, time_s in (("ten times the dwells", _time_s(400, 4)), ("ten times the elements", _time_s(40, 40))):
        yield Row(work, time_s / base_s, "the time of 40 dwells on 4 elements", f"{time_s:.1f} s and {base_s:.1f} s")
