"""The measured orientation of the Earth (IERS Conventions 2010), from the tables in astropy-iers-data."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from .._files import csv_records, read_text
from .._numeric import Floats, Integers
from ..errors import InputError, warn
from .time import DAY_NS, MJD_OF_1970, format_utc, julian_date, julian_date_tt, tai_from_unix, to_ns

MAX_DATA_BYTES = 64 << 20
_FINALS = re.compile(r"[ \d]{6} \d{5}\.\d\d")
_SERIES = re.compile(r"\s*\d{4}[-\s]+\d\d?[-\s]+\d\d?[\s,]+(?:0\s+)?(\d{5}\b.*)")
_POLE_KNOTS_PER_DAY = 12  # straight lines between them follow nutation to 2 mm on the ground
_FRAME_BIAS = erfa.bp00(erfa.DJ00, 0.0)[0]


def read_orientation(path: Path) -> tuple[Integers, Floats]:
    """Daily instants and rows of (x, y, UT1 - TAI), in radians and seconds, from the file at `path`.

    It is the IERS's `finals2000A` or C04 series, or CelesTrak's EOP. Raises `InputError` for any other, or for damage.
    """
    found, lines = [], []
    for number, fields in _fields(read_text(path, MAX_DATA_BYTES)):
        if fields:
            try:
                mjd, x, y, ut1_s = map(float, fields)
            except ValueError:
                raise InputError("needs the MJD, the pole's x and y, and UT1 - UTC", path, number) from None
            if not max(abs(x), abs(y), abs(ut1_s)) < 1.5 or np.isnan(x + y + ut1_s):
                raise InputError("has a pole or a UT1 - UTC that is out of range", path, number)
            found.append([mjd, x, y, ut1_s])
            lines.append(number)
    if len(found) < 2:
        raise InputError("is not Earth orientation: give the IERS's finals2000A or C04, or CelesTrak's EOP", path)
    table = np.array(found)
    unix_ns = (table[:, 0].astype(np.int64) - MJD_OF_1970) * DAY_NS
    tai_ns, rows = tai_from_unix(unix_ns), table[:, 1:] * [erfa.DAS2R, erfa.DAS2R, 1.0]
    rows[:, 2] -= (tai_ns - unix_ns) / 1e9
    for row in np.flatnonzero(np.diff(unix_ns) <= 0)[:1]:
        raise InputError("has a day that is not later than the one before", path, lines[row + 1])
    for row in np.flatnonzero((np.abs(np.diff(rows[:, 2])) > 0.5) & (np.diff(unix_ns) < 30 * DAY_NS))[:1]:
        raise InputError("has a leap second that is not known; upgrade astropy-iers-data", path, lines[row + 1])
    return tai_ns, rows


def _fields(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number of each line, and its MJD, x, y and UT1 - UTC if it has values."""
    is_csv = re.search(r"(?im)^(?!#)(?=.*MJD).*[,;\t]\W*UT1-UTC", text[:10_000]) is not None
    for number, row in csv_records(text, "MJD") if is_csv else ():
        fields = [row.get(name) or row.get(f"{name}_POLE", "") for name in ("MJD", "X", "Y", "UT1-UTC")]
        yield number, fields if any(fields[1:]) else []
    for number, line in () if is_csv else enumerate(text.split("\n"), start=1):
        if _FINALS.match(line) and line[15:].strip():
            yield number, [line[7:15], line[18:27], line[37:46], line[58:68] if len(line) >= 68 else ""]
        elif match := _SERIES.match(line):
            yield number, re.split(r"[\s,]+", match[1])[:4]


_newer: list[tuple[Integers, Floats]] = []


def use_orientation(table: tuple[Integers, Floats] | None) -> None:
    """Let a `table` from `read_orientation` replace the bundled values over its span; None returns to those."""
    _newer[:] = [] if table is None else [table]
    _parameters.cache_clear()
    _knots_of_day.cache_clear()


@cache
def _parameters() -> tuple[Integers, Floats]:
    known_ns, known = _bundled()
    for tai_ns, rows in _newer:
        # The offsets of the celestial pole are a centimetre on the ground, and files define them in several ways.
        offsets = [np.interp(tai_ns, known_ns, column) for column in known.T[3:]]
        before, after = known_ns < tai_ns[0], known_ns > tai_ns[-1]
        known = np.vstack([known[before], np.column_stack([rows, *offsets]), known[after]])
        known_ns = np.concatenate([known_ns[before], tai_ns, known_ns[after]])
    return known_ns, known


@cache
def _bundled() -> tuple[Integers, Floats]:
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
            "which can misplace a station by hundreds of metres; for later dates, run `orbitdet download` and "
            "name its file as data.earth_orientation"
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
