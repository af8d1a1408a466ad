"""Accelerations and their partial derivatives, compiled (Montenbruck and Gill, Satellite Orbits, ch. 3)."""

import math
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, compiled, in_place, inlined
from ..._vectors import Triple, cross, dot, minus, norm, scaled
from ..constants import (
    ASTRONOMICAL_UNIT_M,
    EARTH_FLATTENING,
    EARTH_LOVE_NUMBER,
    EARTH_RADIUS_M,
    MOON_MU_M3_S2,
    SOLAR_PRESSURE_PA,
    SUN_MU_M3_S2,
    SUN_RADIUS_M,
)
from ..environment import DENSITY_HEIGHTS_M, SKY_KNOTS_PER_DAY
from .geopotential import SUMS, field_acceleration

PARAMETERS = 8  # the state, the drag coefficient and the reflectivity


class ForceModel(NamedTuple):
    """What `accelerate` needs. Its time runs in seconds from the start of the tables' first day."""

    mu_m3_s2: float
    spin_rad_s: float
    spin_at_start_rad: float
    field: Floats  # as `field_table` gives it
    degree: int  # zero where the Earth is a point mass
    j2: float
    field_radius_m: float
    sky: Floats  # empty where no force needs it
    sun_moon: bool
    log_density: Floats  # [noon, height, latitude, local time], from the day before; empty without drag
    drag_coefficient: float
    radiation_pressure: bool
    reflectivity: float
    area_to_mass_m2_kg: float
    solid_tides: bool
    perturbations: Floats  # the values of `Perturbations`, with a row of zeros at each end; or empty
    perturbations_start_s: float
    perturbations_step_s: float


class Workspace(NamedTuple):
    """Arrays that `accelerate` fills."""

    acceleration_m_s2: Floats  # (3,)
    partials: Floats  # (3, PARAMETERS)
    sky: Floats
    field_sums: Floats


@compiled
def workspace(model: ForceModel) -> Workspace:
    return Workspace(np.zeros(3), np.zeros((3, PARAMETERS)), np.zeros(15), np.zeros(SUMS))


@in_place
def accelerate(model: ForceModel, time_s: float, state: Floats, work: Workspace) -> None:
    """Fill in the acceleration and its partials. Of the Earth's field, the partials keep J2 alone."""
    for i in range(3):
        work.acceleration_m_s2[i] = 0.0
        for j in range(PARAMETERS):
            work.partials[i, j] = 0.0
    position_m = (state[0], state[1], state[2])
    _attract(model.mu_m3_s2, position_m, work)
    drag_coefficient = model.drag_coefficient + _add_perturbations(model, time_s, state, work)
    if len(model.sky) == 0:
        return
    _interpolate_sky(model.sky, time_s, work.sky)
    sun_m = (work.sky[9], work.sky[10], work.sky[11])
    if model.degree:
        _add_harmonics(model, time_s, position_m, work)
    moon_m = (work.sky[12], work.sky[13], work.sky[14])
    if model.sun_moon:
        _add_third_body(SUN_MU_M3_S2, sun_m, position_m, work)
        _add_third_body(MOON_MU_M3_S2, moon_m, position_m, work)
    if model.solid_tides:
        _add_tide(SUN_MU_M3_S2, sun_m, position_m, work)
        _add_tide(MOON_MU_M3_S2, moon_m, position_m, work)
    if len(model.log_density):
        _add_drag(model, drag_coefficient, time_s, state, sun_m, work)
    if model.radiation_pressure:
        from_sun_m = minus(position_m, sun_m)
        scale = SOLAR_PRESSURE_PA * model.area_to_mass_m2_kg * ASTRONOMICAL_UNIT_M**2 / norm(from_sun_m) ** 3
        scale *= _sunlit_fraction(shadow_depth_rad(position_m, sun_m))
        for i in range(3):
            work.partials[i, 7] = scale * from_sun_m[i]
            work.acceleration_m_s2[i] += model.reflectivity * work.partials[i, 7]


@inlined
def _interpolate_sky(table: Floats, time_s: float, row: Floats) -> None:
    place = time_s * SKY_KNOTS_PER_DAY / 86_400
    k = min(max(int(place), 1), len(table) - 3)
    x = place - k
    a, b = -x * (x - 1) * (x - 2) / 6, (x + 1) * (x - 1) * (x - 2) / 2
    c, d = -(x + 1) * x * (x - 2) / 2, (x + 1) * x * (x - 1) / 6
    for i in range(len(row)):
        row[i] = a * table[k - 1, i] + b * table[k, i] + c * table[k + 1, i] + d * table[k + 2, i]


