"""The reference frames that files name, and how a state in each becomes one in GCRF."""

import difflib
import re

import erfa
import numpy as np

from .._numeric import Floats, Integers
from ..astro import Earth
from ..astro.orientation import gcrf_from_eme2000, gcrf_from_pseudo_fixed, gcrf_from_teme
from ..astro.time import HOUR_NS, julian_date_tt
from ..errors import InputError
from ..tracking.motion import local_axes

_OF_DATE = {"MOD": erfa.pmat06, "TOD": erfa.pnm06a}
# The names of the SANA registry, and others in common use, without their punctuation.
_SPELLINGS = {
    "GCRF": r"[GI]CR[FS][123]?",
    "EME2000": r"(?:EME|J|MJ)(?:2000|2K)(?:0|EQ)?",
    "MOD": r"(?:MOD|MEANOFDATE)(?:EARTH)?",
    "TOD": r"(?:TOD|TRUEOFDATE|TETE)(?:EARTH)?",
    "TEME": r"TEME(?:OFDATE)?",
    "TDR": r"TDR|GRC|GTOD|PEF|EFG",
    "ITRF": r"ITR[FS]\d*|IG[SB]\d\d|ECEF|ECF|ECR|WGS84|EARTHFIXED",
}


def frame_name(text: str) -> str | None:
    """The usual name of the frame that `text` spells, such as TOD for `TOD_EARTH`; None if it is not known."""
    plain = re.sub(r"[-_. ]", "", text.upper())
    return next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, plain)), None)


def gcrf_from(frame: str, tai_ns: int | Integers, frame_tai_ns: int | None = None) -> Floats:
    """The matrices (..., 6, 6) that take states in `frame` at `tai_ns` to GCRF.

    `frame_tai_ns` freezes a frame of date. Raises `InputError` for a frame that is not known.
    """
    name, instants_ns = frame_name(frame), np.atleast_1d(tai_ns)
    dates_ns = instants_ns if frame_tai_ns is None else np.array([frame_tai_ns])
    spin_rad_s = None
    # The realisations of the ITRF differ by centimetres.
    if name == "ITRF":
        rotation, spin_rad_s = Earth().attitude(instants_ns)
    elif name == "TDR":
        rotation, spin_rad_s = gcrf_from_pseudo_fixed(instants_ns), Earth().attitude(instants_ns)[1]
    elif name == "GCRF":
        rotation = np.eye(3)
    elif name == "EME2000":
        rotation = gcrf_from_eme2000()
    elif name in _OF_DATE:
        # The series is slow to sum; straight lines between whole hours follow it to a millimetre.
        hours, which = np.unique(dates_ns // HOUR_NS, return_inverse=True)
        before, after = (_OF_DATE[name](*julian_date_tt((hours + end) * HOUR_NS))[which] for end in (0, 1))
        rotation = (before + (dates_ns % HOUR_NS / HOUR_NS)[:, None, None] * (after - before)).swapaxes(1, 2)
    elif name == "TEME":
        rotation = gcrf_from_teme(dates_ns)
    else:
        nearest = difflib.get_close_matches(frame.upper()[:40], [*_SPELLINGS, "J2000", "ECEF"], n=1, cutoff=0.7)
        advice = f"; did you mean {nearest[0]}?" if nearest else ""
        raise InputError(f"{frame!r:.40} is not one of GCRF, ICRF, EME2000, MOD, TOD, TEME, TDR and ITRF{advice}")
    change = np.zeros((*rotation.shape[:-2], 6, 6))
    change[..., :3, :3] = change[..., 3:, 3:] = rotation
    if spin_rad_s is not None:
        change[:, 3:, :3] = np.cross(spin_rad_s[:, :, None], rotation, axis=1)
    change = np.broadcast_to(change, (len(instants_ns), 6, 6))
    return change if np.ndim(tai_ns) else change[0]


def radec_in_gcrf(frame: str, tai_ns: Integers, angles_rad: Floats) -> Floats:
    """Rows of right ascension and declination, turned to GCRF axes. One without the other becomes NaN."""
    if frame_name(frame) == "GCRF":
        return angles_rad
    with np.errstate(invalid="ignore"):
        directions = np.einsum("nij,nj->ni", gcrf_from(frame, tai_ns)[:, :3, :3], erfa.s2c(*angles_rad.T))
        right_ascension_rad, declination_rad = erfa.c2s(directions)
        return np.column_stack([right_ascension_rad % (2 * np.pi), declination_rad])


def gcrf_from_local(frame: str, state: Floats) -> Floats | None:
    """The same for axes that follow a GCRF state, taken as not rotating; None for any other frame."""
    return None if (name := local_frame_name(frame)) is None else np.kron(np.eye(2), local_axes(name, state).T)


def local_frame_name(text: str) -> str | None:
    """RTN, TNW or VNC, if `text` spells one of those sets of axes that follow a satellite."""
    name = text.upper().removesuffix("_INERTIAL")
    return (
        "RTN" if name in ("RTN", "RSW", "RIC", "QSW", "UVW") else {"TNW": "TNW", "VNC": "VNC", "VNB": "VNC"}.get(name)
    )
