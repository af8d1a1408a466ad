"""One radar's measurements of a low orbit, for the benchmarks of the fit."""

import numpy as np

from orbitdet.astro import Elements, Orbit, Station, parse_time
from orbitdet.astro.time import to_ns
from orbitdet.config.scenario import Scenario
from orbitdet.observations import Link, MeasurementModel, Observations
from orbitdet.observations.model import RADAR_QUANTITIES

SCENARIO = Scenario(station=(Station(name="RADAR", latitude_deg=48.0, longitude_deg=11.0),))
ORBIT = Orbit(parse_time("2024-03-14T00:00:00"), Elements(7.1e6, 0.002, 1.7, 0.3, 0.0, 0.0).state())
SIGMAS = np.array([10.0, 0.1, 3e-4, 3e-4])
_LINK = Link("RADAR", "RADAR")


def measured(hours: float, count: int, scenario: Scenario = SCENARIO, false_share: float = 0.01) -> Observations:
    """About `count` scalar measurements, spread over the passes of some hours."""

    def seen(tai_ns: np.ndarray) -> np.ndarray:
        return MeasurementModel(scenario.network, _LINK, RADAR_QUANTITIES, tai_ns).values(path.states(tai_ns))

    grid_ns = ORBIT.epoch_tai_ns + to_ns(np.arange(0, hours * 3600, 10.0))
    path, rng = scenario.dynamics.propagate(ORBIT, grid_ns), np.random.default_rng(0)
    up_ns = grid_ns[:-1][seen(grid_ns[:-1])[:, 3] > 0.2]
    tai_ns = np.unique(rng.choice(up_ns, count // 4) + to_ns(rng.uniform(0, 10, count // 4)))
    noise = rng.normal(size=(len(tai_ns), 4)) * np.where(rng.random((len(tai_ns), 4)) < false_share, 300, 1)
    covariance = np.tile(np.diag(SIGMAS**2), (len(tai_ns), 1, 1))
    return Observations(_LINK, RADAR_QUANTITIES, tai_ns, seen(tai_ns) + SIGMAS * noise, covariance)
