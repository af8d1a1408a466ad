"""The cases with known answers, each with its own configuration and default settings."""

from dataclasses import replace

import numpy as np
import pytest

from orbitdet import NoResultError
from orbitdet.astro import parse_time
from orbitdet.astro.time import DAY_NS
from orbitdet.config.scenario import load_scenario
from orbitdet.estimation import fit_orbit
from orbitdet.formats import read_initial, read_tracking
from orbitdet.observations import Quantity
from support.data import case, nees, true_orbit

pytestmark = pytest.mark.filterwarnings("ignore:.*exact repeats")


def fit_case(name, patterns=("tracking.tdm",), initial=None, overrides=(), epoch_tai_ns=None):
    scenario = load_scenario(case(name) / "config.toml", overrides)
    paths = sorted(path for pattern in patterns for path in case(name).glob(pattern))
    observations = read_tracking(paths, scenario).observations
    return fit_orbit(observations, scenario.network, scenario.dynamics, scenario.estimator, initial, epoch_tai_ns)


def against_truth(name, initial=None, overrides=()):
    truth = true_orbit(name)
    fit = fit_case(name, initial=initial, overrides=overrides, epoch_tai_ns=truth.epoch_tai_ns)
    assert (fit.problems, fit.prior) == ((), None)
    return fit, np.linalg.norm(fit.orbit.position_m - truth.position_m)


@pytest.mark.parametrize(("name", "plain_sigma_m"), [("oracle-leo-pass", 23), ("oracle-geo", 9)])
def test_the_orekit_cases_agree_with_the_plain_fits(name, plain_sigma_m):
    fit, _ = against_truth(name, overrides=["estimator.errors=ideal"])
    assert fit.orbit.position_sigma_m == pytest.approx(plain_sigma_m, rel=0.1)
    assert nees(fit.orbit, true_orbit(name).state) < 22
    assert fit.rejected == 0


def test_geos3_loses_its_false_ranges():
    fit, error_m = against_truth("geos3")
    (part,) = fit.residuals
    is_false = part.values[:, 0] < -5 * part.observations.values[:, 0]  # they read ten times too short
    assert is_false.sum() == 27
    assert part.rejected[is_false, 0].all()
    assert fit.rejected <= 32
    assert fit.residual_rms[Quantity.RANGE] < 120
    assert error_m < 1000


@pytest.mark.parametrize("with_initial", [True, False])
def test_lageos2_is_within_two_metres(with_initial):
    fit, error_m = against_truth("lageos2", read_initial(case("lageos2") / "initial.opm") if with_initial else None)
    assert error_m < 2
    assert (fit.used, fit.rejected) == (95, 0)


def test_envisat_fits_with_its_tle():
    fit = fit_case("envisat-eiscat", initial=read_initial(case("envisat-eiscat") / "initial.tle"))
    assert fit.problems == ()
    assert fit.residual_rms[Quantity.RANGE] < 30
    assert fit.rejected < 10
    assert "the TLE" in fit.prior_description


def test_envisat_without_its_sign_names_the_sign():
    tle, unsigned = read_initial(case("envisat-eiscat") / "initial.tle"), ["station.range_rate_sign="]
    assert "range_rate_sign = -1" in fit_case("envisat-eiscat", initial=tle, overrides=unsigned).problems[0]
    with pytest.raises(NoResultError, match=r"range_rate_sign = -1.*--initial"):
        fit_case("envisat-eiscat", overrides=unsigned)


def test_smog_p_fits_better_than_its_tle():
    tle = read_initial(case("smog-p-doppler") / "candidates.tle", 44832)
    fit = fit_case("smog-p-doppler", ("*12-07*_437.149_*", "*12-07*_437.150_*"), tle)
    assert (fit.problems, fit.rejected) == ((), 0)
    assert fit.residual_rms[Quantity.FREQUENCY] < 120  # the TLE leaves 155 Hz
    assert {one.key: one.value for one in fit.parameters}["carrier_hz"] == pytest.approx(437.150e6, abs=500)


def days_of(name, patterns, first, count):
    scenario = load_scenario(case(name) / "config.toml")
    parts = read_tracking([case(name) / patterns], scenario).observations
    start_ns = min(int(part.tai_ns.min()) for part in parts) // DAY_NS * DAY_NS + first * DAY_NS
    return scenario, [part.select((part.tai_ns - start_ns) // (count * DAY_NS) == 0) for part in parts]


@pytest.mark.parametrize("method", ["batch", "ukf"])
def test_a_day_of_topex_meets_the_next_through_a_pass_that_runs_away(method):
    fits = []
    for day in 3, 4:
        scenario, parts = days_of("radar-1996", "topex.csv", day, 1)
        fits.append(fit_orbit(parts, scenario.network, scenario.dynamics, scenario.estimator.replace(method=method)))
    assert not any(fit.problems or fit.manoeuvres for fit in fits)
    predicted, fitted = fits[0].dynamics.orbit_at(fits[0].orbit, fits[1].orbit.epoch_tai_ns), fits[1].orbit
    assert nees(replace(predicted, covariance=predicted.covariance + fitted.covariance), fitted.state) < 30


def test_w3b_leaks_and_agrees_with_orekit():
    fit = fit_case("w3b", ("tracking.csv",), epoch_tai_ns=parse_time("2010-11-02T02:56:15.690"))
    assert (fit.problems, fit.manoeuvres, fit.rejected) == ((), (), 0)
    assert (
        np.linalg.norm(fit.orbit.position_m - [-40541446.236, -9905357.943, 206777.082])
        < 3 * fit.orbit.position_sigma_m
        < 3000
    )
    assert fit.residual_rms[Quantity.RANGE] < 20
    assert "leak" in fit.notes[0]
