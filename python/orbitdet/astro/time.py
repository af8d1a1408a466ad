"""Instants, as integer nanoseconds of TAI since 1970-01-01T00:00:00 TAI.

TAI has no leap seconds, so the difference of two instants is always elapsed time. Before 1972, UTC is
taken to be ten seconds behind TAI.
"""

import datetime
import re
from functools import cache
from typing import Annotated, Any

import astropy_iers_data
import erfa
import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, PlainSerializer

from .._numeric import Floats, Integers
from ..errors import InputError

SECOND_NS = 1_000_000_000
HOUR_NS = 3_600 * SECOND_NS
DAY_NS = 86_400 * SECOND_NS
MJD_OF_1970 = 40_587
_JD_OF_1970 = 2_440_587.5
_ORDINAL_OF_1970 = datetime.date(1970, 1, 1).toordinal()
_YEARS = range(1900, 2150)
_AHEAD_OF_TAI_NS = {"TAI": 0, "TT": 32_184_000_000, "GPS": -19 * SECOND_NS}
SCALES = ("UTC", *_AHEAD_OF_TAI_NS, "TCG", "TDB", "TCB")
_ISO_8601 = re.compile(
    r"(?P<year>\d{4})-(?:(?P<month>\d\d)-(?P<day>\d\d)|(?P<day_of_year>\d{3}))"
    r"(?:[T ](?P<hour>\d\d):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d*))?)?)?"
    r" ?(?:Z|UTC|(?P<sign>[+-])(?P<zone_hour>[01]\d)(?::?(?P<zone_minute>[0-5]\d))?)?",
    re.IGNORECASE | re.ASCII,
)


@cache
def _leap_table() -> tuple[Integers, Integers]:
    """The Unix times at which TAI - UTC changed, and its value from then on, in nanoseconds."""
    mjd, seconds = np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4)).astype(np.int64).T
    return (mjd - MJD_OF_1970) * DAY_NS, seconds * SECOND_NS


def tai_from_unix(unix_ns: ArrayLike) -> Any:
    """The instant of a Unix time, which counts UTC days of 86,400 s. Takes a number or an array."""
    starts_ns, offsets_ns = _leap_table()
    return _like(unix_ns, np.add(unix_ns, offsets_ns[np.searchsorted(starts_ns[1:], unix_ns, side="right")]))


def unix_from_tai(tai_ns: ArrayLike) -> Any:
    """The Unix time of an instant. A leap second reads the same as the second after it."""
    starts_ns, offsets_ns = _leap_table()
    era = np.searchsorted((starts_ns + offsets_ns)[1:], tai_ns, side="right")
    return _like(tai_ns, np.subtract(tai_ns, offsets_ns[era]))


def _like(given: ArrayLike, result: Any) -> Any:
    return int(result) if np.ndim(given) == 0 else result


def parse_time(text: str, scale: str = "UTC") -> int:
    """The instant, in TAI nanoseconds since 1970, of the ISO 8601 date and time in `text`.

    The date may be given by month or by day of the year. `scale` is "UTC", "TAI", "TT" or "GPS". Raises InputError if
    either cannot be understood.
    """
    match = _ISO_8601.fullmatch(text.strip())
    if match is None:
        raise InputError(f"{text!r} is not a time; write it like 2025-03-14T09:10:00Z")
    if scale != "UTC" and scale not in _AHEAD_OF_TAI_NS:
        raise InputError(f"the time scale {scale} is not one of UTC, {', '.join(_AHEAD_OF_TAI_NS)}")
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if hour > 23 or minute > 59 or second > 60:
        raise InputError(f"{text!r} is not a time of day")
    zone_min = int(match["zone_hour"] or 0) * 60 + int(match["zone_minute"] or 0)
    minutes = hour * 60 + minute + (zone_min if match["sign"] == "-" else -zone_min)
    minute_ns = _days_since_1970(match) * DAY_NS + minutes * 60 * SECOND_NS
    within_ns = second * SECOND_NS + (int((match["fraction"] or "").ljust(10, "0")[:10]) + 5) // 10
    if scale == "UTC":
        minute_start, minute_end = tai_from_unix(minute_ns), tai_from_unix(minute_ns + 60 * SECOND_NS)
    else:
        minute_start = minute_ns - _AHEAD_OF_TAI_NS[scale]
        minute_end = minute_start + 60 * SECOND_NS
    if minute_start + second * SECOND_NS >= minute_end:
        raise InputError(f"{text!r} has a 60th second, but that minute had no leap second")
    return minute_start + within_ns


