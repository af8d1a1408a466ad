"""Fits of every kind of measurement, over one pass or many, with no first guess."""

from dataclasses import replace

import numpy as np
import pytest

from orbitdet.astro import Orbit, parse_time
from orbitdet.astro.time import DAY_NS, SECOND_NS
from orbitdet.estimation import fit_orbit
from orbitdet.estimation.core.arc import passes
from orbitdet.estimation.orbit_fit import DEFAULT_SETTINGS
from orbitdet.observations import FIXES, Link
from orbitdet.observations.observations import STATE_QUANTITIES
from support.campaigns import (
    AZ_EL,
    FREQUENCY,
    NETWORK,
    RA_DEC,
    RADAR,
    RANGE,
    RATE,
    assert_honest,
    beacon,
    orbit_of,
    radar,
    spoil,
    track,
)
from support.passes import DYNAMICS, IDEAL, overflight

LOW, PASSING = orbit_of(), overflight()
GEO, MOLNIYA = orbit_of(35_786e3, 0.0002, 0.05), orbit_of(600e3, 0.72, 63.4)
TELESCOPE, THREE = Link("HERE", None), ("HERE", "THERE", "SOUTH")


def fit(*parts, settings=DEFAULT_SETTINGS):
    return fit_orbit(parts, NETWORK, DYNAMICS, settings)


def one_pass(orbit, quantities, link=TELESCOPE, seed=0):
    return track(orbit, 0.2, quantities, link, 10.0, seed, start_s=3 * seed - 360)


def ranges_of_three(orbit):
    return [track(orbit, 24, RANGE, radar(name), 900, seed, start_s=300 * seed) for seed, name in enumerate(THREE)]


def wrapped(part, modulus_m):
    part.values[:, 0] %= modulus_m
    return replace(part, link=replace(part.link, range_modulus_m=modulus_m))


CASES = {
    "circular": (orbit_of(eccentricity=0), lambda orbit: [track(orbit, 72)], ""),
    "equatorial": (orbit_of(900e3, 0, 0), lambda orbit: [track(orbit, 8, link=radar("EQUATOR"))], ""),
    "retrograde": (orbit_of(900e3, 0.01, 180), lambda orbit: [track(orbit, 8, link=radar("EQUATOR"))], ""),
    "eccentric": (MOLNIYA, lambda orbit: [track(orbit, 48, step_s=300)], ""),
    "bistatic": (LOW, lambda orbit: [track(orbit, 24, link=Link("HERE", "THERE"))], ""),
    "angles, one pass": (PASSING, lambda orbit: [one_pass(orbit, AZ_EL)], "Gauss"),
    "angles, zenith": (overflight(aside_m=0), lambda orbit: [one_pass(orbit, AZ_EL)], "Gauss"),
    "angles, north": (overflight(aside_m=-600e3, heading_deg=90), lambda orbit: [one_pass(orbit, AZ_EL)], "Gauss"),
    "angles, two days": (LOW, lambda orbit: [track(orbit, 48, RA_DEC, TELESCOPE)], "Gauss"),
    "angles, geostationary": (GEO, lambda orbit: [track(orbit, 6, RA_DEC, TELESCOPE, 600)], "Gauss"),
    "angles, eccentric": (MOLNIYA, lambda orbit: [track(orbit, 24, RA_DEC, TELESCOPE, 300)], "Gauss"),
    "angles, two stations": (
        PASSING,
        lambda orbit: [one_pass(orbit, RA_DEC), one_pass(orbit, AZ_EL, Link("THERE", None), 1)],
        "Gauss",
    ),
    "ranges, geostationary": (GEO, ranges_of_three, "trilateration"),
    "ranges, one pass": (
        PASSING,
        lambda orbit: [one_pass(orbit, RANGE, radar(name), seed) for seed, name in enumerate(THREE)],
        "trilateration",
    ),
    "ranges, one station": (LOW, lambda orbit: [track(orbit, 24, RANGE + RATE)], "a search"),
    "Doppler": (LOW, lambda orbit: [track(orbit, 24, FREQUENCY, beacon("HERE"))], "a search"),
    "one-way range apart from angles": (
        LOW,
        lambda orbit: [track(orbit, 24, RANGE, TELESCOPE), track(orbit, 24, AZ_EL, seed=1, start_s=7)],
        "",
    ),
    "modulus": (LOW, lambda orbit: [wrapped(track(orbit, 24), 100e3)], "Gauss"),
    "positions": (LOW, lambda orbit: [track(orbit, 24, STATE_QUANTITIES[:3], FIXES, 120)], ""),
    "sparse states": (LOW, lambda orbit: [track(orbit, 48, STATE_QUANTITIES, FIXES, 10_000)], "a fix"),
}


