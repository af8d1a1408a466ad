import numpy as np
import pytest

from orbitdet.astro import Dynamics
from orbitdet.astro.constants import EARTH_MU_M3_S2
from orbitdet.astro.settings import TWO_BODY
from orbitdet.estimation.core.arc import Arc
from orbitdet.estimation.core.gauss_newton import GaussNewton, Linearised
from orbitdet.estimation.iod.lambert import lambert_velocity_m_s
from orbitdet.estimation.iod.select import initial_orbits
from support.passes import BISTATIC, EPOCH, MONOSTATIC, NETWORK, measure, overflight, state_at


@pytest.mark.parametrize("speed_ratio", [1.0, 1.3, 1.6])
@pytest.mark.parametrize("duration_s", [1, 300, 2000])
def test_lambert_recovers_the_velocity(speed_ratio, duration_s):
    orbit = overflight(speed_ratio=speed_ratio)
    stop_m = Dynamics(forces=TWO_BODY).orbit_at(orbit, EPOCH + duration_s * 10**9).position_m
    velocity_m_s = lambert_velocity_m_s(orbit.position_m, stop_m, duration_s, EARTH_MU_M3_S2)
    assert velocity_m_s == pytest.approx(orbit.velocity_m_s, abs=1e-3)


@pytest.mark.parametrize("link", [MONOSTATIC, BISTATIC])
def test_the_first_orbit_is_near_despite_false_end_points(link):
    observations = measure(overflight(), np.arange(-300, 301, 20.0), link=link)
    observations.values[[0, -1], 0] *= 0.7
    first = initial_orbits(Arc.of([observations], NETWORK), NETWORK.earth)[0].orbit
    error = np.abs(first.state - state_at(overflight(), first))
    assert np.all(error < [2000] * 3 + [15] * 3)


def test_a_narrow_bent_valley_takes_few_steps():
    def rosenbrock(point):
        x, y = point
        return Linearised(np.array([1e4 * (x**2 - y), 1 - x]), np.array([[-2e4 * x, 1e4], [1.0, 0.0]]))

    start = np.array([-1.2, 1.44])
    descent = GaussNewton(lambda point: point, start, start)
    for _ in range(3):
        descent.step(rosenbrock, rosenbrock(descent.point))
    assert descent.parameters == pytest.approx([1, 1])