def _days_since_1970(match: re.Match[str]) -> int:
    year = int(match["year"])
    if year not in _YEARS:
        raise InputError(f"{match[0]!r} lies outside the years {_YEARS[0]} to {_YEARS[-1]}")
    try:
        if match["day_of_year"]:
            date = datetime.date(year, 1, 1) + datetime.timedelta(int(match["day_of_year"]) - 1)
        else:
            date = datetime.date(year, int(match["month"]), int(match["day"]))
    except ValueError:
        date = None
    if date is None or date.year != year:
        raise InputError(f"{match[0]!r} is not a date in the calendar")
    return date.toordinal() - _ORDINAL_OF_1970


def format_utc(tai_ns: int, decimals: int = 9) -> str:
    """The instant `tai_ns` as ISO 8601 UTC, such as `2025-03-14T09:10:00.000Z`, with `decimals` (0 to 9) places."""
    unit_ns = 10 ** (9 - decimals)
    tai_ns = (int(tai_ns) + unit_ns // 2) // unit_ns * unit_ns
    unix_ns = unix_from_tai(tai_ns)
    is_leap_second = tai_from_unix(unix_ns) != tai_ns
    seconds, fraction_ns = divmod(unix_ns, SECOND_NS)
    moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=seconds - is_leap_second)
    fraction = f".{fraction_ns // unit_ns:0{decimals}d}" if decimals else ""
    return f"{moment:%Y-%m-%dT%H:%M}:{moment.second + is_leap_second:02d}{fraction}Z"


def format_utc_each(tai_ns: Integers) -> list[str]:
    """`format_utc` of many instants, quickly."""
    unix_ns = unix_from_tai(np.asarray(tai_ns, np.int64))
    texts = [f"{moment}Z" for moment in unix_ns.astype("datetime64[ns]").astype(str).tolist()]
    for leap in np.flatnonzero(tai_from_unix(unix_ns) != tai_ns):
        texts[leap] = format_utc(tai_ns[leap])
    return texts


def tai_from_scale(since_1970_ns: Integers, scale: str) -> Integers:
    """The instants at which a clock in one of `SCALES` read these counts of 86,400 s days."""
    if scale == "UTC":
        return tai_from_unix(since_1970_ns)
    if scale in _AHEAD_OF_TAI_NS:
        return since_1970_ns - _AHEAD_OF_TAI_NS[scale]
    if scale in ("TCG", "TCB"):
        date = julian_date(since_1970_ns)
        slower = (erfa.tcgtt if scale == "TCG" else erfa.tcbtdb)(*date)
        since_1970_ns = since_1970_ns + to_ns((slower[0] - date[0] + (slower[1] - date[1])) * erfa.DAYSEC)
    if scale in ("TDB", "TCB"):
        # The series is slow to sum, and changes by under 30 microseconds a day.
        hours = np.unique(since_1970_ns // HOUR_NS)
        knots_ns = np.union1d(hours, hours + 1) * HOUR_NS
        ahead_s = erfa.dtdb(*julian_date(knots_ns), 0.0, 0.0, 0.0, 0.0)
        since_1970_ns = since_1970_ns - to_ns(np.interp(since_1970_ns, knots_ns, ahead_s))
    return since_1970_ns - _AHEAD_OF_TAI_NS["TT"]


def to_ns(duration_s: ArrayLike) -> Any:
    """A duration, or an array of them, rounded to nanoseconds."""
    return _like(duration_s, np.rint(np.multiply(duration_s, 1e9)).astype(np.int64))


def seconds_between(start_tai_ns: ArrayLike, stop_tai_ns: ArrayLike) -> Any:
    return np.subtract(stop_tai_ns, start_tai_ns) / 1e9


def julian_date(since_1970_ns: ArrayLike) -> tuple[Floats, Floats]:
    """A count since 1970 in any scale as ERFA's two-part Julian date in that scale."""
    days, within_ns = np.divmod(since_1970_ns, DAY_NS)
    return days + _JD_OF_1970, within_ns / DAY_NS


def julian_date_tt(tai_ns: ArrayLike) -> tuple[Floats, Floats]:
    return julian_date(np.add(tai_ns, _AHEAD_OF_TAI_NS["TT"]))


def _instant(value: Any) -> int:
    if isinstance(value, datetime.date):
        value = value.isoformat()
    if isinstance(value, str):
        return parse_time(value)
    # A small number is a year or Unix seconds written by mistake, not a count of nanoseconds.
    if isinstance(value, int | np.integer) and (value == 0 or 1e13 < abs(int(value)) < 5e18):
        return int(value)
    raise ValueError("must be a UTC time such as 2025-03-14T09:10:00Z")


# A setting that is UTC text in a file, and TAI nanoseconds once read.
Instant = Annotated[int, BeforeValidator(_instant), PlainSerializer(lambda tai_ns: format_utc(tai_ns))]
