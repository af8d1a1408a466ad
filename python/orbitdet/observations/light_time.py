"""What a link sees of a satellite, with light time on each leg, and the partial derivatives. Compiled.

The satellite's state is given at the time tag and carried to the moment of reflection by a short series.
The partials leave out terms of relative size v/c and the slope of the atmospheric delay.
"""

import math
from typing import NamedTuple

import numpy as np

from .._numeric import Floats, compiled, in_place
from .._vectors import Triple, cross, dot, plus_scaled, scaled
from ..astro.constants import EARTH_J2, EARTH_RADIUS_M
from .atmosphere import ionosphere_slant, refraction_rad, troposphere_slant

OUTPUTS = 7
RANGE, RANGE_RATE, AZIMUTH, ELEVATION, RIGHT_ASCENSION, DECLINATION, RANGE_DIFFERENCE = range(OUTPUTS)
# A site is an array (SITE_ROWS, 3) with these rows, in GCRF at the time tag. AIR is `air_above`.
POSITION, SPIN, EAST, NORTH, UP, AIR = range(6)
SITE_ROWS = 6
_SLOPE_STEP_RAD = 1e-6
_CELESTIAL_AXES = (0.0, 1.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)


class SignalPath(NamedTuple):
    """How the signal travels."""

    two_way: bool
    tagged_at_transmission: bool
    slowness_s_m: float  # 1 / c, or zero in a world without light time
    mu_m3_s2: float


@in_place
def _row(rows: Floats, index: int) -> Triple:
    return rows[index, 0], rows[index, 1], rows[index, 2]


@in_place
def _turned(site: Floats, row: int, offset_s: float) -> Triple:
    """A vector fixed to the Earth, a moment after the time tag."""
    spin, vector = _row(site, SPIN), _row(site, row)
    rate = cross(spin, vector)
    return plus_scaled(plus_scaled(vector, offset_s, rate), offset_s**2 / 2, cross(spin, rate))


@compiled
def _gravity(mu_m3_s2: float, position_m: Triple) -> Triple:
    squared_m2 = dot(position_m, position_m)
    central, oblate = (
        -mu_m3_s2 / (squared_m2 * math.sqrt(squared_m2)),
        1.5 * EARTH_J2 * EARTH_RADIUS_M**2 / squared_m2,
    )
    level = central * (1 + oblate * (1 - 5 * position_m[2] ** 2 / squared_m2))
    return level * position_m[0], level * position_m[1], (level + 2 * central * oblate) * position_m[2]


@in_place
def _leg(site: Floats, position_m: Triple, moment_s: float, slowness_s_m: float) -> tuple[Triple, float, float]:
    """The direction and distance from a site to a point, and when light joins them at the site.

    A negative slowness is light that leaves the site.
    """
    line_m, distance_m = position_m, 0.0
    for _ in range(3):
        line_m = plus_scaled(position_m, -1.0, _turned(site, POSITION, moment_s + slowness_s_m * distance_m))
        distance_m = math.sqrt(dot(line_m, line_m))
    return scaled(1 / distance_m, line_m), distance_m, moment_s + slowness_s_m * distance_m


@in_place
def _air_delay(site: Floats, direction: Triple, turn_rad_s: Triple) -> tuple[float, float]:
    """The extra path and the rate of the carrier's extra path, which the ionosphere shortens."""
    troposphere_m, ionosphere_m, _ = _row(site, AIR)
    if troposphere_m == 0:
        return 0.0, 0.0
    up = _row(site, UP)
    elevation_rad = math.asin(min(max(dot(direction, up), -1.0), 1.0))
    climb = dot(turn_rad_s, up) + dot(direction, cross(_row(site, SPIN), up))
    climb_rad_s = climb / max(math.cos(elevation_rad), 1e-3)
    neutral, charged = troposphere_slant(elevation_rad), ionosphere_slant(elevation_rad)
    change_m = troposphere_m * (troposphere_slant(elevation_rad + _SLOPE_STEP_RAD) - neutral)
    change_m -= ionosphere_m * (ionosphere_slant(elevation_rad + _SLOPE_STEP_RAD) - charged)
    return troposphere_m * neutral + ionosphere_m * charged, change_m / _SLOPE_STEP_RAD * climb_rad_s


