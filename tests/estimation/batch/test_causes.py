"""Each common mistake is named, with the setting that mends it."""

from dataclasses import replace

import numpy as np
import pytest

from orbitdet import NoResultError
from orbitdet.astro.time import to_ns
from orbitdet.estimation import fit_orbit
from support.campaigns import AZ_EL, NETWORK, RADAR, RANGE, RATE, orbit_of, radar, track
from support.passes import DYNAMICS, HERE, overflight

PASSING, LOW, GEO = overflight(), orbit_of(), orbit_of(35_786e3, 0.0002, 0.05)


def diagnosis(*parts, network=NETWORK, initial=None):
    try:
        return "; ".join(fit_orbit(parts, network, DYNAMICS, initial=initial).problems)
    except NoResultError as error:
        return str(error)


def one_pass(quantities, factors=1.0):
    part = track(PASSING, 0.2, quantities, start_s=-360)
    return replace(part, values=part.values * factors)


@pytest.mark.parametrize(
    ("quantities", "factors", "initial", "advice"),
    [
        (RADAR, [1, -1, 1, 1], None, "range_rate_sign = -1"),
        (RATE + AZ_EL, [-1, 1, 1], None, "range_rate_sign = -1"),
        (RATE, [-1], PASSING, "range_rate_sign = -1"),
        (RADAR, [2, 1, 1, 1], None, "range_scale = 0.5"),
        (RANGE + AZ_EL, [2, 1, 1], None, "range_scale = 0.5"),
        (RANGE + AZ_EL, [0.5, 1, 1], None, "range_scale = 2.0"),
        (RANGE + AZ_EL, [0.001, 1, 1], None, "range_scale = 1000.0"),
        (RANGE + RATE, [2, 1], PASSING, "range_scale = 0.5"),
        (RADAR, [2, -1, 1, 1], None, "range_scale = 0.5"),
    ],
)
def test_a_wrong_sign_or_scale_is_named(quantities, factors, initial, advice):
    assert f"set {advice} for station HERE" in diagnosis(one_pass(quantities, factors), initial=initial)


def test_a_sign_that_was_set_needlessly_is_named():
    network = replace(NETWORK, stations=(HERE.replace(range_rate_sign=-1),))
    assert "set range_rate_sign = 1 for station HERE" in diagnosis(one_pass(RADAR), network=network)


def test_the_one_station_with_doubled_ranges_is_named():
    parts = [track(GEO, 24, RANGE, radar(name), 900, seed) for seed, name in enumerate(["HERE", "THERE", "SOUTH"])]
    parts[1].values[:] *= 2
    assert "set range_scale = 0.5 for station THERE;" in diagnosis(*parts)


def test_a_longitude_west_for_east_is_named():
    network = replace(NETWORK, stations=(HERE.replace(longitude_deg=-11.0), *NETWORK.stations[1:]))
    text = diagnosis(one_pass(RANGE + RATE), network=network, initial=PASSING)
    assert "set longitude_deg = 11.0 for station HERE" in text


def test_a_bias_and_a_clock_are_named():
    here, there = track(LOW, 24), track(LOW, 24, link=radar("THERE"), seed=1)
    assert 'add "range_bias" to' in diagnosis(replace(here, values=here.values + np.array([500, 0, 0, 0])), there)
    assert '.time_bias" to estimator.solve_for' in diagnosis(here, replace(there, tai_ns=there.tai_ns + to_ns(0.5)))


def test_plain_noise_is_given_no_false_cause():
    noisy = track(LOW, 24)
    text = diagnosis(replace(noisy, covariance=noisy.covariance / 3.5**2))
    assert text.startswith("residuals from HERE are far above the stated noise")
