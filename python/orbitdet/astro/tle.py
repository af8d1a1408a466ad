"""Two-line element sets: their columns, and their SGP4 motion in GCRF."""

import datetime
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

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
# A letter adds nothing to the checksum, and SGP4's reader would stop at it without a word.
_DECIMAL = re.compile(r" *[+-]?\d*\.\d* *")
_EXPONENTIAL = re.compile(r"[ +\-0][ \d]{5}[ +-][ \d]|\d{5}[+-]\d\d")
_FIELDS = (
    (
        ("epoch", 18, 32, re.compile(r"[ \d]\d[ 0-3][ \d]\d\.\d* *")),
        ("first derivative", 33, 43, _DECIMAL),
        ("second derivative", 44, 52, _EXPONENTIAL),
        ("B*", 53, 61, _EXPONENTIAL),
    ),
    (
        ("inclination", 8, 16, _DECIMAL),
        ("node", 17, 25, _DECIMAL),
        ("eccentricity", 26, 33, re.compile(r" *\d+")),
        ("argument of perigee", 34, 42, _DECIMAL),
        ("mean anomaly", 43, 51, _DECIMAL),
        ("mean motion", 52, 63, _DECIMAL),
    ),
)
_PROBES = 1.3 ** np.arange(-30.0, 1)  # of a span; SGP4 fails for at least as long again as it took to decay
MAX_TLE_NUMBER = 339_999
REV_PER_DAY = math.tau / 1440  # in radians a minute, as sgp4 holds it
ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_EPOCH_STEPS = 10**8  # in a day


@dataclass(frozen=True, eq=False)
class Tle:
    """Mean elements for SGP4, whether they came as two lines or in an OMM.

    `satrec` is the record of the sgp4 package, and `name` is the object's. `covariance` (6, 6) is that of the GCRF
    state at the epoch in SI units, if an OMM gave one. `long_number` is a catalogue number too large for Alpha-5.
    """

    satrec: Satrec = field(repr=False)
    name: str = ""
    covariance: Floats | None = field(default=None, repr=False)
    long_number: int | None = None

    @classmethod
    def from_lines(cls, first: str, second: str, name: str = "") -> "Tle":
        """The element set in the lines `first` and `second`, of the object `name`.

        Raises `InputError` for a wrong column or checksum, and for elements of another theory than SGP4.
        """
        lines = first.strip(), second.strip()
        for number, line in enumerate(lines, start=1):
            _check_line(line, number)
        if lines[0][2:7].lstrip(" 0") != lines[1][2:7].lstrip(" 0"):
            raise InputError("the two TLE lines have different catalogue numbers")
        check_ephemeris_type(lines[0][62])
        plain = f"{lines[0][:44]}{_one_digit_exponent(lines[0], 44)} {_one_digit_exponent(lines[0], 53)}{lines[0][61:]}"
        return cls(Satrec.twoline2rv(plain, lines[1]), name)

    @property
    def norad_id(self) -> int:
        """The catalogue number."""
        return self.long_number or self.satrec.satnum

    @property
    def object_id(self) -> str:
        """The international designator, such as 1998-067A; empty if there is none."""
        match = re.fullmatch(r"(\d\d)(\d{3}[A-Z]{1,3})", self.satrec.intldesg.strip())
        return f"{19 if int(match[1]) >= 57 else 20}{match[1]}-{match[2]}" if match else ""

    @property
    def lines(self) -> tuple[str, str]:
        """The two lines, with their checksums."""
        return format_lines(self.satrec, self.epoch_tai_ns)

    @property
    def epoch_tai_ns(self) -> int:
        """The epoch of the elements."""
        days = round(self.satrec.jdsatepoch - julian_date(0)[0])
        return tai_from_unix(days * DAY_NS + round(self.satrec.jdsatepochF * DAY_NS / 1000) * 1000)

    def states(self, tai_ns: Integers) -> Floats:
        """States (n, 6) in GCRF at `tai_ns`. Raises `InputError` where SGP4 fails, or has the object decay before."""
        dates = julian_date(unix_from_tai(tai_ns))
        earliest_days, latest_days = self._life_days(days := self._days_to(*dates))
        if (is_beyond := (days <= earliest_days) | (days >= latest_days)).any():
            is_late = days[is_beyond][0] > 0
            end = format_utc(self.epoch_tai_ns + round((latest_days if is_late else earliest_days) * DAY_NS))[:10]
            why = f"by these elements it decayed about {end}" if is_late else f"these elements fail before {end}"
            raise InputError(
                f"SGP4 cannot carry object {self.norad_id} to {format_utc(tai_ns[is_beyond][0], 0)}: {why}"
            )
        errors, position_km, velocity_km_s = self.satrec.sgp4_array(*dates)
        if errors.any():
            first = np.flatnonzero(errors)[0]
            when, why = format_utc(tai_ns[first], 0), SGP4_ERRORS[int(errors[first])]
            raise InputError(f"SGP4 cannot carry object {self.norad_id} to {when}: {why}")
        return _in_gcrf(position_km, velocity_km_s, tai_ns)

    def orbit_at(self, tai_ns: int) -> Orbit:
        """The GCRF state that SGP4 gives at the instant `tai_ns`, with no covariance. Raises as `states` does."""
        return Orbit(tai_ns, self.states(np.array([tai_ns]))[0])

    def _days_to(self, whole: Floats, fraction: Floats) -> Floats:
        return whole - self.satrec.jdsatepoch + (fraction - self.satrec.jdsatepochF)

    @cached_property
    def _safe_dates(self) -> tuple[float, float]:
        """The Julian dates between which SGP4's drag term, roughly its C1 times the time, is too small for decay."""
        satrec = self.satrec
        density = (42 / max(satrec.altp * satrec.radiusearthkm - 78, 10)) ** 4
        days = 1e-3 / max(abs(satrec.bstar) * satrec.no_kozai * 1440 * satrec.a * density, 1e-12)
        return satrec.jdsatepoch + satrec.jdsatepochF - days, satrec.jdsatepoch + satrec.jdsatepochF + days

    def _life_days(self, days: Floats) -> tuple[float, float]:
        """When SGP4 first fails on the way to some days from the epoch, backwards and forwards; infinite for never.

        It squares a polynomial for the axis, so that long after a decay it gives an orbit again, and no error.
        """
        ends = [-np.inf, np.inf]
        for side, furthest in enumerate((days.min(initial=0.0), days.max(initial=0.0))):
            if abs(furthest) > (self._safe_dates[1] - self._safe_dates[0]) / 2:
                probes = furthest * _PROBES
                for _ in range(2):
                    whole = np.full(len(probes), self.satrec.jdsatepoch)
                    if not (failed := self.satrec.sgp4_array(whole, probes + self.satrec.jdsatepochF)[0] != 0).any():
                        break
                    ends[side] = probes[failed][0]
                    probes = ends[side] * np.linspace(0.75, 1, 200)
        return ends[0], ends[1]


