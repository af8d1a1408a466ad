"""Delay and refraction in a standard atmosphere, compiled."""

import math

from .._numeric import compiled
from ..astro.constants import EARTH_RADIUS_M
from ..astro.stations import Station
from ..errors import InputError

_REFRACTIVITY_AT_SEA_LEVEL = 315e-6  # ITU-R P.453
_REFRACTIVITY_HEIGHT_M = 7350.0
_IONOSPHERE_HEIGHT_M = 400e3


def ionosphere_delay_m(tec_tecu: float, carrier_hz: float) -> float:
    return 40.308e16 * tec_tecu / carrier_hz**2


def air_above(station: Station, carrier_hz: float | None) -> tuple[float, float, float]:
    """The zenith delay of the troposphere and of the ionosphere in metres, and the surface refractivity."""
    if not station.atmosphere:
        return 0.0, 0.0, 0.0
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * station.height_m) ** 5.2568
    gravity = 1 - 0.00266 * math.cos(2 * math.radians(station.latitude_deg)) - 2.8e-7 * station.height_m
    # Saastamoinen's dry delay (1972), and a typical wet one.
    troposphere_m = 0.0022768 * pressure_hpa / gravity + 0.1 * math.exp(-station.height_m / 2000)
    ionosphere_m = 0.0
    if station.vertical_tec_tecu:
        if carrier_hz is None:
            raise InputError(f"vertical_tec_tecu of station {station.name} needs a carrier: set radar.carrier_hz")
        ionosphere_m = ionosphere_delay_m(station.vertical_tec_tecu, carrier_hz)
    refractivity = _REFRACTIVITY_AT_SEA_LEVEL * math.exp(-station.height_m / _REFRACTIVITY_HEIGHT_M)
    return troposphere_m, ionosphere_m, refractivity


@compiled
def troposphere_slant(elevation_rad: float) -> float:
    """The slant path over the zenith path (Chao, 1974)."""
    elevation_rad = max(elevation_rad, 0.0)
    sine, cosine = math.sin(elevation_rad), math.cos(elevation_rad)
    return 1 / (sine + 0.00143 * cosine / (sine + 0.0445 * cosine))


@compiled
def ionosphere_slant(elevation_rad: float) -> float:
    """The slant path over the zenith path, through a thin shell."""
    return 1 / math.sqrt(1 - (math.cos(elevation_rad) / (1 + _IONOSPHERE_HEIGHT_M / EARTH_RADIUS_M)) ** 2)


@compiled
def refraction_rad(elevation_rad: float, distance_m: float, refractivity: float) -> float:
    """How much higher than its geometric elevation a satellite appears (Sæmundsson, 1986)."""
    elevation_deg = max(math.degrees(elevation_rad), -1.0)
    bending_rad = refractivity / math.tan(math.radians(elevation_deg + 10.3 / (elevation_deg + 5.11)))
    # The ray bends close to the station, which matters less the further off the satellite is.
    in_air_m = _REFRACTIVITY_HEIGHT_M * troposphere_slant(elevation_rad)
    return max(bending_rad, 0.0) * distance_m / (distance_m + in_air_m)
