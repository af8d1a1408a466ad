"""The process noise that stands for the forces which a filter leaves out, or knows only roughly."""

import numpy as np

from ..._numeric import Floats
from ...astro import Dynamics
from ...astro.constants import EARTH_J2, MOON_MU_M3_S2, SOLAR_PRESSURE_PA
from ...astro.environment import exponential_log_density
from ...astro.kepler import kepler_states, turn_time_s

_DEGREES = np.arange(2, 200)
_KAULA = 1e-5  # a normalised coefficient of degree n is about this over n² (Kaula, 1966)
_WORK_SHARE = 0.01  # gravity gives back the energy that it takes, except near a resonance
_MOON_M = 3.84e8
_DENSITY_ERROR, _DENSITY_MEMORY_S = 0.3, 6 * 3600.0
_SUNLIGHT_ERROR = 0.2
_SURFACE_TIDE_M_S2 = 4e-7


def left_out_noise_m2_s3(dynamics: Dynamics, state: Floats) -> tuple[float, float]:
    """Spectral densities across and along the velocity, averaged over a revolution.

    A force of size a that holds for a time t counts as white noise of density 2 a² t.
    """
    earth, forces, craft = dynamics.earth, dynamics.forces, dynamics.spacecraft
    period_s = turn_time_s(2 * np.pi, float(np.linalg.norm(state[:3])), earth.mu_m3_s2)
    path = kepler_states(state[None], np.linspace(0, period_s, 24)[None], earth.mu_m3_s2)[0]
    radius_m = np.linalg.norm(path[:, :3], axis=1)
    if not radius_m.min() > earth.radius_m + 120e3:  # a first guess need not be an orbit
        radius_m = np.array([max(np.linalg.norm(state[:3]), earth.radius_m + 120e3)])
    radian_s, nearness = np.sqrt(radius_m**3 / earth.mu_m3_s2), earth.radius_m / radius_m

    order = forces.gravity_degree if forces.gravity_order is None else forces.gravity_order
    terms = np.where(forces.gravity_degree < _DEGREES, 2 * _DEGREES + 1, 2 * np.maximum(_DEGREES - order, 0))
    power = terms * (_KAULA / _DEGREES**2) ** 2 + (_DEGREES == 2) * (forces.gravity_degree < 2) * EARTH_J2**2 / 5
    field = (earth.mu_m3_s2 / radius_m**2) ** 2 * (
        (nearness[:, None] ** (2 * _DEGREES)) @ (power * (_DEGREES + 1) ** 2 / _DEGREES)
    )
    tides = (_SURFACE_TIDE_M_S2 * nearness**4) ** 2 + (not forces.sun_moon) * (
        2 * MOON_MU_M3_S2 * radius_m / _MOON_M**3
    ) ** 2
    conservative = 2 * (field + tides) * radian_s

    area_to_mass = craft.area_m2 / craft.mass_kg
    sunlight = (
        SOLAR_PRESSURE_PA * craft.reflectivity * area_to_mass * (_SUNLIGHT_ERROR if forces.radiation_pressure else 1)
    )
    density = np.exp(exponential_log_density(radius_m - earth.radius_m)) * (radius_m < earth.radius_m + 2.5e6)
    drag = (
        density
        / 2
        * craft.drag_coefficient
        * area_to_mass
        * earth.mu_m3_s2
        / radius_m
        * (_DENSITY_ERROR if forces.drag else 1)
    )
    steady = 2 * sunlight**2 * radian_s
    along = np.mean(_WORK_SHARE * conservative + steady) + 2 * np.mean(drag) ** 2 * _DENSITY_MEMORY_S
    return float(np.mean(conservative + steady)), float(along)