def catalogue_states(tles: Sequence[Tle], tai_ns: Integers) -> Floats:
    """States (objects, n, 6) of `tles` in GCRF at `tai_ns`; NaN where SGP4 fails, or has an object decay before."""
    satrecs = SatrecArray([tle.satrec for tle in tles])
    errors, position_km, velocity_km_s = satrecs.sgp4(*(dates := julian_date(unix_from_tai(tai_ns))))
    first, last = np.add(*dates).min(initial=np.inf), np.add(*dates).max(initial=-np.inf)
    for row, tle in enumerate(tles):
        if first < tle._safe_dates[0] or last > tle._safe_dates[1]:
            earliest_days, latest_days = tle._life_days(days := tle._days_to(*dates))
            errors[row, (days <= earliest_days) | (days >= latest_days)] = 1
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
    for name, start, stop, pattern in _FIELDS[number - 1]:
        if not pattern.fullmatch(line, start, stop):
            raise InputError(f"TLE line {number} has {line[start:stop]!r} for its {name}, from column {start + 1}")
    if len(line) == 68:
        warn("a TLE line has no checksum, so it could not be checked")
    elif line[68] != str(compute_checksum(line)):
        raise InputError(f"TLE line {number} has checksum {line[68]}, but adds up to {compute_checksum(line)}")


def check_ephemeris_type(code: str) -> None:
    """Raise `InputError` unless the ephemeris type `code` of a TLE or OMM is one that SGP4 is run for."""
    if code.strip() not in ("", "0", "1", "2", "3"):
        theory = {"4": "SGP4-XP", "6": "special perturbations"}.get(code, "another theory")
        raise InputError(f"ephemeris type {code:.20} marks elements of {theory}, which SGP4 cannot propagate")


def _one_digit_exponent(line: str, start: int) -> str:
    """Some catalogues write 0.87e-10 as `87000-10`, whose first digit SGP4's reader would take for units."""
    text = line[start : start + 8]
    if text[5] not in "+-":
        return text
    exponent = int(text[5:])
    if exponent > 9:
        raise InputError(f"TLE line 1 has {text!r} from column {start + 1}, which is too large")
    return f" {int(text[:5]) // 10 ** max(-9 - exponent, 0):05d}{max(exponent, -9):+d}"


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
