"""Comparing directions on a flat map of the sky, where azimuth and elevation are far from linear over the noise.

Near the zenith, the map's radius is the zenith distance. For a level array it is the cosine of the elevation, since
such an array measures direction cosines and its errors are Gaussian in them. Residuals keep the units of the angles.
"""

import math

import numpy as np

from ..._numeric import Booleans, Floats, compiled

# The columns of a map, which has a row for each measurement.
KIND, RADIUS, SLOPE, CLIPPED_SIGMA = range(4)  # the slope is the fall in radius for a radian of elevation
UNMAPPED, ZENITH_DISTANCE, COSINE = 0.0, 1.0, 2.0
_ZENITH_SIGMAS = 10.0  # nearer than this to the zenith, azimuth is far from linear over the noise
_TINY_RAD = 1e-9
_LEVEL = 1e-4  # the greatest ratio of an array's height to its width


def is_level(elements_enu_m: Floats) -> bool:
    """Whether the elements spread over a horizontal plane, and no further."""
    widths_m = np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(elements_enu_m[:, :2].T))))
    return bool(widths_m[0] > _LEVEL * widths_m[1] and elements_enu_m[:, 2].std() <= _LEVEL * widths_m[0])


def near_zenith(elevation_rad: Floats, variance: Floats) -> Booleans:
    return np.abs(np.pi / 2 - elevation_rad) < np.minimum(_ZENITH_SIGMAS * np.sqrt(variance), np.pi / 4)


def sky_map(angles_rad: Floats, covariance: Floats, level_elements_m: Floats | None) -> tuple[Floats, Floats]:
    """The map (n, 4) for measured azimuths and elevations (n, 2), and their covariances (n, 2, 2) on it."""
    (azimuth_rad, elevation_rad), covariance = angles_rad.T, covariance.copy()
    found, overhead = np.zeros((len(angles_rad), 4)), near_zenith(elevation_rad, covariance[:, 1, 1])
    zenith_rad = np.pi / 2 - elevation_rad
    found[:, RADIUS], found[:, SLOPE] = np.cos(elevation_rad), 1.0
    if level_elements_m is not None:
        rows = ~overhead | (zenith_rad > 0.1)
        found[rows], covariance[rows] = _in_cosines(
            azimuth_rad[rows], elevation_rad[rows], covariance[rows], level_elements_m
        )
        overhead &= ~rows
    radius_rad = np.where(np.abs(zenith_rad[overhead]) < _TINY_RAD, _TINY_RAD, zenith_rad[overhead])
    found[overhead, KIND], found[overhead, RADIUS] = ZENITH_DISTANCE, radius_rad
    # An azimuth error moves the direction by the true zenith distance, which the measured one can understate.
    covariance[overhead, 0, 0] *= 1 + covariance[overhead, 1, 1] / radius_rad**2
    return found, covariance


def _in_cosines(
    azimuth_rad: Floats, elevation_rad: Floats, covariance: Floats, elements_m: Floats
) -> tuple[Floats, Floats]:
    """Near the horizon a stated elevation sigma is of the second order, so the array's shape gives the radial one."""
    sine, cosine = np.abs(np.sin(elevation_rad)), np.cos(elevation_rad)
    across, inward = (
        np.array([np.cos(azimuth_rad), -np.sin(azimuth_rad)]),
        -np.array([np.sin(azimuth_rad), np.cos(azimuth_rad)]),
    )
    axes = np.array([across, inward]).transpose(2, 0, 1)
    shape = axes @ np.cov(elements_m[:, :2].T) @ axes.swapaxes(1, 2)
    information = np.linalg.inv(covariance)[:, 0, 0] / cosine**2
    from_shape = np.linalg.inv(shape) * (shape[:, 0, 0] / information)[:, None, None]
    scales = np.column_stack([cosine, sine])
    stated = covariance * scales[:, :, None] * scales[:, None, :]
    in_cosines = np.where((from_shape[:, 1, 1] > 1.01 * stated[:, 1, 1])[:, None, None], from_shape, stated)
    radial = np.sqrt(in_cosines[:, 1, 1])
    scales[:, 1] = np.maximum(sine, np.sqrt(radial))
    # A cosine that noise puts beyond 1 is reported as the horizon.
    clipped = np.where(1 - cosine < 0.01 * radial, radial, 0.0)
    found = np.column_stack([np.full(len(sine), COSINE), scales, clipped])
    return found, in_cosines / (scales[:, :, None] * scales[:, None, :])


@compiled
def compare_on_map(
    row: Floats, turn_rad: float, elevation_rad: float, across: Floats, upward: Floats
) -> tuple[float, float]:
    """The residuals in azimuth and elevation, from the azimuth's own residual and the predicted elevation.

    The partials of the predicted azimuth and elevation are changed to suit.
    """
    radius, slope = math.pi / 2 - elevation_rad, 1.0
    if row[KIND] == COSINE:
        # Below the horizon the radius goes on growing, or the mirror image would fit as well.
        radius = math.cos(elevation_rad) if elevation_rad > 0 else 2 - math.cos(elevation_rad)
        slope = abs(math.sin(elevation_rad))
    cosine, sine = math.cos(turn_rad), math.sin(turn_rad)
    inward, stretch, sigma = radius * cosine - row[RADIUS], 1.0, row[CLIPPED_SIGMA]
    if sigma > 0 and -inward < 30 * sigma:
        # All that was measured is that the cosine exceeded 1. This residual gives that likelihood (Tobin, 1958).
        z = max(-inward / sigma, -5.0)
        chance = math.erfc(z / math.sqrt(2)) / 2
        deviance = math.sqrt(-2 * math.log(chance))
        inward, stretch = -sigma * deviance, math.exp(-z * z / 2) / math.sqrt(math.tau) / (chance * deviance)
    for j in range(len(across)):
        sideways, up = radius * across[j], slope * upward[j]
        across[j] = (cosine * sideways + sine * up) / row[RADIUS]
        upward[j] = stretch * (cosine * up - sine * sideways) / row[SLOPE]
    return radius * sine / row[RADIUS], inward / row[SLOPE]


@compiled
def compare_each_on_map(
    maps: Floats, azimuth: int, elevation: int, predicted: Floats, residuals: Floats, partials: Floats
) -> None:
    """Change the two angles' columns of residuals (n, m) and partials (n, m, p), in the rows that are mapped."""
    for n in range(len(maps)):
        if maps[n, KIND] != UNMAPPED:
            residuals[n, azimuth], residuals[n, elevation] = compare_on_map(
                maps[n], residuals[n, azimuth], predicted[n, elevation], partials[n, azimuth], partials[n, elevation]
            )
