"""Radio samples in, satellite orbits out.

Units are SI and radians, orbits are in GCRF, and an instant is an integer count of TAI nanoseconds.
"""

import sys
from pathlib import Path

from .errors import InputError, NoResultError, OrbitdetError, OrbitdetWarning

__all__ = ["InputError", "NoResultError", "OrbitdetError", "OrbitdetWarning"]

# An installation by CMake keeps its dependencies here, where they cannot displace those of other programs.
if (_dependencies := Path(__file__).parent / "_dependencies").is_dir():
    sys.path.insert(0, str(_dependencies))
