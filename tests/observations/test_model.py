from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import brentq

from orbitdet import InputError
from orbitdet.astro import Dynamics, Earth, Orbit, Station, parse_time
from orbitdet.astro.constants import SPEED_OF_LIGHT_M_S
from orbitdet.astro.time import SECOND_NS, to_ns
from orbitdet.config.scenario import load_scenario
from orbitdet.observations import FIXES, Link, MeasurementModel, Network, Observations, Quantity, merge
from orbitdet.observations.model import RADAR_QUANTITIES
from support.data import case, true_orbit
from support.oracles import leo_pass

EPOCH = parse_time("2025-03-14T13:17:20")
ORBIT = Orbit(EPOCH, np.array([3765700.0, 1198800.0, 5958000.0, -5133.0, -3707.0, 3972.0]))
TIMES = EPOCH + np.array([-280, -100, 0, 150]) * SECOND_NS
HERE = Station(name="HERE", latitude_deg=57.4, longitude_deg=11.9, atmosphere=False)
THERE = Station(name="THERE", latitude_deg=52.0, longitude_deg=5.0, atmosphere=False)
VACUUM = Network((HERE, THERE))
AIR = Network(tuple(station.replace(atmosphere=True) for station in VACUUM.stations))
LINKS = [Link("HERE", "HERE"), Link("HERE", "THERE"), Link("HERE", None), Link("HERE", "THERE", True)]


def predicted(network, link, tai_ns=TIMES):
    states = Dynamics().propagate(ORBIT, tai_ns).states(tai_ns)
    return MeasurementModel(network, link, RADAR_QUANTITIES, tai_ns).predict(states)[0]


def test_the_model_matches_orekit():
    scenario, exact = load_scenario(case("oracle-leo-pass") / "config.toml"), leo_pass("noise-free.tdm")
    tai_ns, measured, model = exact.tai_ns, exact.values, MeasurementModel.of(scenario.network, exact)
    states = scenario.dynamics.propagate(true_orbit("oracle-leo-pass"), tai_ns).states(tai_ns)
    worst = np.abs(model.residuals(measured, model.predict(states)[0])).max(axis=0)
    assert np.all(worst < [0.02, 0.5e-3, np.radians(1e-5), np.radians(1e-5)]), worst


@pytest.mark.parametrize("link", LINKS)
def test_range_is_the_solved_light_time(link):
    ephemeris = Dynamics().propagate(ORBIT, TIMES)

    def satellite(tai_ns):
        return ephemeris.states(tai_ns)[0, :3]

    def site(name):
        return lambda tai_ns: VACUUM.station(name).track(Earth(), np.array([tai_ns])).position_m[0]

    stops = [site(link.receiver), satellite] + ([site(link.transmitter)] if link.transmitter else [])
    sign, now, path_m = -1, int(TIMES[0]), 0.0
    if link.tagged_at_transmission:
        sign, stops = 1, stops[::-1]
    for fixed, moving in pairwise(stops):

        def miss_m(flight_s, fixed=fixed, moving=moving, now=now):
            return np.linalg.norm(moving(now + to_ns(sign * flight_s)) - fixed(now)) - SPEED_OF_LIGHT_M_S * flight_s

        flight_s = brentq(miss_m, 0, 0.1, xtol=1e-14)
        now, path_m = now + to_ns(sign * flight_s), path_m + flight_s * SPEED_OF_LIGHT_M_S
    assert predicted(VACUUM, link)[0, 0] == pytest.approx(path_m / (len(stops) - 1), abs=1e-3)


@pytest.mark.parametrize("network", [VACUUM, AIR])
@pytest.mark.parametrize("link", LINKS[:3])
def test_range_rate_is_the_slope_of_range(network, link):
    step_ns = SECOND_NS // 50
    slope = (predicted(network, link, TIMES + step_ns) - predicted(network, link, TIMES - step_ns))[:, 0] / 0.04
    assert predicted(network, link)[:, 1] == pytest.approx(slope, abs=2e-4)


@pytest.mark.parametrize("network", [VACUUM, AIR])
@pytest.mark.parametrize("link", LINKS)
def test_partials_match_differences(network, link):
    link = Link(link.receiver, link.transmitter, link.tagged_at_transmission, carrier_hz=4e8)
    model = MeasurementModel(network, link, tuple(Quantity)[:7], TIMES)
    states = Dynamics().propagate(ORBIT, TIMES).states(TIMES)
    steps = np.diag([10.0] * 3 + [0.1] * 3)[:, None]
    change = (model.predict(states + steps)[0] - model.predict(states - steps)[0]) / 2
    expected = np.einsum("nmi,i->inm", model.predict(states)[1], np.diag(steps[:, 0]))
    assert np.all(np.abs(change - expected) < 5e-4 * np.abs(change).max(axis=0))


def test_the_atmosphere_has_its_textbook_size():
    # About 2.4 m at the zenith; at 10 degrees, 13 m and a tenth of a degree.
    vacuum = predicted(VACUUM, LINKS[0], TIMES - 25 * SECOND_NS)
    extra = predicted(AIR, LINKS[0], TIMES - 25 * SECOND_NS) - vacuum
    assert np.degrees(vacuum[0, 3]) == pytest.approx(10.3, abs=0.3)
    assert extra[0, 0] == pytest.approx(13.0, abs=0.5)
    assert np.degrees(extra[0, 3]) == pytest.approx(0.094, abs=0.006)
    assert extra[2, 0] * np.sin(vacuum[2, 3]) == pytest.approx(2.4, abs=0.05)


