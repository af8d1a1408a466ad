"""One pass of a carrier whose frequency walks. The orbit takes up most of the walk, so the residuals hardly show it."""

import numpy as np
import pytest

from orbitdet.estimation import fit_orbit
from orbitdet.formats.orbits import scenario_initial
from orbitdet.formats.scenario import load_scenario
from orbitdet.report.truth import match_truths
from orbitdet.simulation.measurements import MeasurementSource
from orbitdet.simulation.truth import true_orbits

ONE_PASS = {
    "source.kind": "measurements",
    "source.start": "2025-03-14T07:15:00Z",
    "source.duration_s": 560,
    "source.dwell_interval_s": 4,
    "station.HOME.frequency_sigma_hz": 0.1,
    "beacon.direct_snr_db": None,
    "beacon.aircraft": 0,
}


@pytest.mark.parametrize("walk_hz", [0.005, 0.05], ids=["hidden in the noise", "seen"])
def test_the_sigma_covers_a_walk(walk_hz):
    found = []
    for seed in range(6):
        scenario = load_scenario("graves").changed(ONE_PASS | {"truth.carrier_walk_hz": walk_hz, "source.seed": seed})
        parts, settings = MeasurementSource(scenario).measurements(seed), scenario.estimator.replace(errors="real")
        fit = fit_orbit(parts, scenario.network, scenario.dynamics, settings, scenario_initial(scenario))
        found.append(match_truths([fit.orbit], true_orbits(scenario), scenario.dynamics)[0].nees)
    assert 2 < np.mean(found) < 10
