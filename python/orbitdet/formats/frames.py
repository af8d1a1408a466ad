"""The reference frames that files name, and how a state in each becomes one in GCRF."""

import re

import erfa
import numpy as np

from ..arrays import Floats
from ..astro import Earth
from ..astro.orbit import rtn_axes
from ..astro.orientation import gcrf_from_eme2000, gcrf_from_teme
from ..astro.time import julian_date_tt
from ..errors import InputError


def gcrf_from(frame: str, tai_ns: int, frame_tai_ns: int | None = None) -> Floats:
    """The 6 x 6 matrix that takes a state at an instant to GCRF. `frame_tai_ns` freezes a frame of date."""
    name, date_ns = frame.upper(), tai_ns if frame_tai_ns is None else frame_tai_ns
    # The realisations of the ITRF differ by centimetres.
    if re.fullmatch(r"ITRF[-_ ]?\d*", name):
        (rotation,), (spin_rad_s,) = Earth().attitude(np.array([tai_ns]))
        return np.block([[rotation, np.zeros((3, 3))], [np.cross(spin_rad_s, rotation.T).T, rotation]])
    if name in ("GCRF", "ICRF"):
        rotation = np.eye(3)
    elif name in ("EME2000", "J2000"):
        rotation = gcrf_from_eme2000()
    elif name == "MOD":
        rotation = erfa.pmat06(*julian_date_tt(date_ns)).T
    elif name == "TOD":
        rotation = erfa.pnm06a(*julian_date_tt(date_ns)).T
    elif name == "TEME":
        rotation = gcrf_from_teme(np.array([date_ns]))[0]
    else:
        raise InputError(f"{frame!r:.40} is not one of GCRF, ICRF, EME2000, MOD, TOD, TEME and ITRF")
    return np.kron(np.eye(2), rotation)


def gcrf_from_local(frame: str, state: Floats) -> Floats | None:
    """The same for axes that follow a GCRF state, taken as not rotating; None for any other frame."""
    axes = rtn_axes(state)
    if frame.upper() == "TNW":
        along = state[3:] / np.linalg.norm(state[3:])
        axes = np.array([along, np.cross(axes[2], along), axes[2]])
    elif frame.upper() not in ("RTN", "RSW", "RIC", "QSW"):
        return None
    return np.kron(np.eye(2), axes.T)
