import numpy as np

from orbitdet.estimation import EstimatorSettings, fit_orbit
from orbitdet.observations import Network
from support.passes import DYNAMICS, NETWORK, measure, overflight


def test_a_stations_time_sigma_widens_the_covariance_along_the_track_over_the_ground():
    seen, sigma_s = measure(overflight(), range(-150, 150, 10)), 0.02
    unsure = Network(tuple(one.replace(time_sigma_s=sigma_s) for one in NETWORK.stations), NETWORK.earth)
    plain, widened = (fit_orbit([seen], one, DYNAMICS, EstimatorSettings()).orbit for one in (NETWORK, unsure))
    position_m, velocity_m_s = plain.state[:3], plain.state[3:]
    shift_m = sigma_s * (velocity_m_s - np.cross([0, 0, 7.292e-5], position_m))
    added = (widened.covariance - plain.covariance)[:3, :3]
    assert np.allclose(added, np.outer(shift_m, shift_m), atol=0.02 * shift_m @ shift_m)
    assert np.linalg.norm(widened.state[:3] - position_m) < 0.1 * np.linalg.norm(shift_m)
