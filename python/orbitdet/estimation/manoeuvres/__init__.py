"""Noticing that an orbit has changed, and fitting through the change."""

from .burns import ephemeris_of
from .fit import with_manoeuvres

__all__ = ["ephemeris_of", "with_manoeuvres"]
