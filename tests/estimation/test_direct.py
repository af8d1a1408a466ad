"""The direct estimator and its bound, against the formulae of Kukic and Kylin written out in NumPy."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import binomtest

from orbitdet import NoResultError
from orbitdet.astro import Orbit
from orbitdet.config.scenario import load_scenario
from orbitdet.estimation.direct import DirectEstimator, orbit_bound, track_before_detect
from orbitdet.pipeline.in_process import simulation_of
from orbitdet.studies.likelihood import arrays, published, weak_echoes
from support.data import nees

C_M_S, MU_M3_S2, GROUND_M = 299_792_458.0, 3.986004415e14, 6_378_137.0


def weak(**changes):
    return load_scenario("weak-echo").changed({key.replace("__", "."): value for key, value in changes.items()})


def formula_phase(waveform, dwell, radius_m, zenith_rad, number=float):
    """The phase of the echo in each sample of one dwell, and the angle from the zenith in its middle."""
    t = number(2.5 * dwell) + np.arange(10_000).astype(number) / 10**7
    radius_m, zenith_rad = number(radius_m), number(zenith_rad)
    theta = zenith_rad - np.arcsin(GROUND_M * np.sin(zenith_rad) / radius_m) + np.sqrt(MU_M3_S2 / radius_m**3) * t
    range_m = np.sqrt(radius_m**2 + GROUND_M**2 - 2 * radius_m * GROUND_M * np.cos(theta))
    whole, part = np.divmod((t - 2 * range_m / C_M_S) * 10**7, 1)
    first = waveform.period.take(whole.astype(int), mode="wrap").astype(complex)
    turn = np.angle(waveform.period.take(whole.astype(int) + 1, mode="wrap") / first)
    phase = np.angle(first) + part * turn - 4 * np.pi * 1e9 * range_m / C_M_S
    return phase, np.arcsin(radius_m * np.sin(theta[5000]) / range_m[5000])


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("elements", [1, 100])
def test_the_bound_agrees_with_a_numerical_fisher_matrix(elements):
    # The phase is 1e8 rad. In double precision a step of 1e-10 rad finds rounding, and a bound 7 times too low.
    scenario, information = published.published_case(0.1, elements), np.zeros((2, 2))
    waveform = simulation_of(scenario).channel.radar.waveform
    for dwell in range(5):
        gradients = []
        for step in np.diag([100.0, 1e-4]):
            (high, high_rad), (low, low_rad) = (
                formula_phase(waveform, dwell, *(published.TRUTH + sign * step), np.longdouble) for sign in (1, -1)
            )
            change = np.unwrap((high - low).astype(float))[:, None] + np.pi * np.arange(elements) * float(
                np.sin(high_rad) - np.sin(low_rad)
            )
            gradients.append((change - change.mean()).ravel() / (2 * step.sum()))
        information += 2 / 0.1**2 * np.inner(gradients, gradients)
    expected = np.sqrt(np.linalg.inv(information).diagonal()) * [1, 180 / np.pi]
    assert published.bound(scenario) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("noise_sigma", "elements"), [(0.1, 1), (100.0, 1), (1.0, 10)])
def test_the_search_agrees_with_the_formula(noise_sigma, elements):
    simulation = simulation_of(published.published_case(noise_sigma, elements))
    dwells, waveform = list(simulation.dwells(1)), simulation.channel.radar.waveform
    radii_m, angles_rad = np.array([6900e3, 8290e3, 8300e3, 8304e3]), np.radians([-40, 3, 35.7, 36, 36.4])
    expected = np.zeros((4, 5))
    for (row, column), _ in np.ndenumerate(expected):
        for n, dwell in enumerate(dwells):
            phase, zenith_rad = formula_phase(waveform, n, radii_m[row], angles_rad[column])
            replica = np.exp(1j * (phase[:, None] + np.pi * np.arange(elements) * np.sin(zenith_rad)))
            expected[row, column] += abs(np.vdot(replica, dwell.samples)) / np.sqrt(replica.size)
    ours = np.sqrt(simulation.direct.surface(simulation.decimated(1), radii_m, angles_rad).powers).sum(axis=2)
    assert np.abs(ours - expected).max() < 1e-3 * expected.max()


@pytest.mark.parametrize("noise_sigma", [0.1, 10.0])
def test_the_published_case_reaches_its_bound_from_a_coarse_grid(noise_sigma):
    window = {
        "estimator.altitude_m": [1850e3, 2000e3],
        "estimator.zenith_angle_deg": [32, 41],
        "estimator.grid_points": 20,
    }
    scenario = published.published_case(noise_sigma).changed(window)
    errors = [published.estimation_error(scenario, seed) for seed in range(150)]
    assert np.sqrt(np.mean(np.square(errors), axis=0)) / published.bound(scenario) == pytest.approx(1, abs=0.12)


def test_the_whole_sky_is_searched_with_a_beam_narrower_than_the_grid():
    scenario = published.published_case(1.0, 300).changed({"estimator.grid_points": 150})
    assert np.all(np.abs(published.estimation_error(scenario, 1)) < 4 * published.bound(scenario))


def test_a_pass_at_zero_decibels_is_found_with_an_honest_covariance():
    results = [weak_echoes.direct_trial(weak(), seed) for seed in range(12)]
    assert weak_echoes.is_found(results).all()
    assert 3.5 < np.mean(results, axis=0)[1] < 9


def test_the_ordinary_detector_sees_nothing_of_that_pass():
    assert weak_echoes.ordinary_trial(weak(), 0) == 0
    assert weak_echoes.ordinary_trial(weak(target__snr_db=18, source__dwell_interval_s=15), 0) == 30


def test_noise_is_taken_for_a_target_at_the_stated_rate():
    scenario = weak(target__snr_db=-200, source__dwell_interval_s=20, estimator__false_alarm_rate=0.2)
    claims = sum(weak_echoes.direct_trial(scenario, seed)[0] for seed in range(100))
    assert binomtest(claims, 100, 0.2, "greater").pvalue > 0.01
    assert claims >= 5


def test_a_lattice_too_large_for_one_stage_is_searched_in_several(monkeypatch):
    monkeypatch.setattr(track_before_detect, "_MOST_LOOK_UPS", 4e6)
    simulation = simulation_of(weak())
    near = weak_echoes.displaced_prior(simulation, 1)
    prior = Orbit(near.epoch_tai_ns, near.state, np.diag([1e4] * 3 + [10] * 3) ** 2)
    fit = simulation.direct.fit(simulation.decimated(1), prior)
    assert not fit.problems
    assert nees(fit.orbit, simulation.truth_at(fit.orbit.epoch_tai_ns).state) < 22


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_six_elements_reach_the_bound_with_no_prior_in_noise_it_was_not_told_of(correlation):
    spiral = [[*place, 0] for place in arrays.layouts(0.3)["sparse"][:5].tolist()]
    narrow = {
        "radar__range_m": [7e5, 11e5],
        "radar__range_rate_m_s": [-5000, 0],
        "radar__sweep_dwells": 1000,
        "radar__search_cells": 1e6,
    }
    timing = {"source__start": "2025-03-14T09:04:10Z", "source__duration_s": 90, "source__dwell_interval_s": 10}
    simulation = simulation_of(
        weak(target__snr_db=45, radar__elements_enu_m=spiral, radar__noise_correlation=correlation, **narrow, **timing)
    )
    scenario = simulation.scenario
    untold = simulation_of(scenario.changed({"radar.noise_correlation": 0.0})).channel.radar
    estimator = DirectEstimator(untold, scenario.network, scenario.dynamics, scenario.estimator)
    least = orbit_bound(simulation.channel, simulation.plan)
    fits = [estimator.fit(simulation.decimated(seed)) for seed in range(25)]
    assert np.mean([fit.orbit.position_sigma_m for fit in fits]) == pytest.approx(least.position_sigma_m, rel=0.03)
    assert 4 < np.mean([nees(fit.orbit, least.state) for fit in fits]) < 8


def test_what_cannot_be_fitted_says_why():
    simulation = simulation_of(weak(source__dwell_interval_s=200, radar__search_cells=1e6))
    fit, prior = partial(simulation.direct.fit, simulation.decimated(1)), weak_echoes.displaced_prior(simulation, 1)
    assert "no target was found" in fit(prior).problems[0]
    with pytest.raises(NoResultError, match="give --initial"):
        fit()
    with pytest.raises(NoResultError, match="below the horizon"):
        fit(Orbit(prior.epoch_tai_ns, -prior.state, prior.covariance))
    with pytest.raises(NoResultError, match="too wide"):
        fit(Orbit(prior.epoch_tai_ns, prior.state, np.diag([2e5] * 3 + [100] * 3) ** 2))


def test_a_tilt_moves_the_orbit_as_far_as_its_budget_says():
    spiral = [[*place, 0] for place in arrays.layouts(0.3)["sparse"][:5].tolist()]
    timing = {"source__start": "2025-03-14T09:04:10Z", "source__duration_s": 90, "source__dwell_interval_s": 10}
    narrow = {"radar__range_m": [7e5, 11e5], "radar__range_rate_m_s": [-5000, 0], "radar__search_cells": 1e6}
    scenario = weak(target__snr_db=45, radar__elements_enu_m=spiral, radar__sweep_dwells=1000, **narrow, **timing)

    def fitted(changes):
        simulation = simulation_of(scenario.changed(changes | {"estimator.errors": "ideal"}))
        return simulation.direct.fit(simulation.decimated(1))

    told = fitted({"station.attitude_sigma_deg": 0.1})
    budget = dict(told.error_budget)
    moves_m = [
        fitted({"truth.attitude_deg": turn.tolist()}).orbit.position_m - told.orbit.position_m
        for turn in 0.1 * np.eye(3)
    ]
    assert budget["array attitude"] == pytest.approx(np.linalg.norm(moves_m), rel=0.1)
    assert told.orbit.position_sigma_m > budget["measurement noise"]