@in_place
def predict_measurements(
    state: Floats, receiver: Floats, transmitter: Floats, signal_path: SignalPath, values: Floats, partials: Floats
) -> None:
    """Fill `values` (OUTPUTS,) and `partials` (OUTPUTS, 6) for the state at the time tag.

    On a one-way link, `transmitter` is the site from which the range difference is taken.
    """
    tag_m, tag_m_s = (state[0], state[1], state[2]), (state[3], state[4], state[5])
    gravity_m_s2, slowness = _gravity(signal_path.mu_m3_s2, tag_m), signal_path.slowness_s_m
    bounce_s, position_m = 0.0, tag_m
    if signal_path.two_way or not signal_path.tagged_at_transmission:
        tagged, sign = (transmitter, 1.0) if signal_path.tagged_at_transmission else (receiver, -1.0)
        for _ in range(3):
            line_m = plus_scaled(position_m, -1.0, _row(tagged, POSITION))
            bounce_s = sign * slowness * math.sqrt(dot(line_m, line_m))
            position_m = plus_scaled(plus_scaled(tag_m, bounce_s, tag_m_s), bounce_s**2 / 2, gravity_m_s2)
    velocity_m_s = plus_scaled(tag_m_s, bounce_s, gravity_m_s2)

    for i in range(6):
        partials[RANGE, i] = partials[RANGE_RATE, i] = partials[RANGE_DIFFERENCE, i] = 0.0
    values[RANGE] = values[RANGE_RATE] = values[RANGE_DIFFERENCE] = 0.0
    legs, bounce_rate = 2 if signal_path.two_way else 1, 1.0
    for leg in range(legs):
        site, leg_slowness = (receiver, slowness) if leg == 0 else (transmitter, -slowness)
        direction, distance_m, site_s = _leg(site, position_m, bounce_s, leg_slowness)
        site_m_s = cross(_row(site, SPIN), _turned(site, POSITION, site_s))
        relative_m_s = plus_scaled(velocity_m_s, -1.0, site_m_s)
        range_rate_m_s = dot(direction, relative_m_s)
        turn_rad_s = scaled(1 / distance_m, plus_scaled(relative_m_s, -range_rate_m_s, direction))
        # The rate is per second of reception, during which the reflection advances by `bounce_rate`.
        if leg == 0:
            rate_m_s = range_rate_m_s / (1 + slowness * dot(direction, velocity_m_s))
            bounce_rate = 1 - slowness * rate_m_s
            _local_angles(site, site_s, direction, distance_m, values, partials)
            _angles(_CELESTIAL_AXES, direction, distance_m, RIGHT_ASCENSION, values, partials)
        else:
            rate_m_s = bounce_rate * range_rate_m_s / (1 - slowness * dot(direction, site_m_s))
        air_m, air_m_s = _air_delay(site, direction, turn_rad_s)
        values[RANGE] += (distance_m + air_m) / legs
        values[RANGE_RATE] += (rate_m_s + air_m_s) / legs
        for i in range(3):
            partials[RANGE, i] += direction[i] / legs
            partials[RANGE_RATE, i] += turn_rad_s[i] / legs
            partials[RANGE_RATE, 3 + i] += direction[i] / legs
    if not signal_path.two_way and _row(transmitter, POSITION) != _row(receiver, POSITION):
        direction, distance_m, _ = _leg(transmitter, position_m, bounce_s, slowness)
        values[RANGE_DIFFERENCE] = values[RANGE] - distance_m - _air_delay(transmitter, direction, (0.0, 0.0, 0.0))[0]
        for i in range(3):
            partials[RANGE_DIFFERENCE, i] = partials[RANGE, i] - direction[i]
    for output in range(OUTPUTS):
        for i in range(3):
            partials[output, 3 + i] += bounce_s * partials[output, i]


@in_place
def _angles(
    axes: tuple[Triple, Triple, Triple], direction: Triple, distance_m: float, at: int, values: Floats, partials: Floats
) -> None:
    """Fill outputs `at` and `at + 1`: the angle from the second axis towards the first, and that towards the third."""
    first, second, third = dot(direction, axes[0]), dot(direction, axes[1]), dot(direction, axes[2])
    level = max(math.hypot(first, second), 1e-12)
    values[at], values[at + 1] = math.atan2(first, second) % math.tau, math.atan2(third, level)
    for i in range(3):
        partials[at, i] = (second * axes[0][i] - first * axes[1][i]) / (level**2 * distance_m)
        partials[at + 1, i] = (axes[2][i] - third * direction[i]) / (level * distance_m)
        partials[at, 3 + i] = partials[at + 1, 3 + i] = 0.0


@in_place
def _local_angles(
    site: Floats, site_s: float, direction: Triple, distance_m: float, values: Floats, partials: Floats
) -> None:
    axes = _turned(site, EAST, site_s), _turned(site, NORTH, site_s), _turned(site, UP, site_s)
    _angles(axes, direction, distance_m, AZIMUTH, values, partials)
    refractivity = site[AIR, 2]
    if refractivity > 0:
        lift_rad = refraction_rad(values[ELEVATION], distance_m, refractivity)
        higher_rad = refraction_rad(values[ELEVATION] + _SLOPE_STEP_RAD, distance_m, refractivity)
        values[ELEVATION] += lift_rad
        for i in range(3):
            partials[ELEVATION, i] *= 1 + (higher_rad - lift_rad) / _SLOPE_STEP_RAD


@compiled
def values_of_each(states: Floats, receivers: Floats, transmitters: Floats, signal_path: SignalPath) -> Floats:
    """As `predict_each`, without the memory that the partials take."""
    values, partials = np.empty((len(states), OUTPUTS)), np.empty((OUTPUTS, 6))
    for n in range(len(states)):
        site = n % len(receivers)
        predict_measurements(states[n], receivers[site], transmitters[site], signal_path, values[n], partials)
    return values


@compiled
def predict_each(
    states: Floats, receivers: Floats, transmitters: Floats, signal_path: SignalPath
) -> tuple[Floats, Floats]:
    """`predict_measurements` for states (k * n, 6), which go through the n sites k times."""
    values, partials = np.empty((len(states), OUTPUTS)), np.empty((len(states), OUTPUTS, 6))
    for n in range(len(states)):
        site = n % len(receivers)
        predict_measurements(states[n], receivers[site], transmitters[site], signal_path, values[n], partials[n])
    return values, partials
