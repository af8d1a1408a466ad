import numpy as np
import pytest

from orbitdet import NoResultError
from orbitdet.astro import Dynamics, Earth
from orbitdet.astro.constants import EARTH_MU_M3_S2 as MU
from orbitdet.astro.kepler import kepler_states
from orbitdet.astro.settings import TWO_BODY
from orbitdet.astro.time import to_ns
from orbitdet.estimation import (
    gauss_states,
    gibbs_velocity_m_s,
    herrick_gibbs_velocity_m_s,
    trilaterated_position_m,
    trilaterated_velocity_m_s,
)
from support.campaigns import SOUTH
from support.passes import EPOCH, HERE, THERE, overflight

HIGH = overflight(36_000e3, 5000e3, 80)


def path(orbit, times_s):
    tai_ns = EPOCH + to_ns(np.array(times_s, dtype=float))
    return Dynamics(forces=TWO_BODY).propagate(orbit, tai_ns).states(tai_ns)


def site(station, time_s):
    return station.track(Earth(), np.array([EPOCH + to_ns(time_s)]))


@pytest.mark.parametrize("speed_ratio", [1.0, 1.3, 2**0.5, 1.8])
def test_kepler_agrees_with_the_integrator(speed_ratio):
    orbit, times_s = overflight(speed_ratio=speed_ratio), np.array([-9000.0, -1, 0, 700, 40_000])
    assert kepler_states(orbit.state[None], times_s[None], MU)[0] == pytest.approx(path(orbit, times_s), abs=0.05)


@pytest.mark.parametrize("speed_ratio", [1.0, 1.3])
def test_gibbs_and_herrick_gibbs_recover_the_middle_velocity(speed_ratio):
    orbit, close_s = overflight(speed_ratio=speed_ratio), np.array([-20.0, 0, 30])
    assert gibbs_velocity_m_s(path(orbit, [-500, 0, 900])[:, :3], MU) == pytest.approx(orbit.velocity_m_s, abs=1e-4)
    velocity_m_s = herrick_gibbs_velocity_m_s(path(orbit, close_s)[:, :3], close_s, MU)
    assert velocity_m_s == pytest.approx(orbit.velocity_m_s, abs=2e-3)


def test_gibbs_finds_no_orbit_that_curves_away_from_the_earth():
    assert gibbs_velocity_m_s(np.array([[8e6, -2e6, 0], [7e6, 0, 0], [8e6, 2e6, 0]]), MU) is None


@pytest.mark.parametrize("stations", [(HERE, HERE, HERE), (HERE, THERE, SOUTH)], ids=["one station", "three"])
@pytest.mark.parametrize(
    ("orbit", "step_s"), [(overflight(), 200), (overflight(speed_ratio=1.3), 100), (HIGH, 600), (HIGH, 7200)]
)
def test_refined_gauss_is_exact(orbit, step_s, stations):
    times_s = step_s * np.array([-1.0, 0, 0.8])
    sites_m = np.array([site(*pair).position_m[0] for pair in zip(stations, times_s, strict=True)])
    lines_m = path(orbit, times_s)[:, :3] - sites_m
    states = gauss_states(sites_m, lines_m / np.linalg.norm(lines_m, axis=1, keepdims=True), times_s, MU)
    assert any(state == pytest.approx(orbit.state, rel=1e-6, abs=1e-3) for state in states)


def test_gauss_declines_directions_in_one_plane():
    directions = np.array([[1.0, 0, 0], [0.8, 0.6, 0], [0.6, 0.8, 0]])
    assert gauss_states(6.4e6 * directions, directions, np.arange(3.0), MU) == []


@pytest.mark.parametrize("order", [1, -1])
def test_trilateration_recovers_the_state(order):
    tracks = [site(station, 0.0) for station in (HERE, THERE, SOUTH)[::order]]
    sites_m, sites_m_s = (np.vstack([getattr(one, key) for one in tracks]) for key in ("position_m", "velocity_m_s"))
    lines_m = HIGH.position_m - sites_m
    ranges_m = np.linalg.norm(lines_m, axis=1)
    rates_m_s = np.sum(lines_m * (HIGH.velocity_m_s - sites_m_s), axis=1) / ranges_m
    position_m = trilaterated_position_m(sites_m, ranges_m)
    assert position_m == pytest.approx(HIGH.position_m, abs=1e-3)
    assert trilaterated_velocity_m_s(position_m, sites_m, sites_m_s, rates_m_s) == pytest.approx(HIGH.velocity_m_s)


@pytest.mark.parametrize(("third_m", "cause"), [([6e6, 2e6, 0], "one line"), ([6e6, 0, 9e6], "do not meet")])
def test_trilateration_says_why_it_cannot(third_m, cause):
    with pytest.raises(NoResultError, match=cause):
        trilaterated_position_m(np.array([[6e6, 0, 0], [6e6, 1e6, 0], third_m]), np.full(3, 2e6))
