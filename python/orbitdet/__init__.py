"""Radio samples in, satellite orbits out.

Units are SI and radians, orbits are in GCRF, and an instant is an integer count of TAI nanoseconds.
"""

from .errors import InputError, NoResultError, OrbitdetError, OrbitdetWarning

__all__ = ["InputError", "NoResultError", "OrbitdetError", "OrbitdetWarning"]
