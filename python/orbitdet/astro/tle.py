"""Two-line element sets and their SGP4 motion, in GCRF."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from sgp4.api import SGP4_ERRORS, Satrec, SatrecArray
from sgp4.io import compute_checksum

from ..arrays import Floats, Integers
from ..errors import InputError, warn
from .orbit import Orbit
from .orientation import gcrf_from_teme
from .time import DAY_NS, format_utc, julian_date, tai_from_unix, unix_from_tai
from .tle_lines import format_lines

# The columns that are the same in every element set.
_PUNCTUATION = (
    {0: "1", 1: " ", 8: " ", 17: " ", 23: ".", 32: " ", 34: ".", 43: " ", 52: " ", 61: " ", 63: " "},
    {0: "2", 1: " ", 7: " ", 11: ".", 16: " ", 20: ".", 25: " ", 33: " ", 37: ".", 42: " ", 46: ".", 54: "."},
)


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
