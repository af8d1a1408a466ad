from dataclasses import replace

import cvxpy
import numpy as np
import pytest

from orbitdet.astro.time import to_ns
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, NoResultError
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.estimation.convex.first_orbit import convex_start
from orbitdet.estimation.convex.relaxation import Relaxation, locate
from orbitdet.estimation.core.arc import Arc
from orbitdet.formats.ccsds.tdm_write import write_tdm
from orbitdet.observations import Link, Network, Quantity
from orbitdet.observations.noise import simulate
from orbitdet.session import fit
from orbitdet.studies.passive import methods
from orbitdet.studies.passive.reference import DYNAMICS, EARTH, EPOCH, NETWORK, ORBIT, TIMES_S, pass_of, view_of

CONVEX = EstimatorSettings(method="convex")
NOISY = NETWORK.stations[0].replace(range_sigma_m=10e3, azimuth_sigma_deg=5, elevation_sigma_deg=5)
TWO = Network((NOISY, NOISY.replace(name="second", longitude_deg=NOISY.longitude_deg + 6)), EARTH)


def measured(name, offset_s=0.0, rows=slice(None), seed=0):
    tai_ns, wanted = EPOCH + to_ns(TIMES_S[rows] + offset_s), (Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION)
    states = DYNAMICS.propagate(ORBIT, tai_ns).states(tai_ns)
    return simulate(TWO, Link(name, None), wanted, tai_ns, states, np.random.default_rng([len(name), seed]))


def rms_m(positions):
    truth = DYNAMICS.propagate(ORBIT, positions.tai_ns).states(positions.tai_ns)[:, :3]
    return np.sqrt(np.mean(np.sum((positions.values - truth) ** 2, axis=1)))


@pytest.mark.parametrize("name", [name for name in methods.METHODS if "published" not in name and name != "R4"])
def test_each_piece_does_no_worse_than_the_raw_positions(name):
    raw_m = methods.trial(None, "small", 1)[0]
    assert methods.trial(methods.METHODS[name].how, "small", 1)[0] < 1.1 * raw_m


def test_the_default_is_near_the_bound_for_one_orbit():
    errors_m = [methods.trial(Relaxation(), "large", seed)[0] for seed in range(12)]
    assert np.sqrt(np.mean(np.square(errors_m))) == pytest.approx(24_320, rel=0.35)


def test_a_second_station_at_other_instants_helps():
    errors_m = []
    for seed in range(8):
        parts = [measured(NOISY.name, seed=seed), measured("second", 3.0, seed=seed)]
        errors_m.append([rms_m(convex_start(Arc.of(parts[:n], TWO), DYNAMICS, CONVEX).positions) for n in (1, 2)])
    one_m, two_m = np.linalg.norm(errors_m, axis=0)
    assert two_m < 0.8 * one_m


def test_fit_writes_the_positions(tmp_path):
    write_tdm(tmp_path / "pass.tdm", [("SAT", [measured(NOISY.name)])])
    scenario = Scenario(station=TWO.stations, earth=EARTH, forces=DYNAMICS.forces, estimator=CONVEX)
    outcome = fit([tmp_path / "pass.tdm"], scenario, tmp_path / "out")
    written_m = np.loadtxt(tmp_path / "out" / "positions.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    assert written_m == pytest.approx(outcome.solution.fits[0].positions.values, abs=1e-3)


def test_it_stands_in_when_the_classical_methods_fail(monkeypatch):
    monkeypatch.setattr("orbitdet.estimation.batch.solver.initial_orbits", lambda *_: [])
    assert fit_orbit([measured(NOISY.name)], TWO, DYNAMICS).first_orbit == "convex relaxation"


def test_too_few_epochs_are_refused():
    with pytest.raises(NoResultError, match="too few epochs"):
        fit_orbit([measured(NOISY.name, rows=slice(0, 40, 10))], TWO, DYNAMICS, CONVEX)


def test_a_failed_solve_is_reported(monkeypatch):
    solve = cvxpy.Problem.solve
    monkeypatch.setattr(cvxpy.Problem, "solve", lambda self, **options: solve(self, **options | {"max_iter": 1}))
    with pytest.raises(NoResultError, match="solver"):
        locate(pass_of(view_of("large", 1)), Relaxation())


def test_pieces_that_do_not_fit_together_are_refused():
    with pytest.raises(InputError, match="R3 needs velocities"):
        Relaxation("D1", "R3")
    view = view_of("small", 1)
    with pytest.raises(NoResultError, match="needs range rates"):
        locate(pass_of(replace(view, rates_m_s=view.rates_m_s * np.nan)), Relaxation("D4"))
