"""Outside truth that every clone has: measurements and states that Orekit made (benchmarks/_orekit_case.py)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orbitdet.astro import Dynamics, Forces, Orbit, Station, parse_time
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.observations import Link, MeasurementModel, Network, Observations, Quantity
from support.data import nees

TIMES, *COLUMNS = np.loadtxt(Path(__file__).with_name("orekit-case.csv"), str, delimiter=",", skiprows=1).T
TAI_NS, NUMBERS = np.array(list(map(parse_time, TIMES))), np.array(COLUMNS, float).T
STATES, SIGMAS = NUMBERS[:, 3:], np.array([10.0, 3e-4, 3e-4])
NETWORK = Network((Station(name="RADAR", latitude_deg=48.0, longitude_deg=11.0, atmosphere=False),))
DYNAMICS = Dynamics(forces=Forces(gravity_degree=20, sun_moon=False, drag=False, radiation_pressure=False))
EXACT = Observations(
    Link("RADAR", "RADAR"),
    (Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION),
    TAI_NS,
    NUMBERS[:, :3] * [1, np.pi / 180, np.pi / 180],
    np.tile(np.diag(SIGMAS**2), (len(TAI_NS), 1, 1)),
)


def test_the_propagator_follows_orekit():
    states = DYNAMICS.propagate(Orbit(int(TAI_NS[0]), STATES[0]), TAI_NS).states(TAI_NS)
    assert np.abs(states - STATES)[:, :3].max() < 0.1


def test_the_measurement_model_agrees_with_orekit():
    model = MeasurementModel.of(NETWORK, EXACT)
    assert np.all(np.abs(model.residuals(EXACT.values, model.values(STATES))) < [0.05, 1e-7, 1e-7])


@pytest.mark.parametrize("method", ["batch", "ukf"])
def test_the_fit_is_honest_against_orekit(method):
    scores, settings = [], EstimatorSettings(method=method, errors="ideal", process_noise_m2_s3=0)
    for seed in range(10):
        noisy = replace(EXACT, values=np.random.default_rng(seed).normal(EXACT.values, SIGMAS))
        fit = fit_orbit([noisy], NETWORK, DYNAMICS, settings)
        assert not fit.problems
        scores.append(nees(fit.orbit, STATES[-1]))
    assert 3 < np.mean(scores) < 10
