"""What is solved beside the orbit, and what is assumed of it."""

from dataclasses import replace

import numpy as np
import pytest

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import Dynamics, Orbit, Spacecraft
from orbitdet.astro.orbit import rtn_axes
from orbitdet.astro.time import DAY_NS, seconds_between, to_ns
from orbitdet.config.scenario import Scenario
from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.estimation.core.arc import Arc, passes
from orbitdet.estimation.core.parameters import SolveForParameters
from orbitdet.estimation.settings import BIASES
from orbitdet.estimation.tle_fit import fit_tle
from orbitdet.observations import Link
from support.campaigns import (
    CARRIER_HZ,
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
    track,
)
from support.passes import COARSE, DYNAMICS, EPOCH, displaced, measure, overflight

LOW, PASSING = orbit_of(450e3), overflight()
AIRY = Dynamics(forces=DYNAMICS.forces.replace(drag=True, radiation_pressure=True))


def fit(*parts, dynamics=DYNAMICS, initial=None, **settings):
    return fit_orbit(parts, NETWORK, dynamics, EstimatorSettings(**{"errors": "ideal", **settings}), initial)


def assert_found(result, key, value, sigma_below, station=None):
    (found,) = (one for one in result.parameters if (one.key, one.station) == (key, station))
    assert abs(found.value - value) < 3.5 * found.sigma
    assert found.sigma < sigma_below


def assert_partials_match_differences(arc, unknowns, values, steps):
    def compare(values):
        return unknowns.compare(arc.series[0], unknowns.propagate(values, arc.ends_tai_ns), values)

    partials = compare(values).partials
    for step in np.diag(steps):
        change = (compare(values - step).residuals - compare(values + step).residuals) / 2
        assert np.all(
            np.abs(partials @ step - change) <= 2e-3 * np.abs(change).max(axis=0) + 1e-7 * arc.series[0].sigmas
        )


@pytest.mark.parametrize(
    "link", [beacon("HERE"), Link("HERE", "THERE", carrier_hz=CARRIER_HZ)], ids=["one-way", "bistatic"]
)
def test_every_partial_matches_differences(link):
    arc = Arc.of([track(LOW, 14, RADAR + FREQUENCY + RA_DEC, link, 60, dynamics=AIRY)], NETWORK)
    unknowns = SolveForParameters.of(
        arc, AIRY, EstimatorSettings(errors="ideal", solve_for=(*BIASES, "time_bias", "pass_carriers")), LOW
    )
    assert len({one.kind for one in unknowns.further}) == len(RADAR + FREQUENCY + RA_DEC) + (
        3 if link.transmitter else 6
    )
    steps = np.append([1.0] * 3 + [1e-3] * 3, unknowns.prior_sigmas / 100)
    assert_partials_match_differences(arc, unknowns, np.append(LOW.state, steps[6:]), steps)


def test_the_partials_match_differences_through_the_zenith():
    orbit = overflight(aside_m=0)
    arc = Arc.of([measure(orbit, np.arange(-59, 60, 2.0), COARSE)], NETWORK)
    unknowns = SolveForParameters.of(
        arc, DYNAMICS, EstimatorSettings(solve_for="azimuth_bias,elevation_bias,time_bias"), orbit
    )
    steps = [1.0] * 3 + [0.1] * 3 + [1e-3] * 3
    assert_partials_match_differences(arc, unknowns, np.append(orbit.state, np.zeros(3)), steps)


def test_biases_and_a_clock_are_found_as_a_scenario_would_state_them():
    here, there = track(LOW, 24), track(LOW, 24, link=radar("THERE"), seed=1)
    plain_sigma_m = fit(here, there).orbit.position_sigma_m
    here.values[:] += [300.0, 0.0, np.radians(0.1), 0.0]
    there.tai_ns[:] += to_ns(0.05)
    result = fit(here, there, solve_for=("range_bias", "HERE.azimuth_bias", "THERE.time_bias"))
    assert_honest(result, LOW)
    assert_found(result, "range_bias_m", 300, 3, "HERE")
    assert_found(result, "range_bias_m", 0, 3, "THERE")
    assert_found(result, "azimuth_bias_deg", 0.1, 0.002, "HERE")
    assert_found(result, "time_bias_s", 0.05, 0.001, "THERE")
    assert result.orbit.position_sigma_m > plain_sigma_m
    solved = [{one.key: one.value for one in result.parameters if one.station == s.name} for s in NETWORK.stations]
    network = replace(
        NETWORK, stations=tuple(s.replace(**keys) for s, keys in zip(NETWORK.stations, solved, strict=True))
    )
    assert fit_orbit([here, there], network, DYNAMICS).residual_rms == pytest.approx(result.residual_rms, rel=0.01)