@pytest.mark.parametrize(("carrier_hz", "zenith_m"), [(400e6, 25.19), (1575.42e6, 1.624)])
def test_ten_tecu_delay_the_range_and_advance_the_carrier(carrier_hz, zenith_m):
    # One TECU is 0.1624 m at the GPS L1 frequency, and the delay goes as the inverse square of the carrier.
    link = Link("HERE", "HERE", carrier_hz=carrier_hz)
    networks = AIR, Network((HERE.replace(atmosphere=True, vertical_tec_tecu=10),))
    tai_ns = TIMES[1] + np.array([-1, 0, 1]) * SECOND_NS
    track = HERE.track(Earth(), tai_ns)
    above = np.hstack([track.position_m + 800e3 * track.axes[:, 2], track.velocity_m_s])
    clear, charged = (MeasurementModel(one, link, (Quantity.RANGE,), tai_ns).values(above) for one in networks)
    assert charged - clear == pytest.approx(zenith_m, rel=1e-3)
    added = predicted(networks[1], link, tai_ns) - predicted(AIR, link, tai_ns)
    assert added[1, 1] > 0 and added[1, 1] == pytest.approx((added[0, 0] - added[2, 0]) / 2, rel=0.01)


def test_calibration_applies_sign_bias_and_sigma():
    station = HERE.replace(range_rate_sign=-1, range_bias_m=80, range_sigma_m=3, range_rate_sigma_m_s=0.5)
    raw = Observations(LINKS[0], RADAR_QUANTITIES[:2], TIMES[:1], np.array([[1000.0, 7.0]]))
    calibrated = Network((station,)).calibrate(raw)
    assert calibrated.values.tolist() == [[920.0, -7.0]]
    assert calibrated.covariance.tolist() == [[[9.0, 0.0], [0.0, 0.25]]]
    with pytest.raises(InputError, match="HERE needs range_sigma_m"):
        VACUUM.calibrate(raw)


def test_an_unknown_station_suggests_the_nearest():
    with pytest.raises(InputError, match="did you mean 'THERE'"):
        VACUUM.station("there")


def test_merging_sorts_and_leaves_gaps_as_nan():
    late = Observations(LINKS[0], (Quantity.AZIMUTH,), TIMES[1:2], np.array([[0.5]]), np.array([[[4.0]]]))
    early = Observations(LINKS[0], (Quantity.RANGE,), TIMES[:1], np.array([[1e6]]))
    (whole,) = merge([late, early])
    np.testing.assert_array_equal(whole.values, [[1e6, np.nan], [np.nan, 0.5]])
    np.testing.assert_array_equal(whole.covariance, [[[np.nan, 0], [0, np.nan]], [[np.nan, 0], [0, 4.0]]])


def test_right_ascension_and_declination_point_to_where_the_light_left():
    quantities = Quantity.RANGE, Quantity.RIGHT_ASCENSION, Quantity.DECLINATION
    ephemeris = Dynamics().propagate(ORBIT, TIMES)
    values = MeasurementModel(AIR, LINKS[2], quantities, TIMES).predict(ephemeris.states(TIMES))[0]
    left_m = ephemeris.states(TIMES - to_ns(values[:, 0] / SPEED_OF_LIGHT_M_S))[:, :3]
    x, y, z = (left_m - HERE.track(Earth(), TIMES).position_m).T
    assert values[:, 1] == pytest.approx(np.arctan2(y, x) % (2 * np.pi), abs=1e-9)
    assert values[:, 2] == pytest.approx(np.arctan2(z, np.hypot(x, y)), abs=1e-9)


def test_fixes_need_no_station():
    fixes = Observations(FIXES, (Quantity.Y, Quantity.VZ), TIMES[:1], np.zeros((1, 2)))
    assert Network(()).calibrate(fixes).covariance[0] == pytest.approx(np.diag([100, 0.01]))
    values, partials = MeasurementModel.of(Network(()), fixes).predict(ORBIT.state[None])
    assert values[0].tolist() == (partials[0] @ ORBIT.state).tolist() == [1198800.0, 3972.0]


def test_a_range_with_a_modulus_is_resolved_against_the_prediction():
    model = MeasurementModel(VACUUM, Link("HERE", "HERE", range_modulus_m=1e5), (Quantity.RANGE,), TIMES[:1])
    assert model.residuals(np.array([[99_990.0]]), np.array([[1_200_005.0]])).tolist() == [[-15.0]]


def test_calibration_mends_a_doubled_range_and_a_fast_clock():
    station = HERE.replace(range_scale=0.5, range_bias_m=1, time_bias_s=2, range_sigma_m=3)
    raw = Observations(LINKS[0], (Quantity.RANGE,), TIMES[:1], np.array([[1000.0]]))
    calibrated = Network((station,)).calibrate(raw)
    assert (calibrated.values[0, 0], calibrated.covariance[0, 0, 0]) == (499.0, 9.0)
    assert calibrated.tai_ns[0] == TIMES[0] - 2 * SECOND_NS
