"""The best elevation for two fans: that at which the errors of the two crossings overlap least.

Low fans see an object from two very different directions, and high ones see it from near. The Earth stands
still here, the orbit is circular and overhead, there are no error floors, and a whole crossing is integrated.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh
from scipy.optimize import minimize_scalar

from ..._numeric import Floats
from ...radar.link_budget import angle_sigma_rad, range_sigma_m
from .coverage import SPHERE, arc_to_fan_rad, time_in_fan_s

ELEVATIONS_DEG = 30.0, 88.0


@dataclass(frozen=True)
class Overflight:
    """`snr_m4_s` is the SNR that one second in the beam gives at one metre. It moves no optimum."""

    altitude_m: float
    heading_rad: float  # from the fans' boresights
    beamwidth_rad: float
    bandwidth_hz: float
    snr_m4_s: float

    def covariances_m2(self, elevation_deg: float) -> tuple[Floats, Floats]:
        """Of the two measured positions, each in its own radial, along-track and normal axes."""
        elevation_rad = math.radians(elevation_deg)
        arc_rad, radius_m = arc_to_fan_rad(self.altitude_m, elevation_rad, self.heading_rad), SPHERE.radius_m
        sight_m = np.array([radius_m + self.altitude_m - radius_m * math.cos(arc_rad), radius_m * math.sin(arc_rad), 0])
        range_m = float(np.linalg.norm(sight_m))
        dwell_s = time_in_fan_s(self.altitude_m, elevation_rad, self.beamwidth_rad, self.heading_rad)
        snr = self.snr_m4_s * dwell_s / range_m**4
        along_m2 = range_sigma_m(self.bandwidth_hz, snr, floor=0) ** 2
        across_m2 = (range_m * angle_sigma_rad(self.beamwidth_rad, snr, floor=0)) ** 2
        first, second = (
            across_m2 * np.eye(3) + (along_m2 - across_m2) * np.outer(sight, sight)
            for sight in (sight_m * [1, -1, 1] / range_m, sight_m / range_m)
        )
        return first, second

    def overlap_area_m2(self, elevation_deg: float, is_rigid: bool = True) -> float:
        """Of the two 3-sigma ellipses in the orbit's plane. Unless rigid, each point orbits at its own rate."""
        first, second = (covariance[:2, :2] for covariance in self.covariances_m2(elevation_deg))
        if not is_rigid:
            turn_rad = 2 * arc_to_fan_rad(self.altitude_m, math.radians(elevation_deg), self.heading_rad)
            shear = np.array([[1, 0], [-1.5 * turn_rad, 1]])
            first = shear @ first @ shear.T
        # In axes that make the second a unit circle, the first has these semi-axes.
        minor, major = np.sqrt(eigvalsh(first, second))
        area = math.pi * min(minor * major, 1)
        if minor < 1 < major:
            slope = math.sqrt((1 - major**-2) / (minor**-2 - 1))
            area = 2 * math.atan(slope) + 2 * minor * major * math.atan2(minor, major * slope)
        return 9 * area * math.sqrt(np.linalg.det(second))

    def overlap_volume_m3(self, elevation_deg: float, ball: Floats) -> float:
        """Of the two 3-sigma ellipsoids, by counting points (n, 3) that fill the unit ball evenly."""
        first, second = self.covariances_m2(elevation_deg)
        share = np.mean(ball**2 @ eigvalsh(first, second) <= 1)
        return float(share) * _volume_m3(first)

    def fused_volume_m3(self, elevation_deg: float) -> float:
        """Of the 3-sigma ellipsoid of the two positions combined."""
        return _volume_m3(np.linalg.inv(sum(map(np.linalg.inv, self.covariances_m2(elevation_deg)))))


def _volume_m3(covariance_m2: Floats) -> float:
    return 36 * math.pi * math.sqrt(np.linalg.det(covariance_m2))


def best_elevation_deg(cost: Callable[[float], float]) -> float:
    return float(minimize_scalar(cost, bounds=ELEVATIONS_DEG, method="bounded", options={"xatol": 0.01}).x)


def best_sampled_elevation_deg(flight: Overflight, random: np.random.Generator, samples: int = 1_000_000) -> float:
    """By `overlap_volume_m3`. The count is noisy and the optimum flat, so a curve is fitted first."""
    ball = random.standard_normal((samples, 3))
    ball *= (random.random(samples) ** (1 / 3) / np.linalg.norm(ball, axis=1))[:, None]
    elevations_deg = np.linspace(50, 85, 15)
    volumes_m3 = [flight.overlap_volume_m3(elevation_deg, ball) for elevation_deg in elevations_deg]
    fine_deg, curve = np.polynomial.Polynomial.fit(elevations_deg, np.log(volumes_m3), 6).linspace(351)
    return float(fine_deg[np.argmin(curve)])
