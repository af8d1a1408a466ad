"""Time, Earth models, stations, elements, forces and propagation."""

from .earth import Earth
from .orbit import Elements, Orbit
from .propagation import Dynamics, Ephemeris
from .settings import Forces, Spacecraft
from .stations import Station
from .time import format_utc, parse_time
from .tle import Tle

__all__ = [
    "Dynamics",
    "Earth",
    "Elements",
    "Ephemeris",
    "Forces",
    "Orbit",
    "Spacecraft",
    "Station",
    "Tle",
    "format_utc",
    "parse_time",
]
