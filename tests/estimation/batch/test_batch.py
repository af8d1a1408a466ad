from dataclasses import replace

import numpy as np
import pytest

from orbitdet import InputError, NoResultError
from orbitdet.astro.time import DAY_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.observations import Link, Quantity
from support.data import case, nees, true_orbit
from support.oracles import echo_dwells, leo_pass
from support.passes import (
    BISTATIC,
    COARSE,
    DYNAMICS,
    EPOCH,
    FINE,
    IDEAL,
    NETWORK,
    displaced,
    measure,
    overflight,
    state_at,
    through_planar_array,
)

ORBIT = overflight()
PASS_S = np.arange(-300, 301, 20.0)
NEES_LIMIT = 22.5  # of chi-squared with six degrees of freedom, passed once in a thousand


def fit(*observations, **options):
    return fit_orbit(observations, NETWORK, DYNAMICS, **{"settings": IDEAL, **options})


def nees_of(result, orbit=ORBIT, dynamics=DYNAMICS):
    assert result.problems == ()
    return nees(result.orbit, state_at(orbit, result.orbit, dynamics))


def test_the_orekit_pass_agrees_with_the_plain_fit():
    scenario, truth = load_scenario(case("oracle-leo-pass") / "config.toml"), true_orbit("oracle-leo-pass")
    result = fit_orbit([leo_pass("tracking.tdm")], scenario.network, scenario.dynamics, epoch_tai_ns=truth.epoch_tai_ns)
    assert np.linalg.norm(result.orbit.position_m - truth.position_m) == pytest.approx(15, abs=2)
    assert result.orbit.position_sigma_m == pytest.approx(23, rel=0.03)
    assert nees_of(result, truth, scenario.dynamics) < NEES_LIMIT
    assert (result.used, result.rejected) == (1200, 0)
    assert result.residual_rms[Quantity.RANGE] == pytest.approx(10, rel=0.15)


def test_a_small_array_gives_an_honest_orbit_from_the_orekit_dwells():
    scenario, truth = load_scenario(case("oracle-leo-pass") / "config.toml"), true_orbit("oracle-echo")
    cosine_sigma = 1 / (np.pi * np.sqrt(2 * 10**2.7 * 1.25))  # the bound for 4 x 4 half wavelengths at 27 dB
    noisy = [through_planar_array(echo_dwells(), cosine_sigma, seed) for seed in range(25)]
    fits = [fit_orbit([one], scenario.network, scenario.dynamics, epoch_tai_ns=truth.epoch_tai_ns) for one in noisy]
    assert np.median([one.orbit.position_sigma_m for one in fits]) == pytest.approx(2400, rel=0.1)
    assert 4 < np.mean([nees_of(one, truth, scenario.dynamics) for one in fits]) < 7.8
    for one in fits:
        assert np.linalg.norm(one.orbit.position_m - truth.position_m) < 3 * one.orbit.position_sigma_m


@pytest.mark.parametrize(
    "options",
    [{}, {"sigmas": COARSE, "link": BISTATIC}, {"sigmas": (300.0, 10.0, *FINE[2:]), "correlation": 0.99999}],
    ids=["fine", "bistatic", "chirp"],
)
def test_the_covariance_is_honest(options):
    fits = [fit(measure(ORBIT, PASS_S, seed=seed, **options)) for seed in range(50)]
    assert 4.5 < np.mean([nees_of(one) for one in fits]) < 7.8
    assert sum(one.rejected for one in fits) <= 1


@pytest.mark.parametrize(
    ("orbit", "times_s"),
    [
        (overflight(aside_m=0), np.arange(-100, 101, 2.0)),
        (overflight(aside_m=-600e3, heading_deg=90), PASS_S),
        (overflight(heading_deg=265), PASS_S),
        (overflight(speed_ratio=1.3), PASS_S),
        (overflight(36_000e3, 5000e3, 90), np.arange(0, 80_000, 2000.0)),
    ],
    ids=["zenith", "north", "retrograde", "eccentric", "high"],
)
@pytest.mark.parametrize("sigmas", [FINE, (*COARSE[:2], 0.02, 0.02)], ids=["fine", "coarse"])
def test_any_geometry_needs_no_first_guess(orbit, times_s, sigmas):
    result = fit(measure(orbit, times_s, sigmas))
    assert nees_of(result, orbit) < NEES_LIMIT
    assert result.rejected == 0
    assert result.orbit.epoch_tai_ns == EPOCH + int(times_s[-1]) * 10**9


@pytest.mark.parametrize("seed", range(5))
def test_gross_outliers_are_rejected_one_value_at_a_time(seed):
    clean, rng = measure(ORBIT, PASS_S, seed=seed), np.random.default_rng(100 + seed)
    bad = rng.random(clean.values.shape) < 0.1
    errors = rng.choice([-1, 1], bad.shape) * 10 ** rng.uniform(1.2, [4, 4, 2.5, 2.5], bad.shape) * FINE
    result = fit(replace(clean, values=clean.values + bad * errors))
    assert nees_of(result) < NEES_LIMIT
    np.testing.assert_array_equal(result.residuals[0].rejected, bad)