@inlined
def _attract(mu_m3_s2: float, offset_m: Triple, work: Workspace) -> None:
    distance_m = norm(offset_m)
    scale = mu_m3_s2 / distance_m**3
    tidal = 3 * scale / distance_m**2
    for i in range(3):
        work.acceleration_m_s2[i] -= scale * offset_m[i]
        work.partials[i, i] -= scale
        for j in range(3):
            work.partials[i, j] += tidal * offset_m[i] * offset_m[j]


@inlined
def _add_third_body(mu_m3_s2: float, body_m: Triple, position_m: Triple, work: Workspace) -> None:
    _attract(mu_m3_s2, minus(position_m, body_m), work)
    on_earth = mu_m3_s2 / norm(body_m) ** 3
    for i in range(3):
        work.acceleration_m_s2[i] -= on_earth * body_m[i]


@inlined
def _add_tide(mu_m3_s2: float, body_m: Triple, position_m: Triple, work: Workspace) -> None:
    """The pull of the bulge of degree 2 that a body raises in the solid Earth."""
    distance_m, body_distance_m = norm(position_m), norm(body_m)
    cosine = dot(position_m, body_m) / (distance_m * body_distance_m)
    scale = 1.5 * EARTH_LOVE_NUMBER * mu_m3_s2 * EARTH_RADIUS_M**5 / (body_distance_m**3 * distance_m**4)
    for i in range(3):
        radial, toward_body = position_m[i] / distance_m, body_m[i] / body_distance_m
        work.acceleration_m_s2[i] += scale * ((1 - 5 * cosine**2) * radial + 2 * cosine * toward_body)


@inlined
def _add_perturbations(model: ForceModel, time_s: float, state: Floats, work: Workspace) -> float:
    """Add the tabulated accelerations, and give the tabulated change of the drag coefficient."""
    table, place = model.perturbations, (time_s - model.perturbations_start_s) / model.perturbations_step_s
    if not 0 <= place < len(table) - 1:
        return 0.0
    row, position_m = int(place), (state[0], state[1], state[2])
    momentum = cross(position_m, (state[3], state[4], state[5]))
    radial, normal = scaled(1 / norm(position_m), position_m), scaled(1 / max(norm(momentum), 1e-9), momentum)
    axes, later = (radial, cross(normal, radial), normal), place - row
    for axis in range(3):
        for i in range(3):
            work.acceleration_m_s2[i] += axes[axis][i] * ((1 - later) * table[row, axis] + later * table[row + 1, axis])
    return (1 - later) * table[row, 3] + later * table[row + 1, 3]


@inlined
def _add_harmonics(model: ForceModel, time_s: float, position_m: Triple, work: Workspace) -> None:
    angle_rad = model.spin_at_start_rad + model.spin_rad_s * time_s
    cosine, sine, despun = math.cos(angle_rad), math.sin(angle_rad), work.sky
    x = despun[0] * position_m[0] + despun[3] * position_m[1] + despun[6] * position_m[2]
    y = despun[1] * position_m[0] + despun[4] * position_m[1] + despun[7] * position_m[2]
    z = despun[2] * position_m[0] + despun[5] * position_m[1] + despun[8] * position_m[2]
    per_m = 1 / model.field_radius_m
    fixed = scaled(per_m, (cosine * x + sine * y, cosine * y - sine * x, z))
    surface_m_s2 = model.mu_m3_s2 * per_m**2
    ax, ay, az = scaled(surface_m_s2, field_acceleration(model.field, model.degree, fixed, work.field_sums))
    ax, ay = cosine * ax - sine * ay, cosine * ay + sine * ax
    nearness = 1 / norm(position_m)
    radial, pole, sine_latitude = scaled(nearness, position_m), (despun[2], despun[5], despun[8]), z * nearness
    oblate = -1.5 * model.j2 * model.mu_m3_s2 * model.field_radius_m**2 * nearness**5
    for i in range(3):
        work.acceleration_m_s2[i] += despun[3 * i] * ax + despun[3 * i + 1] * ay + despun[3 * i + 2] * az
        work.partials[i, i] += oblate * (1 - 5 * sine_latitude**2)
        by_radial = oblate * ((35 * sine_latitude**2 - 5) * radial[i] - 10 * sine_latitude * pole[i])
        by_pole = oblate * (2 * pole[i] - 10 * sine_latitude * radial[i])
        for j in range(3):
            work.partials[i, j] += by_radial * radial[j] + by_pole * pole[j]


