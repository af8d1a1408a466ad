import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import Earth, Elements, Station, Tle, parse_time
from orbitdet.astro.time import SECOND_NS

VANGUARD = (
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
)


def test_the_earth_turns_as_in_vallados_example():
    # Vallado, Fundamentals of Astrodynamics and Applications, example 3-14.
    rotation, _ = Earth().attitude(np.array([parse_time("2004-04-06T07:51:28.386009")]))
    gcrf_m = rotation[0] @ [-1033479.3830, 7901295.2754, 6380356.5958]
    assert gcrf_m == pytest.approx([5102508.958, 6123011.401, 6378136.928], abs=0.3)


def test_a_station_moves_smoothly_through_a_leap_second():
    station = Station(name="A", latitude_deg=0, longitude_deg=0)
    tai_ns = parse_time("2016-12-31T23:59:00") + np.arange(120) * SECOND_NS
    track = station.track(Earth(), tai_ns)
    assert np.gradient(track.position_m, axis=0)[1:-1] == pytest.approx(track.velocity_m_s[1:-1], abs=1e-3)


def test_a_date_beyond_the_tables_warns():
    with pytest.warns(OrbitdetWarning, match="Earth orientation is known from"):
        Earth().attitude(np.array([parse_time("2090-01-01")]))


def test_sidereal_time_of_the_simplified_world():
    rotation, _ = Earth(orientation="sidereal").attitude(np.array([parse_time("2014-11-18T20:19:05")]))
    assert np.degrees(np.arctan2(rotation[0, 1, 0], rotation[0, 0, 0])) == pytest.approx(2.56651, abs=1e-5)


def test_a_tle_is_read_in_gcrf():
    # Vallado and others, Revisiting Spacetrack Report #3, appendix C: the J2000 state three days on.
    tle = Tle.from_lines(*VANGUARD)
    orbit = tle.orbit_at(tle.epoch_tai_ns + 3 * 86_400 * SECOND_NS)
    assert orbit.position_m == pytest.approx([-9059941.3786, 4659697.2000, 813958.8875], abs=3)
    assert orbit.velocity_m_s == pytest.approx([-2233.348094, -4110.136162, -3157.394074], abs=0.002)


@pytest.mark.parametrize(
    ("second", "cause"), [(VANGUARD[1][:-1] + "0", "checksum"), (" ".join(VANGUARD[1].split()), "characters")]
)
def test_a_damaged_tle_is_refused(second, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        Tle.from_lines(VANGUARD[0], second)


def test_elements_of_vallados_example():
    state = 1e3 * np.array([6524.834, 6862.875, 6448.296, 4.901327, 5.533756, -1.976341])
    elements = Elements.from_state(state)
    angles = [
        elements.inclination_rad,
        elements.node_rad,
        elements.perigee_argument_rad,
        elements.true_anomaly_rad,
    ]
    assert elements.eccentricity == pytest.approx(0.832853, abs=1e-6)
    assert np.degrees(angles) == pytest.approx([87.870, 227.898, 53.385, 92.335], abs=2e-3)


@given(
    st.sampled_from([0.0, 0.01, 0.7]),
    st.sampled_from([0.0, 1.0, np.pi]),
    st.tuples(*[st.floats(0, 6.28)] * 3),
)
def test_circular_and_equatorial_elements_round_trip(eccentricity, inclination_rad, angles_rad):
    state = Elements(3e7, eccentricity, inclination_rad, *angles_rad).state()
    assert Elements.from_state(state).state() == pytest.approx(state, abs=1e-5)
