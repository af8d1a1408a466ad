"""Kepler's motion with the secular effects of J2 (Brouwer, 1959), for many orbits at once."""

import numpy as np

from .._numeric import Floats
from . import Earth
from .constants import EARTH_J2

# An orbit is a row of these mean elements. The eccentricity vector is measured from the node.
LOG_AXIS, E_COSINE, E_SINE, INCLINATION, NODE, MEAN_LATITUDE = range(6)


def secular_states(elements: Floats, times_s: Floats, earth: Earth) -> Floats:
    """The states (k, n, 6) of members (k, 6)."""
    log_axis, e_cosine, e_sine, inclination_rad, node_rad, latitude_rad = elements.T[:, :, None]
    axis_m, eccentricity, cosine = np.exp(log_axis), np.hypot(e_cosine, e_sine), np.cos(inclination_rad)
    motion_rad_s, flat = np.sqrt(earth.mu_m3_s2 / axis_m**3), np.sqrt(1 - eccentricity**2)
    drift_rad = 0.75 * EARTH_J2 * (earth.radius_m / (axis_m * flat**2)) ** 2 * motion_rad_s * times_s
    perigee_rad = np.arctan2(e_sine, e_cosine)
    mean_rad = latitude_rad - perigee_rad + motion_rad_s * times_s + drift_rad * flat * (3 * cosine**2 - 1)
    anomaly_rad = mean_rad + eccentricity * np.sin(mean_rad)
    for _ in range(2 if eccentricity.max() < 0.2 else 4):
        anomaly_rad += (mean_rad - anomaly_rad + eccentricity * np.sin(anomaly_rad)) / (
            1 - eccentricity * np.cos(anomaly_rad)
        )
    along, across = np.cos(anomaly_rad), np.sin(anomaly_rad)
    speed_m_s = motion_rad_s * axis_m / (1 - eccentricity * along)
    # Position and velocity as complex numbers in the orbit's plane, and then in the equator's.
    in_plane = np.stack(
        [axis_m * (along - eccentricity + 1j * flat * across), speed_m_s * (1j * flat * along - across)]
    )
    in_plane *= np.exp(1j * (perigee_rad + drift_rad * (5 * cosine**2 - 1)))
    level = (in_plane.real + 1j * cosine * in_plane.imag) * np.exp(1j * (node_rad - 2 * drift_rad * cosine))
    vectors = np.stack([level.real, level.imag, np.sin(inclination_rad) * in_plane.imag], axis=-1)
    return np.concatenate(vectors, axis=-1)


def osculating_state(elements: Floats, earth: Earth) -> Floats:
    """A state with the energy of the mean orbit, so that it keeps the same period when integrated."""
    state = secular_states(elements[None], np.zeros(1), earth)[0, 0]
    radius_m, speed_m_s = np.linalg.norm(state.reshape(2, 3), axis=1)
    minor = np.sqrt(1 - elements[E_COSINE] ** 2 - elements[E_SINE] ** 2) * np.exp(elements[LOG_AXIS])
    here = (1 - 3 * (state[2] / radius_m) ** 2) / radius_m**3
    mean = (1 - 1.5 * np.sin(elements[INCLINATION]) ** 2) / minor**3
    state[3:] *= np.sqrt(1 + EARTH_J2 * earth.mu_m3_s2 * earth.radius_m**2 * (here - mean) / speed_m_s**2)
    return state
