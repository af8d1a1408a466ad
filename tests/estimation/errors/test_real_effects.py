"""Each effect of the real world, put into measurements by hand, leaves an honest orbit or a reason."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbitdet import NoResultError
from orbitdet.astro import Dynamics, Forces, Orbit, Spacecraft
from orbitdet.astro.propagation import Perturbations
from orbitdet.astro.stations import direction_enu
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.estimation.core import effort
from orbitdet.estimation.core.arc import passes
from orbitdet.formats.results.result import read_result, write_result
from orbitdet.observations import MeasurementModel, Network, Observations, Quantity
from orbitdet.tracking import Solution, Tracker
from support.campaigns import AZ_EL, FREQUENCY, NETWORK, RANGE, assert_honest, beacon, orbit_of, track
from support.data import nees
from support.manoeuvres import burning_track
from support.passes import (
    DYNAMICS,
    EPOCH,
    HERE,
    MONOSTATIC,
    displaced,
    measure,
    overflight,
    state_at,
    through_planar_array,
)

REAL, IDEAL = EstimatorSettings(), EstimatorSettings(errors="ideal", manoeuvres=False)
PASS_S = np.arange(-240, 241, 6.0)


def wandering(seed, hours=24):
    """Noise of the stated size, all of which wanders over 20 s."""
    part = track(orbit_of(), hours, RANGE + AZ_EL, step_s=2.0, seed=seed)
    exact = MeasurementModel(NETWORK, MONOSTATIC, part.quantities, part.tai_ns).values(
        DYNAMICS.propagate(orbit_of(), part.tai_ns).states(part.tai_ns)
    )
    noise, decays = (part.values - exact + np.pi) % (2 * np.pi) - np.pi, np.exp(-np.diff(part.tai_ns) / 20e9)
    noise[:, 0] = (part.values - exact)[:, 0]
    for row, decay in enumerate(decays, 1):
        noise[row] = decay * noise[row - 1] + np.sqrt(1 - decay**2) * noise[row]
    return replace(part, values=exact + noise)


@pytest.mark.parametrize("method", ["batch", "ekf"])
def test_wandering_noise_keeps_every_pass_and_invents_no_burn(method):
    fits = [fit_orbit([wandering(seed)], NETWORK, DYNAMICS, REAL.replace(method=method)) for seed in range(5)]
    assert not any(fit.problems or fit.manoeuvres or fit.rejected > 2 for fit in fits)
    assert 2 < np.mean([nees(fit.orbit, state_at(orbit_of(), fit.orbit)) for fit in fits]) < 11
    assert fits[0].errors.noise(MONOSTATIC, Quantity.RANGE).wander == pytest.approx(10, rel=0.4)
    assert fits[0].error_budget[0][0] == "wandering noise"


def test_taken_as_white_that_noise_is_far_beyond_the_sigma():
    fit = fit_orbit([wandering(0)], NETWORK, DYNAMICS, IDEAL)
    assert nees(fit.orbit, state_at(orbit_of(), fit.orbit)) > 30


@pytest.fixture(scope="module")
def dragged():
    """Two days at 450 km, through air that swells by a third every 17 hours."""
    world, knots = Dynamics(forces=Forces(gravity_degree=8)), np.arange(80)
    swell = np.outer(0.33 * 2.2 * np.sin(2 * np.pi * knots / 17), [0, 0, 0, 1])
    truth, orbit = replace(world, perturbations=Perturbations(EPOCH, 3600.0, swell)), orbit_of(450e3)
    return fit_orbit([track(orbit, 48, dynamics=truth)], NETWORK, world), orbit, truth


def test_air_that_wanders_is_followed_and_widens_the_prediction(dragged):
    fit, orbit, truth = dragged
    assert_honest(fit, orbit, truth)
    assert not fit.manoeuvres
    later = fit.dynamics.orbit_at(fit.orbit, fit.orbit.epoch_tai_ns + DAY_NS)
    exact = fit.dynamics.orbit_at(replace(fit.orbit, force_errors=None), later.epoch_tai_ns)
    assert nees(later, state_at(orbit, later, truth)) < 22
    assert later.position_sigma_m > 1.2 * exact.position_sigma_m


def test_the_budget_adds_up_and_is_stored_with_the_errors_of_the_forces(dragged, tmp_path):
    fit = dragged[0]
    write_result(tmp_path / "result.json", Solution((fit,)))
    budget = json.loads((tmp_path / "result.json").read_text())["orbits"][0]["error_budget"]
    assert np.linalg.norm([one["position_sigma_m"] for one in budget]) == pytest.approx(fit.orbit.position_sigma_m)
    assert {"measurement noise", "air density"} <= {one["source"] for one in budget}
    assert read_result(tmp_path / "result.json")[0].force_errors == fit.orbit.force_errors


def test_an_absurd_coefficient_earns_a_note():
    world = Dynamics(forces=Forces(gravity_degree=8))
    heavy = replace(world, spacecraft=Spacecraft(area_m2=8.0))
    fit = fit_orbit([track(orbit_of(600e3), 24, dynamics=heavy)], NETWORK, world, EstimatorSettings(manoeuvres=False))
    assert any("spacecraft.area_m2" in note for note in fit.notes)


def test_a_burn_of_five_centimetres_a_second_stands_out_from_real_errors():
    world = Dynamics(forces=Forces(gravity_degree=20))
    part, truth = burning_track([(30, (0, 0.05, 0))], dynamics=world)
    fit = fit_orbit([part], NETWORK, world)
    (burn,) = fit.manoeuvres
    assert burn.delta_v_rtn_m_s[1] == pytest.approx(0.05, abs=0.005)
    assert nees(fit.orbit, truth(fit.orbit.epoch_tai_ns)) < 22


@pytest.mark.parametrize("method", ["batch", "ukf"])
@pytest.mark.parametrize("errors", ["real", "ideal"])
def test_a_range_that_runs_away_in_the_last_pass_never_gives_a_confident_wrong_orbit(method, errors):
    part = track(orbit_of(), 24, RANGE + AZ_EL, step_s=4.0)
    last = passes(part.tai_ns)[-1][-25:]
    part.values[last, 0] += np.linspace(0, 600, len(last))
    fit = fit_orbit([part], NETWORK, DYNAMICS, EstimatorSettings(method=method, errors=errors))
    assert fit.problems or nees(fit.orbit, state_at(orbit_of(), fit.orbit)) < 22


def network_with(**keys):
    return Network((HERE.replace(**keys),))


def test_an_ionosphere_other_than_stated_is_allowed_for():
    link, exact = replace(MONOSTATIC, carrier_hz=143e6), measure(overflight(), PASS_S)
    states = DYNAMICS.propagate(overflight(), exact.tai_ns).states(exact.tai_ns)
    true, stated = (network_with(atmosphere=True, vertical_tec_tecu=tec) for tec in (26.0, 20.0))
    delays = [MeasurementModel(one, link, exact.quantities, exact.tai_ns).values(states) for one in (true, NETWORK)]
    part = replace(exact, link=link, values=exact.values + delays[0] - delays[1])
    assert_honest(fit_orbit([part], stated, DYNAMICS), overflight())
    plain = fit_orbit([part], stated, DYNAMICS, IDEAL).orbit
    assert nees(plain, state_at(overflight(), plain)) > 100


def tilted(degrees):
    part = measure(overflight(), PASS_S)
    east, north, up = Rotation.from_rotvec(degrees, degrees=True).apply(direction_enu(*part.values[:, 2:].T)).T
    part.values[:, 2:] = np.column_stack([np.arctan2(east, north), np.arcsin(up)])
    return part


@pytest.mark.parametrize("settings", [REAL, IDEAL, REAL.replace(method="ekf")])
def test_a_stated_attitude_sigma_covers_a_tilted_array(settings):
    fit = fit_orbit([tilted([0.08, -0.05, 0.1])], network_with(attitude_sigma_deg=0.1), DYNAMICS, settings)
    assert_honest(fit, overflight())
    assert "array attitude" in dict(fit.error_budget)


def test_an_unsurveyed_array_is_told_what_a_tilt_would_cost():
    network = replace(NETWORK, arrays=(("HERE", ((0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1))),))
    plain = fit_orbit([tilted([0, 0, 0])], network, DYNAMICS)
    moves_m = [
        fit_orbit([tilted(turn)], network, DYNAMICS, IDEAL).orbit.position_m - plain.orbit.position_m
        for turn in 0.01 * np.eye(3)
    ]
    (note,) = plain.notes
    assert float(note.split("would add ")[1].split()[0].replace(",", "")) == pytest.approx(
        10 * np.linalg.norm(moves_m), rel=0.1
    )


def test_a_level_array_is_honest_on_a_grazing_pass():
    orbit = overflight(height_m=230e3, aside_m=2200e3)
    exact = measure(orbit, np.arange(-120, 121, 6.0), sigmas=(1e-6,) * 2 + (1e-12,) * 2)
    network = replace(NETWORK, arrays=(("HERE", ((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0))),))
    fits = [
        fit_orbit([through_planar_array(exact, 2e-3, seed, 6.0, 0.04)], network, DYNAMICS, IDEAL) for seed in range(20)
    ]
    assert 3 < np.mean([nees(fit.orbit, state_at(orbit, fit.orbit)) for fit in fits if not fit.problems]) < 9


def test_a_useless_azimuth_counts_as_none():
    part = measure(overflight(), PASS_S, sigmas=(10.0, 0.1, np.radians(500), np.radians(0.02)))
    with pytest.raises(NoResultError, match="one pass from one station"):
        fit_orbit([part], NETWORK, DYNAMICS)


def test_glint_raises_a_floor_with_a_note_unless_the_ratio_is_stated():
    part = measure(overflight(), PASS_S)
    part.values[:, 1] += 2 * np.sin(2.1 * np.arange(len(part)) ** 1.3)
    fit = fit_orbit([part], NETWORK, DYNAMICS)
    assert_honest(fit, overflight())
    assert "tumbling" in fit.notes[0]
    assert "far above" in fit_orbit([part], NETWORK, DYNAMICS, EstimatorSettings(max_residual_ratio=3)).problems[-1]


def test_a_beacon_gets_a_carrier_and_a_drift_for_each_pass():
    part, rng = track(orbit_of(), 36, FREQUENCY, beacon("HERE"), step_s=10.0), np.random.default_rng(3)
    for rows in passes(part.tai_ns):
        part.values[rows, 0] += (
            rng.normal(0, 300) + rng.normal(-0.5, 0.1) * (part.tai_ns[rows] - part.tai_ns[rows[0]]) / 1e9
        )
    fit = fit_orbit([part], NETWORK, DYNAMICS, initial=displaced(orbit_of(), 1000, 1))
    assert_honest(fit, orbit_of())
    assert (fit.rejected, fit.residual_rms[Quantity.FREQUENCY]) == (0, pytest.approx(5, rel=0.15))


def test_an_orbit_below_the_horizon_is_refused():
    tai_ns = EPOCH + np.arange(2700, 2900, 5) * SECOND_NS
    states = DYNAMICS.propagate(overflight(), tai_ns).states(tai_ns)
    values = MeasurementModel(NETWORK, beacon("HERE"), FREQUENCY, tai_ns).values(states)
    part = Observations(beacon("HERE"), FREQUENCY, tai_ns, values, np.full((len(tai_ns), 1, 1), 100.0))
    fit = fit_orbit([part], NETWORK, DYNAMICS, initial=Orbit(EPOCH, overflight().state))
    assert "below the horizon" in fit.problems[-1]


def test_a_scrap_beside_a_failed_track_is_no_satellite():
    main, ghost = measure(overflight(), PASS_S), measure(overflight(), PASS_S[::8][:8], seed=1)
    main.values[:, 0] += 150 * np.sin(np.arange(len(main)) / 3)
    ghost.values[:, 0] += 3000
    tracker = Tracker(NETWORK, DYNAMICS)
    tracker.add(main)
    tracker.add(ghost)
    assert not any(fit.trustworthy for fit in tracker.finish().fits)


def test_a_fit_ends_at_its_limit_of_work_and_reports_its_progress(monkeypatch):
    monkeypatch.setattr(effort, "_STEPS", 2000)
    monkeypatch.setattr(effort, "_STEPS_PER_DAY", 1)
    reports = []
    with effort.reporting(lambda *report: reports.append(report)):
        fit = fit_orbit([track(orbit_of(), 72)], NETWORK, DYNAMICS, EstimatorSettings(manoeuvres=False))
    assert any("limit of work" in problem for problem in fit.problems)
    assert ("fitting", 1.0) in reports
