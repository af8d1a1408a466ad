"""How wrong the modelled forces usually are, and which forces are worth modelling for an orbit.

A force of size a that holds for a time t counts as white noise of spectral density 2 a² t.
"""

import numpy as np

from .._numeric import Floats
from .constants import EARTH_J2, MOON_MU_M3_S2, SOLAR_PRESSURE_PA
from .earth import Earth
from .environment import MAX_GRAVITY_DEGREE, exponential_log_density
from .kepler import kepler_states, turn_time_s
from .orbit import Elements, ForceErrors
from .settings import Forces, Spacecraft

# The air's density departs from the model by Gauss-Markov parts of these relative sigmas and time constants.
DENSITY_SIGMAS, DENSITY_TIMES_S = np.array([0.1, 0.15]), np.array([3.0, 36.0]) * 3600
STEADY_TIME_S = 3 * 86_400.0  # for which a leak or a weak thruster keeps its direction
_DENSITY_NOISE_S = 2 * 0.3**2 * 6 * 3600  # the white noise that covers them over any gap of up to a day or so
_STEADY_NOISE_S = 6 * 3600.0  # likewise for a steady force
_DEGREES = np.arange(2, 200)
_KAULA = 1e-5  # a normalised coefficient of degree n is about this over n² (Kaula, 1966)
_WORK_SHARE = 0.01  # gravity gives back the energy that it takes, except near a resonance
_MOON_M = 3.84e8
_SUNLIGHT_ERROR = 0.2  # of a sphere, for a real shape, with the Earth's albedo and the craft's own heat
_LEAST_ERROR_M_S2 = 1e-10
_SURFACE_TIDE_M_S2 = 4e-7
_OCEAN_SHARE = 0.15  # of the solid tide
_NEGLIGIBLE_FIELD_M_S2 = 5e-8  # about the ocean tides of a low orbit, which are left out anyway
_LOWEST_M, _HIGHEST_AIR_M = 120e3, 2.5e6


def forces_for(forces: Forces, earth: Earth, state: Floats) -> Forces:
    """The forces for a real satellite: a gravity degree that suits its perigee, and solid tides. Stated keys stand."""
    stated, changes = forces.model_fields_set, {}
    if "gravity_degree" not in stated:
        perigee_m = np.fmax(Elements.from_state(state, earth.mu_m3_s2).perigee_radius_m, earth.radius_m)
        squares = _field_squares(earth, np.array([perigee_m]))[0] * (2 * _DEGREES + 1)
        needed = int(_DEGREES[np.cumsum(squares[::-1])[::-1] > _NEGLIGIBLE_FIELD_M_S2**2].max(initial=0))
        # In tens, so that nearby orbits get the same forces.
        changes["gravity_degree"] = int(np.clip(round(needed, -1), forces.gravity_degree, MAX_GRAVITY_DEGREE))
    if "solid_tides" not in stated:
        changes["solid_tides"] = forces.sun_moon and forces.gravity_degree >= 2
    return forces.replace(**changes)


def _field_squares(earth: Earth, radius_m: Floats) -> Floats:
    """The mean square acceleration (k, degrees) from one coefficient of each degree."""
    surface = (earth.mu_m3_s2 / radius_m[:, None] ** 2 * (_DEGREES + 1) * _KAULA / _DEGREES**2) ** 2
    return surface * (earth.radius_m / radius_m[:, None]) ** (2 * _DEGREES)


def spectral_densities(earth: Earth, forces: Forces, craft: Spacecraft, radius_m: Floats) -> Floats:
    """The usual white accelerations (k, sources, 3) in m²/s³, radial, along-track and cross-track.

    The sources are the fields of `ForceErrors`. Those of the density and the steady force stand in for Gauss-Markov
    parts, in a filter or where drag is left out.
    """
    radius_m = np.maximum(radius_m, earth.radius_m + _LOWEST_M)
    radian_s, nearness = np.sqrt(radius_m**3 / earth.mu_m3_s2), earth.radius_m / radius_m
    order = forces.gravity_degree if forces.gravity_order is None else forces.gravity_order
    terms = np.where(forces.gravity_degree < _DEGREES, 2 * _DEGREES + 1, 2 * np.maximum(_DEGREES - order, 0))
    terms = terms + (_DEGREES == 2) * (forces.gravity_degree < 2) * EARTH_J2**2 / 5 / (_KAULA / 4) ** 2
    # A term of degree n holds for 1/n of a radian. The sum is smooth, so a few radii serve for all.
    radii_m = np.geomspace(radius_m.min(), radius_m.max(), 32)
    sums = np.log(_field_squares(earth, radii_m) @ (terms / _DEGREES) + 1e-300)
    field = np.exp(np.interp(np.log(radius_m), np.log(radii_m), sums))
    tides = (_SURFACE_TIDE_M_S2 * (_OCEAN_SHARE if forces.solid_tides else 1) * nearness**4) ** 2
    third_bodies = (not forces.sun_moon) * (2 * MOON_MU_M3_S2 * radius_m / _MOON_M**3) ** 2
    gravity = 2 * (field + tides + third_bodies) * radian_s

    area_to_mass = craft.area_m2 / craft.mass_kg
    small = 2 * small_force_m_s2(forces, craft) ** 2 * radian_s
    steady = np.full_like(small, 2 * small_force_m_s2(forces, craft) ** 2 * _STEADY_NOISE_S)

    height_m = radius_m - earth.radius_m
    density = np.exp(exponential_log_density(height_m)) * (height_m < _HIGHEST_AIR_M)
    drag_m_s2 = density / 2 * drag_scale(craft) * area_to_mass * earth.mu_m3_s2 / radius_m
    air = drag_m_s2 * drag_m_s2.mean() * _DENSITY_NOISE_S * (1 if forces.drag else 10)
    directions = np.array([[1, _WORK_SHARE, 1], [0, 1, 0], [1, 0, 1], [0, 1, 0], [1, 1, 1]])
    return np.column_stack([gravity, air, small, small, steady])[:, :, None] * directions


def small_force_m_s2(forces: Forces, craft: Spacecraft) -> float:
    """The usual size of the small forces that are not modelled, most of which come from sunlight."""
    sunlight_m_s2 = SOLAR_PRESSURE_PA * max(craft.reflectivity, 1.0) * craft.area_m2 / craft.mass_kg
    return _LEAST_ERROR_M_S2 + sunlight_m_s2 * (_SUNLIGHT_ERROR if forces.radiation_pressure else 1)


def drag_scale(craft: Spacecraft) -> float:
    """The drag coefficient by which the density's errors act. A fitted one near zero is no proof of thin air."""
    return max(abs(craft.drag_coefficient), 1.0)


def mean_noise_m2_s3(
    earth: Earth, forces: Forces, craft: Spacecraft, state: Floats, errors: ForceErrors
) -> tuple[float, float]:
    """Spectral densities across and along the velocity, averaged over a revolution."""
    period_s = turn_time_s(2 * np.pi, float(np.linalg.norm(state[:3])), earth.mu_m3_s2)
    path = kepler_states(state[None], np.linspace(0, period_s, 24)[None], earth.mu_m3_s2)[0]
    radius_m = np.linalg.norm(path[:, :3], axis=1)
    if not radius_m.min() > earth.radius_m + _LOWEST_M:  # a first guess need not be an orbit
        radius_m = np.linalg.norm(state[None, :3], axis=1)
    across, along, _ = np.square(errors) @ spectral_densities(earth, forces, craft, radius_m).mean(axis=0)
    return float(across), float(along)
