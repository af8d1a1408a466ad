"""Two-line element sets: their columns, and their SGP4 motion in GCRF."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec, SatrecArray
from sgp4.io import compute_checksum, fix_checksum

from .._numeric import Floats, Integers
from ..errors import InputError, warn
from .orbit import Orbit
from .orientation import gcrf_from_teme
from .time import DAY_NS, format_utc, julian_date, tai_from_unix, unix_from_tai

# The columns that are the same in every element set.
_PUNCTUATION = (
    {0: "1", 1: " ", 8: " ", 17: " ", 23: ".", 32: " ", 34: ".", 43: " ", 52: " ", 61: " ", 63: " "},
    {0: "2", 1: " ", 7: " ", 11: ".", 16: " ", 20: ".", 25: " ", 33: " ", 37: ".", 42: " ", 46: ".", 54: "."},
)
MAX_TLE_NUMBER = 339_999
REV_PER_DAY = math.tau / 1440  # in radians a minute, as sgp4 holds it
ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_EPOCH_STEPS = 10**8  # in a day


@dataclass(frozen=True, eq=False)
class Tle:
    """Mean elements for SGP4, whether they came as two lines or in an OMM."""

    satrec: Satrec = field(repr=False)
    name: str = ""
    covariance: Floats | None = field(default=None, repr=False)  # of the GCRF state at the epoch, from an OMM
    long_number: int | None = None  # a catalogue number too large for Alpha-5, and so for sgp4's record

    @classmethod
    def from_lines(cls, first: str, second: str, name: str = "") -> "Tle":
        lines = first.strip(), second.strip()
        for number, line in enumerate(lines, start=1):
            _check_line(line, number)
        if lines[0][2:7].lstrip(" 0") != lines[1][2:7].lstrip(" 0"):
            raise InputError("the two TLE lines have different catalogue numbers")
        return cls(Satrec.twoline2rv(*lines), name)

    @property
    def norad_id(self) -> int:
        return self.long_number or self.satrec.satnum

    @property
    def object_id(self) -> str:
        """The international designator, such as 1998-067A; empty if there is none."""
        match = re.fullmatch(r"(\d\d)(\d{3}[A-Z]{1,3})", self.satrec.intldesg.strip())
        return f"{19 if int(match[1]) >= 57 else 20}{match[1]}-{match[2]}" if match else ""

    @property
    def lines(self) -> tuple[str, str]:
        return format_lines(self.satrec, self.epoch_tai_ns)

    @property
    def epoch_tai_ns(self) -> int:
        days = round(self.satrec.jdsatepoch - julian_date(0)[0])
        return tai_from_unix(days * DAY_NS + round(self.satrec.jdsatepochF * DAY_NS / 1000) * 1000)

    def states(self, tai_ns: Integers) -> Floats:
        """States (n, 6) in GCRF."""
        errors, position_km, velocity_km_s = self.satrec.sgp4_array(*julian_date(unix_from_tai(tai_ns)))
        if errors.any():
            first = np.flatnonzero(errors)[0]
            when, why = format_utc(tai_ns[first], 0), SGP4_ERRORS[int(errors[first])]
            raise InputError(f"SGP4 cannot carry object {self.norad_id} to {when}: {why}")
        return _in_gcrf(position_km, velocity_km_s, tai_ns)

    def orbit_at(self, tai_ns: int) -> Orbit:
        return Orbit(tai_ns, self.states(np.array([tai_ns]))[0])


def catalogue_states(tles: Sequence[Tle], tai_ns: Integers) -> Floats:
    """States (objects, n, 6) in GCRF; NaN where SGP4 cannot carry an object."""
    satrecs = SatrecArray([tle.satrec for tle in tles])
    errors, position_km, velocity_km_s = satrecs.sgp4(*julian_date(unix_from_tai(tai_ns)))
    return np.where(errors[..., None] == 0, _in_gcrf(position_km, velocity_km_s, tai_ns), np.nan)


def _in_gcrf(position_km: Floats, velocity_km_s: Floats, tai_ns: Integers) -> Floats:
    teme = 1e3 * np.stack([position_km, velocity_km_s], axis=-2)
    return (teme @ gcrf_from_teme(tai_ns).swapaxes(1, 2)).reshape(*teme.shape[:-2], 6)


def _check_line(line: str, number: int) -> None:
    if len(line) not in (68, 69) or not line.isascii():
        raise InputError(f"TLE line {number} has {len(line)} characters where 69 plain ones are needed")
    for column, expected in _PUNCTUATION[number - 1].items():
        if line[column] != expected:
            raise InputError(f"TLE line {number} needs {expected!r} in column {column + 1}")
    if len(line) == 68:
        warn("a TLE line has no checksum, so it could not be checked")
    elif line[68] != str(compute_checksum(line)):
        raise InputError(f"TLE line {number} has checksum {line[68]}, but adds up to {compute_checksum(line)}")


def format_lines(satrec: Satrec, epoch_tai_ns: int) -> tuple[str, str]:
    """The two lines, with each element rounded to its columns."""
    number = f"{ALPHA_5[satrec.satnum // 10_000]}{satrec.satnum % 10_000:04d}"
    days, steps = divmod((unix_from_tai(epoch_tai_ns) * _EPOCH_STEPS + DAY_NS // 2) // DAY_NS, _EPOCH_STEPS)
    date = datetime.date(1970, 1, 1) + datetime.timedelta(days)
    if not 1957 <= date.year <= 2056:
        raise InputError(f"a TLE cannot have its epoch in {date.year}, since its years run from 1957 to 2056")
    slope = f"{min(max(satrec.ndot * 1440 / REV_PER_DAY, -0.99999999), 0.99999999): .8f}".replace("0.", ".")
    first = (
        f"1 {number}{satrec.classification if satrec.classification.isalpha() else 'U'} {satrec.intldesg:8.8}"
        f" {date:%y%j}.{steps:08d} {slope} {_exponential(satrec.nddot * 1440**2 / REV_PER_DAY)}"
        f" {_exponential(satrec.bstar)} 0 {satrec.elnum % 10_000:4d}"
    )
    tilt, node, perigee, anomaly = (
        f"{round(math.degrees(angle_rad), 4) % 360:8.4f}"
        for angle_rad in (satrec.inclo, satrec.nodeo, satrec.argpo, satrec.mo)
    )
    second = (
        f"2 {number} {tilt} {node} {min(round(satrec.ecco * 1e7), 9_999_999):07d} {perigee} {anomaly}"
        f" {satrec.no_kozai / REV_PER_DAY:11.8f}{satrec.revnum % 100_000:5d}"
    )
    return fix_checksum(first), fix_checksum(second)


def _exponential(value: float) -> str:
    """Five digits after an implied point, and one of exponent: ` 12345-4`."""
    digits, exponent = f"{abs(value):.4e}".replace(".", "").split("e")
    if value == 0 or int(exponent) < -10:
        return " 00000-0"
    return f"{'-' if value < 0 else ' '}{digits}{int(exponent) + 1:+d}"