@pytest.mark.parametrize("name", CASES)
def test_any_measurements_give_an_honest_orbit_despite_gross_outliers(name):
    orbit, measure, method = CASES[name]
    parts = measure(orbit)
    bad = {part.link: spoil(part, 0.1, seed) for seed, part in enumerate(parts)}
    result = fit(*parts)
    assert_honest(result, orbit)
    assert result.first_orbit.startswith(method)
    for part in result.residuals:
        assert part.rejected[bad[part.observations.link]].all()
    assert result.rejected <= sum(one.sum() for one in bad.values()) + 2


def test_a_leap_second_inside_the_arc_changes_nothing():
    orbit = Orbit(parse_time("2016-12-31T12:00:00"), LOW.state)
    observations = track(orbit, 24)
    assert observations.tai_ns[0] < parse_time("2016-12-31T23:59:60") < observations.tai_ns[-1]
    result = fit(observations)
    assert_honest(result, orbit)
    assert result.rejected == 0
    assert np.all(result.residuals[0].noise_scale == 1)


def test_order_and_repeats_change_nothing():
    here, there = track(LOW, 12), track(LOW, 12, RANGE, radar("THERE"), seed=1)
    shuffled = here.select(np.random.default_rng(0).permutation(len(here)))
    ranges_again = replace(here, quantities=RANGE, values=here.values[:, :1], covariance=here.covariance[:, :1, :1])
    plain, messy = fit(here, there), fit(there, shuffled, here.select(slice(9)), ranges_again, there)
    assert messy.used == plain.used
    np.testing.assert_array_equal(messy.orbit.state, plain.orbit.state)
    np.testing.assert_array_equal(messy.orbit.covariance, plain.orbit.covariance)


def test_many_measurements_all_count():
    dense = track(PASSING, 0.1, RADAR, step_s=0.02, start_s=-180)
    whole, hundredth = (fit(part, settings=IDEAL) for part in (dense, dense.select(slice(None, None, 100))))
    assert_honest(whole, PASSING)
    assert whole.used + whole.rejected == dense.values.size
    assert whole.orbit.position_sigma_m == pytest.approx(hundredth.orbit.position_sigma_m / 10, rel=0.05)


@pytest.mark.parametrize("which", [0, "fullest", -1])
def test_a_pass_of_another_satellite_is_rejected_and_named(which):
    observations = track(LOW, 48)
    each_pass = passes(observations.tai_ns)
    rows = max(each_pass, key=len) if which == "fullest" else each_pass[which]
    observations.tai_ns[rows] += 5 * SECOND_NS
    result = fit(observations)
    assert result.residuals[0].rejected[rows].mean() > 0.9
    assert "was rejected" in result.notes[0]
    if which == -1:
        assert "may have manoeuvred" in result.problems[0]
    else:
        assert_honest(result, LOW)


def test_a_mistyped_year_is_rejected_without_being_reached():
    observations = track(LOW, 12)
    observations.tai_ns[5] += 3650 * DAY_NS
    with pytest.warns(match="Earth orientation"):
        result = fit(observations)
    assert_honest(result, LOW)
    assert {one.tai_ns for one in result.rejections()} == {observations.tai_ns[5]}
    assert "check its date" in result.notes[0]


@pytest.mark.parametrize("seed", range(3))
def test_a_glimpse_each_night_is_not_passed_off_as_another_orbit(seed):
    seen = track(GEO, 73, RA_DEC, TELESCOPE, 60, seed)
    result = fit(seen.select((seen.tai_ns - seen.tai_ns[0]) % DAY_NS < 600 * SECOND_NS))
    if result.problems:
        assert "ambiguous" in result.problems[0] or "unobservable" in result.problems[0]
    else:
        assert_honest(result, GEO)


def test_a_modulus_that_the_data_cannot_resolve_is_diagnosed():
    glimpse = one_pass(PASSING, RANGE + AZ_EL, radar("HERE")).select(slice(4))
    assert "another multiple of their modulus, 10 km" in "; ".join(fit(wrapped(glimpse, 10e3)).problems)