def test_a_false_elevation_near_the_zenith_does_not_sway_the_fit():
    noisy = measure(ORBIT, PASS_S, COARSE)
    honest_sigma_m = fit(noisy).orbit.position_sigma_m
    noisy.values[[2, 27], 3] = np.radians(88)
    assert fit(noisy).orbit.position_sigma_m == pytest.approx(honest_sigma_m, rel=0.15)


def test_an_outlier_that_only_the_correlation_reveals_is_rejected():
    chirp = measure(ORBIT, PASS_S, (300.0, 10.0, *FINE[2:]), correlation=0.99999)
    chirp.values[10, 0] += 100
    assert np.flatnonzero(fit(chirp).residuals[0].rejected.any(axis=1)).tolist() == [10]


def test_absent_values_are_not_counted():
    gappy = measure(ORBIT, PASS_S)
    gappy.values[::2, 2:] = gappy.values[:, 1] = np.nan
    result = fit(gappy)
    assert nees_of(result) < NEES_LIMIT
    assert (result.used, result.rejected) == (31 + 2 * 15, 0)
    assert Quantity.RANGE_RATE not in result.residual_rms


def test_understated_noise_widens_the_covariance():
    honest = measure(ORBIT, np.arange(-300, 300, 2.0))
    result = fit(replace(honest, covariance=honest.covariance / 4))
    assert result.residuals[0].noise_scale == pytest.approx([2, 2, 2, 2], rel=0.15)
    assert result.orbit.position_sigma_m == pytest.approx(fit(honest).orbit.position_sigma_m, rel=0.15)


def test_the_covariance_holds_a_day_after_the_pass():
    assert nees_of(fit(measure(ORBIT, PASS_S, COARSE), epoch_tai_ns=EPOCH + DAY_NS)) < NEES_LIMIT


def test_range_and_rate_alone_need_an_initial_orbit_which_is_then_a_prior():
    single, initial = measure(ORBIT, PASS_S, FINE[:2]), displaced(ORBIT, 500, 0.5)
    with pytest.raises(NoResultError, match=r"range, range rate.*--initial"):
        fit(single)
    loose = fit(single, initial=initial)
    tight = fit(single, initial=initial, settings=EstimatorSettings(prior_position_sigma_m=500))
    assert max(nees_of(loose), nees_of(tight)) < NEES_LIMIT
    assert tight.prior.covariance[0, 0] == 500**2
    assert tight.orbit.position_sigma_m < loose.orbit.position_sigma_m / 2


def test_an_initial_orbit_is_no_prior_where_the_data_suffice():
    initial = displaced(ORBIT, 30e3, 30)
    links = [Link("HERE", "HERE"), Link("THERE", "THERE")]
    ranges = [measure(ORBIT, PASS_S, FINE[:2], seed, link) for seed, link in enumerate(links)]
    for result in (fit(measure(ORBIT, PASS_S), initial=initial), fit(*ranges, initial=initial)):
        assert result.prior is None
        assert nees_of(result) < NEES_LIMIT


@pytest.mark.parametrize(
    "initial", [overflight(height_m=800e3), overflight(900e3, -500e3, 100)], ids=["too high", "another satellite"]
)
def test_a_wrong_initial_orbit_is_named(initial):
    result = fit(measure(ORBIT, PASS_S, FINE[:2]), initial=initial)
    assert "the initial orbit" in "; ".join(result.problems)


@pytest.mark.parametrize("times_s", [[], [0, 20], [0, 0.02, 0.04]])
def test_too_little_data_is_refused(times_s):
    with pytest.raises(NoResultError, match="too little data"):
        fit(measure(ORBIT, [*times_s, 99], COARSE).select(slice(-1)))


def spoilt(change):
    observations = measure(ORBIT, PASS_S)
    return replace(observations, values=change(observations.values))


@pytest.mark.parametrize(
    ("observations", "diagnosis"),
    [
        (lambda: measure(ORBIT, np.arange(0, 8, 0.1), COARSE), "unobservable"),
        (lambda: spoilt(lambda values: values * [1, -1, 1, 1]), "far above the stated noise (range rate"),
        (lambda: spoilt(lambda values: values + np.outer(np.arange(31) % 5 < 2, [1e5, 0, 0, 0])), "13 of 31"),
        (lambda: measure(overflight(speed_ratio=0.9), PASS_S), "inside the Earth"),
        (lambda: measure(overflight(speed_ratio=1.5), PASS_S), "escapes"),
    ],
)
def test_a_bad_fit_is_diagnosed(observations, diagnosis):
    result = fit(observations())
    assert not result.trustworthy
    assert diagnosis in "; ".join(result.problems)


def test_running_out_of_iterations_is_diagnosed():
    settings = EstimatorSettings(max_iterations=1)
    result = fit(measure(ORBIT, PASS_S, FINE[:2]), initial=displaced(ORBIT, 20e3, 20), settings=settings)
    assert "did not converge" in result.problems[0]


def test_a_covariance_that_is_not_positive_is_bad_input():
    observations = measure(ORBIT, PASS_S)
    observations.covariance[3, 0, 0] = 0
    with pytest.raises(InputError, match="HERE is not positive definite"):
        fit(observations)