@pytest.mark.parametrize("coefficient", [0.0, 9.0])
def test_drag_is_solved_unasked_and_predictions_use_it(coefficient):
    truth = replace(AIRY, spacecraft=Spacecraft(drag_coefficient=coefficient))
    result = fit(track(LOW, 48, dynamics=truth, seed=1), dynamics=AIRY)
    assert_honest(result, LOW, truth)
    assert_found(result, "drag_coefficient", coefficient, 0.01)
    assert result.dynamics.spacecraft.drag_coefficient == result.parameters[0].value >= 0
    later = result.dynamics.orbit_at(result.orbit, EPOCH + 3 * DAY_NS)
    assert_honest(replace(result, orbit=later), LOW, truth)


def test_a_coefficient_can_be_held_and_needs_its_force():
    observations = track(LOW, 24, dynamics=AIRY)
    assert [one.key for one in fit(observations, dynamics=AIRY, hold="reflectivity").parameters] == ["drag_coefficient"]
    with pytest.raises(InputError, match=r"forces\.drag = true"):
        fit(observations, solve_for="drag_coefficient")


@pytest.mark.parametrize(("name", "hint"), [("range_bais", "'range_bias'"), ("HERE.carrier", "'HERE.")])
def test_a_misspelt_parameter_is_refused(name, hint):
    with pytest.raises(InputError, match=f"estimator.solve_for.*did you mean {hint}"):
        Scenario().changed({"estimator.solve_for": [name]})


def test_a_parameter_of_an_unknown_station_is_refused():
    with pytest.raises(InputError, match="'HEER' is unknown"):
        fit(track(LOW, 12), solve_for="HEER.range_bias")


@pytest.mark.parametrize("stated_hz", [CARRIER_HZ, None, 2.4e9])
def test_the_carrier_and_its_drift_are_solved_unasked(stated_hz):
    heard = track(LOW, 24, FREQUENCY, beacon("HERE"))
    heard.values[:, 0] *= 1 + (3000 + 0.01 * seconds_between(EPOCH, heard.tai_ns)) / CARRIER_HZ
    result = fit(replace(heard, link=replace(heard.link, carrier_hz=stated_hz)), initial=displaced(LOW, 300, 0.1))
    assert_honest(result, LOW)
    then_s = seconds_between(EPOCH, result.parameters[0].tai_ns)
    assert_found(result, "carrier_hz", CARRIER_HZ + 3000 + 0.01 * then_s, 3)
    assert_found(result, "carrier_drift_hz_s", 0.01, 1e-4)


def test_a_carrier_that_jumps_gets_a_value_for_each_pass():
    heard = track(LOW, 24, FREQUENCY, beacon("HERE"))
    for number, rows in enumerate(each_pass := passes(heard.tai_ns)):
        heard.values[rows] += 400 * (-1) ** number
    result = fit(heard, initial=LOW)
    assert_honest(result, LOW)
    assert sum(one.key == "carrier_offset_hz" for one in result.parameters) == len(each_pass)
    assert not fit(heard, initial=LOW, hold="pass_carriers").trustworthy


def one_view():
    return track(PASSING, 0.2, RANGE + RATE, start_s=-360)


def test_a_tle_is_trusted_least_along_track():
    late = Orbit(EPOCH, DYNAMICS.orbit_at(PASSING, EPOCH - to_ns(4.0)).state)
    tle = fit_tle(late, DYNAMICS).tle
    result = fit(one_view(), initial=tle)
    assert_honest(result, PASSING)
    axes = rtn_axes(result.prior.state)
    assert np.diag(axes @ result.prior.covariance[:3, :3] @ axes.T) ** 0.5 == pytest.approx(
        [2000, 10_200, 2000], rel=0.1
    )
    assert "tle_along_track_sigma_m" in fit(one_view(), initial=tle, tle_along_track_sigma_m=100).problems[-1]
    assert fit(one_view(), initial=tle, prior_position_sigma_m=3e4).prior.covariance[0, 0] == 3e4**2


def test_an_orbit_brings_its_own_covariance_unless_the_settings_state_one():
    earlier = DYNAMICS.orbit_at(PASSING, EPOCH - DAY_NS // 4)
    initial = replace(displaced(earlier, 50, 0.05), covariance=np.diag(np.repeat([50, 0.05], 3) ** 2))
    own, stated = fit(one_view(), initial=initial), fit(one_view(), initial=initial, prior_position_sigma_m=1e4)
    assert_honest(own, PASSING)
    assert "its own covariance" in own.prior_description
    assert own.orbit.position_sigma_m < stated.orbit.position_sigma_m / 10
    with pytest.warns(OrbitdetWarning, match="not positive definite"):
        assert "10000 m" in fit(one_view(), initial=replace(initial, covariance=np.zeros((6, 6)))).prior_description


def test_an_initial_orbit_that_is_minutes_late_still_starts_the_fit():
    late = Orbit(EPOCH, DYNAMICS.orbit_at(PASSING, EPOCH - to_ns(240.0)).state)
    result = fit(track(PASSING, 14, FREQUENCY, beacon("HERE"), start_s=-360), initial=late)
    assert_honest(result, PASSING)
    assert (result.first_orbit, result.prior) == ("the initial orbit", None)
