"""What the fans reach, over a spherical Earth."""

import math
from typing import Any

import numpy as np

from ..._numeric import Floats
from ...astro import Earth
from ...radar.fence.geometry import Fan

SPHERE = Earth(
    radius_m=6371e3,
    flattening=0,
    mu_m3_s2=3.986004418e14,
    orientation="uniform",
    rotation_rad_s=7.292115e-5,
    light_time=False,
)


def slant_range_m(altitude_m: Any, elevation_rad: Any) -> Any:
    radius_m = SPHERE.radius_m
    level_m, up_m = radius_m * np.cos(elevation_rad), radius_m * np.sin(elevation_rad)
    return np.sqrt((radius_m + altitude_m) ** 2 - level_m**2) - up_m


def edge_elevation_rad(fan: Fan) -> float:
    return math.asin(math.sin(math.radians(fan.elevation_deg)) * math.cos(math.radians(fan.span_deg) / 2))


def mean_motion_rad_s(altitude_m: float) -> float:
    return math.sqrt(SPHERE.mu_m3_s2 / (SPHERE.radius_m + altitude_m) ** 3)


def track_spacing_rad(altitude_m: float) -> float:
    """How far the Earth turns in one orbit."""
    return SPHERE.rotation_rad_s * math.tau / mean_motion_rad_s(altitude_m)


def arc_to_fan_rad(altitude_m: float, elevation_rad: float, heading_rad: float = 0.0) -> float:
    """How far an orbit turns from the zenith to a fan's plane. At a heading of 0 it flies along the boresight."""
    ahead, aside = math.cos(elevation_rad), math.sin(elevation_rad) * math.cos(heading_rad)
    ratio = SPHERE.radius_m / (SPHERE.radius_m + altitude_m)
    return math.acos(ratio * ahead / math.hypot(ahead, aside)) - math.atan2(aside, ahead)


def time_in_fan_s(altitude_m: float, elevation_rad: float, beamwidth_rad: float, heading_rad: float = 0.0) -> float:
    low, high = (arc_to_fan_rad(altitude_m, elevation_rad + side * beamwidth_rad / 2, heading_rad) for side in (-1, 1))
    return (low - high) / mean_motion_rad_s(altitude_m)


def time_between_fans_s(altitude_m: float, elevation_rad: float, heading_rad: float = 0.0) -> float:
    return 2 * arc_to_fan_rad(altitude_m, elevation_rad, heading_rad) / mean_motion_rad_s(altitude_m)


def _trace_m(fan: Fan, latitude_rad: float, altitude_m: float) -> Floats:
    """Earth-fixed points (n, 3) where a fan at longitude 0 cuts an altitude, from edge to edge."""
    scan_rad = np.radians(fan.span_deg) * np.linspace(-0.5, 0.5, 61)
    sightlines = np.column_stack([np.cos(scan_rad), np.sin(scan_rad)]) @ fan.axes_enu[:2]
    points_m = sightlines * slant_range_m(altitude_m, np.arcsin(sightlines[:, 2:])) + [0, 0, SPHERE.radius_m]
    sine, cosine = math.sin(latitude_rad), math.cos(latitude_rad)
    return points_m @ np.array([[0, 1, 0], [-sine, 0, cosine], [cosine, 0, sine]])


def crossing_probability(fans: tuple[Fan, ...], latitude_rad: float, altitude_m: float) -> float:
    """That a polar orbit crosses the fans in 12 hours: the narrower one's longitudes, over the tracks' spacing."""
    traces_m = (_trace_m(fan, latitude_rad, altitude_m) for fan in fans)
    span_rad = min(np.ptp(np.unwrap(np.arctan2(trace[:, 1], trace[:, 0]))) for trace in traces_m)
    return min(1.0, float(span_rad) / track_spacing_rad(altitude_m))


def min_inclination_rad(fans: tuple[Fan, ...], latitude_rad: float, altitude_m: float) -> float:
    """Of the orbits that cross both fans."""
    first_m, second_m = (_trace_m(fan, latitude_rad, altitude_m) for fan in fans)
    normals = np.cross(first_m[:, None], second_m[None])
    return float(np.arccos(np.abs(normals[..., 2]) / np.linalg.norm(normals, axis=-1)).min())
