"""Two-body motion of any eccentricity, by Bate, Mueller and White's universal variables. Compiled."""

import math

import numpy as np

from .._numeric import Floats, compiled
from ..errors import NoResultError


@compiled
def stumpff(z: float) -> tuple[float, float]:
    if abs(z) < 1e-3:
        return 1 / 2 - z / 24 + z**2 / 720, 1 / 6 - z / 120 + z**2 / 5040
    root = math.sqrt(abs(z))
    if z > 0:
        return (1 - math.cos(root)) / z, (root - math.sin(root)) / root**3
    return (1 - math.cosh(root)) / z, (math.sinh(root) - root) / root**3


@compiled
def lagrange_coefficients(state: Floats, duration_s: float, mu_m3_s2: float) -> tuple[float, float, float, float]:
    """f, g and their rates, which give the later state from this position and velocity. NaN on failure."""
    radius_m, root_mu = math.sqrt(state[0] ** 2 + state[1] ** 2 + state[2] ** 2), math.sqrt(mu_m3_s2)
    climb = (state[0] * state[3] + state[1] * state[4] + state[2] * state[5]) / root_mu
    per_axis = 2 / radius_m - (state[3] ** 2 + state[4] ** 2 + state[5] ** 2) / mu_m3_s2
    shape = 1 - per_axis * radius_m
    x = root_mu * duration_s * max(per_axis, 0.1 / radius_m)
    for _ in range(60):
        z = per_axis * x * x
        c, s = stumpff(z)
        miss = climb * x * x * c + shape * x**3 * s + radius_m * x - root_mu * duration_s
        later_m = climb * x * (1 - z * s) + shape * x * x * c + radius_m
        curve = climb * (1 - z * c) + shape * x * (1 - z * s)
        # Laguerre's step converges from any start (Conway, 1986).
        step = 5 * miss / (later_m + math.sqrt(abs(16 * later_m**2 - 20 * miss * curve)))
        if abs(step) <= 1e-13 * abs(x):
            f, g_s = 1 - x * x * c / radius_m, duration_s - x**3 * s / root_mu
            return f, g_s, root_mu * x * (z * s - 1) / (radius_m * later_m), 1 - x * x * c / later_m
        x -= step
    return math.nan, math.nan, math.nan, math.nan


@compiled
def kepler_states(states: Floats, durations_s: Floats, mu_m3_s2: float) -> Floats:
    """Each of the states (k, 6) after each of its durations (k, n), as (k, n, 6)."""
    later = np.empty((durations_s.shape[0], durations_s.shape[1], 6))
    for k in range(durations_s.shape[0]):
        for n in range(durations_s.shape[1]):
            f, g_s, f_per_s, g_rate = lagrange_coefficients(states[k], durations_s[k, n], mu_m3_s2)
            for i in range(3):
                later[k, n, i] = f * states[k, i] + g_s * states[k, 3 + i]
                later[k, n, 3 + i] = f_per_s * states[k, i] + g_rate * states[k, 3 + i]
    return later


def turn_time_s(angle_rad: float, radius_m: float, mu_m3_s2: float) -> float:
    """How long a circular orbit takes to turn through an angle."""
    return angle_rad * math.sqrt(min(radius_m, 1e10) ** 3 / mu_m3_s2)


def equinoctial_elements(states: Floats, axes: Floats, mu_m3_s2: float) -> Floats:
    """Mean motion, the eccentricity and tilt vectors, and mean longitude, of orbits near the plane of `axes`."""
    position_m, velocity_m_s = states[..., :3] @ axes.T, states[..., 3:] @ axes.T
    radius_m, momentum = np.linalg.norm(position_m, axis=-1), np.cross(position_m, velocity_m_s)
    inverse_axis = 2 / radius_m - np.sum(velocity_m_s**2, axis=-1) / mu_m3_s2
    if not (inverse_axis > 0).all():
        raise NoResultError("a pass fits no closed orbit")
    to_perigee = np.cross(velocity_m_s, momentum) / mu_m3_s2 - position_m / radius_m[..., None]
    e_cos, e_sin = (
        1 - radius_m * inverse_axis,
        np.sum(position_m * velocity_m_s, axis=-1) * np.sqrt(inverse_axis / mu_m3_s2),
    )
    centre_rad = 2 * np.arctan2(e_sin, 1 + np.sqrt(1 - e_cos**2 - e_sin**2) - e_cos) + e_sin
    tilt = momentum[..., :2] / np.linalg.norm(momentum, axis=-1, keepdims=True)
    longitude_rad = np.arctan2(position_m[..., 1], position_m[..., 0]) - centre_rad
    return np.dstack([np.sqrt(mu_m3_s2 * inverse_axis**3), to_perigee[..., :2], tilt, longitude_rad])
