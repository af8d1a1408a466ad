"""The measured orientation of the Earth (IERS Conventions 2010), from the tables in astropy-iers-data."""

from functools import cache, lru_cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from .._numeric import Floats, Integers
from ..errors import warn
from .time import DAY_NS, MJD_OF_1970, format_utc, julian_date, julian_date_tt, tai_from_unix, to_ns

_POLE_KNOTS_PER_DAY = 12  # straight lines between them follow nutation to 2 mm on the ground
_FRAME_BIAS = erfa.bp00(erfa.DJ00, 0.0)[0]


@cache
def _parameters() -> tuple[Integers, Floats]:
    """Daily instants and rows of (x, y, UT1 - TAI, dX, dY), in radians and seconds."""
    final = np.loadtxt(astropy_iers_data.IERS_B_FILE, usecols=(4, 5, 6, 7, 8, 9))
    recent = [
        [float(line[7:15]), float(line[18:27]), float(line[37:46]), float(line[58:68]), 0.0, 0.0]
        for line in Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines()[-1500:]
        if line[58:68].strip() and float(line[7:15]) > final[-1, 0]
    ]
    table = np.vstack([final, *recent])
    unix_ns = (table[:, 0].astype(np.int64) - MJD_OF_1970) * DAY_NS
    tai_ns = tai_from_unix(unix_ns)
    rows = table[:, 1:] * [erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DAS2R, erfa.DAS2R]
    # UT1 - UTC jumps at a leap second; UT1 - TAI is smooth and can be interpolated.
    rows[:, 2] -= (tai_ns - unix_ns) / 1e9
    return tai_ns, rows


@lru_cache(maxsize=4096)
def _knots_of_day(day: int) -> Floats:
    """Rows of (X, Y, s, x, y, UT1 - TAI) through one TAI day, both ends included."""
    known_ns, known = _parameters()
    if not known_ns[0] <= day * DAY_NS <= known_ns[-1]:
        first, last = (format_utc(known_ns[end])[:10] for end in (0, -1))
        warn(
            f"Earth orientation is known from {first} to {last}. Outside that the nearest values are held, "
            "which can misplace a station by hundreds of metres; upgrade astropy-iers-data for later dates"
        )
    tai_ns = day * DAY_NS + np.arange(_POLE_KNOTS_PER_DAY + 1) * (DAY_NS // _POLE_KNOTS_PER_DAY)
    polar_x, polar_y, ut1_s, offset_x, offset_y = (np.interp(tai_ns, known_ns, column) for column in known.T)
    pole_x, pole_y, locator = erfa.xys06a(*julian_date_tt(tai_ns))
    return np.column_stack([pole_x + offset_x, pole_y + offset_y, locator, polar_x, polar_y, ut1_s])


def _interpolated(tai_ns: Integers) -> Floats:
    days, within_ns = np.divmod(tai_ns, DAY_NS)
    distinct_days, which = np.unique(days, return_inverse=True)
    knots = np.array([_knots_of_day(int(day)) for day in distinct_days]).reshape(-1, _POLE_KNOTS_PER_DAY + 1, 6)
    knot, fraction = np.divmod(within_ns / (DAY_NS // _POLE_KNOTS_PER_DAY), 1.0)
    before, after = knots[which, knot.astype(int)], knots[which, knot.astype(int) + 1]
    return (before + fraction[:, None] * (after - before)).T


def ut1_minus_tai_s(tai_ns: Integers) -> Floats:
    return _interpolated(tai_ns)[5]


def tai_from_ut1(since_1970_ns: Integers) -> Integers:
    first_guess_ns = since_1970_ns - to_ns(ut1_minus_tai_s(since_1970_ns))
    return since_1970_ns - to_ns(ut1_minus_tai_s(first_guess_ns))


def gcrf_from_itrf(tai_ns: Integers) -> tuple[Floats, Floats]:
    """Rotation matrices (n, 3, 3), and the unit vectors (n, 3) in GCRF about which the Earth spins."""
    pole_x, pole_y, locator, polar_x, polar_y, ut1_s = _interpolated(tai_ns)
    celestial = erfa.c2ixys(pole_x, pole_y, locator)
    angle_rad = erfa.era00(*julian_date(tai_ns + to_ns(ut1_s)))
    wobble = erfa.pom00(polar_x, polar_y, erfa.sp00(*julian_date_tt(tai_ns)))
    return erfa.c2tcio(celestial, angle_rad, wobble).swapaxes(1, 2), celestial[:, 2]


def gcrf_from_teme(tai_ns: Integers) -> Floats:
    """Rotation matrices (n, 3, 3) from the frame of SGP4 (Vallado and others, 2006)."""
    pole_x, pole_y, locator, _, _, ut1_s = _interpolated(tai_ns)
    ut1 = julian_date(tai_ns + to_ns(ut1_s))
    return erfa.rz(erfa.era00(*ut1) - erfa.gmst82(*ut1), erfa.c2ixys(pole_x, pole_y, locator)).swapaxes(1, 2)


def gcrf_from_pseudo_fixed(tai_ns: Integers) -> Floats:
    """Rotation matrices (n, 3, 3) from the frame that turns with the Earth but leaves out polar motion."""
    pole_x, pole_y, locator, _, _, ut1_s = _interpolated(tai_ns)
    angle_rad = erfa.era00(*julian_date(tai_ns + to_ns(ut1_s)))
    return erfa.rz(angle_rad, erfa.c2ixys(pole_x, pole_y, locator)).swapaxes(1, 2)


def gcrf_from_eme2000() -> Floats:
    return _FRAME_BIAS.T