@inlined
def _add_drag(
    model: ForceModel, coefficient: float, time_s: float, state: Floats, sun_m: Triple, work: Workspace
) -> None:
    distance_m = norm((state[0], state[1], state[2]))
    sine_latitude = state[2] / distance_m
    height_m = distance_m - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * sine_latitude**2)
    if not 0 <= height_m < DENSITY_HEIGHTS_M[-1]:
        return
    day_fraction = (0.5 + (math.atan2(state[1], state[0]) - math.atan2(sun_m[1], sun_m[0])) / math.tau) % 1.0
    density_kg_m3, log_slope_per_m = _density(
        model.log_density, time_s / 86_400 + 0.5, height_m, 0.5 + math.asin(sine_latitude) / math.pi, day_fraction
    )
    wind_m_s = (state[3] + model.spin_rad_s * state[1], state[4] - model.spin_rad_s * state[0], state[5])
    speed_m_s = norm(wind_m_s)
    scale = -0.5 * density_kg_m3 * model.area_to_mass_m2_kg * speed_m_s
    by_position, by_wind = log_slope_per_m / distance_m, 1 / speed_m_s**2
    for i in range(3):
        work.partials[i, 6] = scale * wind_m_s[i]
        drag_m_s2 = coefficient * work.partials[i, 6]
        work.acceleration_m_s2[i] += drag_m_s2
        work.partials[i, 3 + i] += coefficient * scale
        for j in range(3):
            work.partials[i, j] += drag_m_s2 * by_position * state[j]
            work.partials[i, 3 + j] += drag_m_s2 * by_wind * wind_m_s[j]


@inlined
def _density(table: Floats, day: float, height_m: float, northward: float, hour: float) -> tuple[float, float]:
    """Density, and the slope of its logarithm in height. `northward` and `hour` run from 0 to 1."""
    days, _, latitudes, hours = table.shape
    level = 0
    while DENSITY_HEIGHTS_M[level + 1] <= height_m:
        level += 1
    northward, hour = northward * (latitudes - 1), hour * hours
    i, j, k = min(int(day), days - 2), min(int(northward), latitudes - 2), int(hour)
    below = above = 0.0
    for di in range(2):
        for dj in range(2):
            for dk in range(2):
                weight = (1 - abs(day - i - di)) * (1 - abs(northward - j - dj)) * (1 - abs(hour - k - dk))
                below += weight * table[i + di, level, j + dj, (k + dk) % hours]
                above += weight * table[i + di, level + 1, j + dj, (k + dk) % hours]
    slope_per_m = (above - below) / (DENSITY_HEIGHTS_M[level + 1] - DENSITY_HEIGHTS_M[level])
    return math.exp(below + slope_per_m * (height_m - DENSITY_HEIGHTS_M[level])), slope_per_m


@compiled
def shadow_depth_rad(position_m: Triple, sun_m: Triple) -> float:
    """How far behind the Earth's limb the centre of the Sun is; negative where it is in view."""
    to_sun_m, distance_m = minus(sun_m, position_m), norm(position_m)
    toward_earth = -(position_m[0] * to_sun_m[0] + position_m[1] * to_sun_m[1] + position_m[2] * to_sun_m[2])
    separation_rad = math.acos(min(max(toward_earth / (distance_m * norm(to_sun_m)), -1.0), 1.0))
    return math.asin(min(EARTH_RADIUS_M / distance_m, 1.0)) - separation_rad


@compiled
def _sunlit_fraction(depth_rad: float) -> float:
    # The Earth looks so much larger than the Sun that its limb cuts the disc as a straight line.
    chord = min(max(depth_rad * ASTRONOMICAL_UNIT_M / SUN_RADIUS_M, -1.0), 1.0)
    return (math.acos(chord) - chord * math.sqrt(1 - chord * chord)) / math.pi
