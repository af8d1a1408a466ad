"""What the header of a table's column means, however it is spelled."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ...astro.constants import SPEED_OF_LIGHT_M_S
from .._text.dates import SCALES
from ..frames import frame_name

_DEGREE = math.pi / 180


def _spelled(meanings: dict[str, float]) -> dict[str, float]:
    return {spelling: value for spellings, value in meanings.items() for spelling in spellings.split()}


_LENGTHS = _spelled(
    {
        "m meter meters metre metres": 1.0,
        "km kilometer kilometers kilometre kilometres": 1e3,
        "cm": 1e-2,
        "mm": 1e-3,
        "ft feet": 0.3048,
        "nmi": 1852.0,
    }
)
_SPEEDS = {
    f"{length}{per}": metres
    for length, metres in _LENGTHS.items()
    for per in ("_s", "_sec", "_second", "_per_s", "_per_sec", "_per_second", "ps", "s", "_s_1", "_s1", "s_1")
}
_ANGLES = _spelled(
    {
        "deg degs degree degrees": _DEGREE,
        "rad radian radians": 1.0,
        "mrad": 1e-3,
        "urad": 1e-6,
        "mdeg": _DEGREE / 1e3,
        "arcmin": _DEGREE / 60,
        "arcsec arcseconds asec": _DEGREE / 3600,
        "mas": _DEGREE / 3.6e6,
    }
)
_HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "k_hz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SECONDS = _spelled({"s sec secs second seconds": 1.0, "ms msec": 1e-3, "us usec": 1e-6, "ns nsec": 1e-9})
_HOURS = _spelled({"h hr hrs hour hours hms": 15 * _DEGREE})
_DOPPLER = r"doppler(shift|offset|freq(uency)?(shift)?)?|freq(uency)?(shift|offset)"
# The key of a column, the words that name it, run together, and the SI in each of its units.
_QUANTITIES: list[tuple[str, str, dict[str, float]]] = [
    ("range_m", r"(slant|oneway)?(range|rng|dist(ance)?)|rho", _LENGTHS),
    ("doppler_hz", _DOPPLER, _HERTZ),
    ("range_m", r"roundtrip(range|distance)", {unit: metres / 2 for unit, metres in _LENGTHS.items()}),
    (
        "range_m",
        r"rtt|rtlt|tof|timeofflight|(roundtrip|twoway)(light)?(time|delay)",
        {unit: seconds * SPEED_OF_LIGHT_M_S / 2 for unit, seconds in _SECONDS.items()},
    ),
    (
        "range_rate_m_s",
        r"(slant)?(range|rng|r|rho)(rate|dot)|rr|(radial|los|doppler)(vel(ocity)?|speed)|doppler|vr",
        _SPEEDS,
    ),
    ("azimuth_deg", r"(az|azi|azim|azimuth)(angle)?", _ANGLES),
    ("elevation_deg", r"(el|ele|elev|elevation|alt|altitude)(angle)?", _ANGLES),
    ("right_ascension_deg", r"ra|rightascension", _ANGLES | _HOURS),
    ("declination_deg", r"dec|de|decl|declination", _ANGLES | {"dms": _DEGREE}),
    ("frequency_hz", r"(rx|received?)?(f|freq|frequency)(rx)?", _HERTZ),
    ("carrier_hz", r"carrier(freq|frequency)?|(tx|transmit|transmitted|nominal|rest)(freq|frequency)|f0", _HERTZ),
    ("one_way_doppler_hz", rf"oneway({_DOPPLER})", _HERTZ),
    ("two_way_doppler_hz", rf"twoway({_DOPPLER})", _HERTZ),
    ("range_difference_m", r"rangediff(erence)?", _LENGTHS),
    ("phase", r"phase", {unit: radians / math.tau for unit, radians in _ANGLES.items()} | {"cycles": 1.0}),
    ("snr_db", r"snr", {"db": 1.0}),
    *((f"{axis}_m", rf"(r|p|pos|position)?{axis}|{axis}pos(ition)?", _LENGTHS) for axis in "xyz"),
    *((f"v{axis}_m_s", rf"(v|vel|velocity){axis}|{axis}(dot|vel|velocity)|d{axis}(dt)?", _SPEEDS) for axis in "xyz"),
]
_SIGMA_WORDS = {"sigma", "sig", "std", "stddev", "stdev", "sd", "uncertainty", "unc"}
_IDLE_WORDS = {"measured", "meas", "observed", "obs", "in", "topocentric", "topo"}
_ID = "(id|name|no|num|number|code)?"
_LABELS = {
    "station": rf"(ground|tracking|rx)?(station|site){_ID}|(receiver|observer|observatory){_ID}",
    "transmitter": rf"(transmitter|txstation|txsite){_ID}",
    "reference": r"reference(station|antenna)?",
    "object": rf"(object|sat|satellite|spacecraft|norad(cat)?){_ID}|cat(alog(ue)?)?(no|nr|number)|cospar(id)?",
    "frame": r"(ref|reference|coord|coordinate)?frame|(coord|coordinate|reference)sys(tem)?|equinox",
    "time_scale": r"time(scale|sys|system|standard)",
    "time_zone": r"(time)?zone|tz|utcoffset",
}
# The words of a time, run together and without its scale. Counts are named as in `dates.COUNTS`.
_CLOCK = r"(?:time|epoch|timestamp|datetime|timetag|date|t|ts)"
_TIMES = {
    "date": r"date|ymd|yyyymmdd|dateyyyymmdd",
    "time": rf"(?:iso(?:8601)?)?{_CLOCK}?(?:iso(?:8601)?|(?:yyyymmddt?)?hhmmss+)?|dateandtime|timeofday|isot",
    "mjd": rf"{_CLOCK}?(?:mjd|modifiedjulian(?:date|day)?)(?:time|days?|d)?",
    "jd": rf"{_CLOCK}?(?:jd|julian(?:date|day))(?:time|days?|d)?",
    "excel": rf"{_CLOCK}?(?:excel|serial)(?:serial)?{_CLOCK}?",
    "unix": rf"{_CLOCK}?(?:unix|posix){_CLOCK}?(?:s|secs?|seconds)?|epoch(?:s|secs?|seconds)",
    **{
        f"unix_{unit}": rf"{_CLOCK}?(?:unix|posix){_CLOCK}?{unit}|(?:epoch|timestamp){unit}"
        for unit in ("ms", "us", "ns")
    },
    "gps": r"gpsseconds",
    "week": r"week|wn",
    "second_of_week": r"tow|sow|(?:sec|secs|seconds?|time)ofweek",
    "second_of_day": r"sod|(?:sec|secs|seconds?)ofday",
    "day_of_year": r"doy|dayofyear",
    "year": r"year|yr|yyyy",
    "month": r"month|mon|mo",
    "day": r"day|dd|dy",
    "hour": r"hours?|hr|hh",
    "minute": r"minutes?|min|mi",
    "second": r"seconds?|secs?|ss",
    "millisecond": r"milliseconds?|msec|millis|ms",
    "microsecond": r"microseconds?|usec",
}
TIME_KEYS = frozenset(_TIMES)
_SCALE_WORDS = {scale.lower(): scale for scale in SCALES} | {"gpst": "GPS", "tdt": "TT"}
_SCALE_WORDS |= dict.fromkeys(("gmt", "ut", "utcg", "zulu", "z"), "UTC")
# An abbreviation does not settle the offset: several are shared, and people keep winter's name in summer.
_LOCAL_WORDS = re.compile(r"local|lt|lcl|lclg|[cew]es?t|[ecmp][sd]t|[bijkh]st|msk|mes?z|a[ecw][sd]t|nz[sd]t")
_OFFSET = re.compile(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)(?!\d)", re.IGNORECASE)


class Header(NamedTuple):
    """A column's key, such as `range_m`, `range_sigma_m`, `station` or `mjd`, and what else its header says."""

    key: str
    si_per_unit: float | None = 1.0  # None for a quantity without its unit
    frame: str = ""  # ECI where it is only said to be inertial
    scale: str = ""
    zone: str = ""  # an offset from UTC, or `local`

    @property
    def is_number(self) -> bool:
        """Whether it is a measurement, or the sigma, carrier or SNR of one."""
        return self.key not in _LABELS and self.key not in _TIMES


def words_of(name: str) -> list[str]:
    """The words of the header `name` in small letters, whether blanks, punctuation or capitals part them."""
    plain = unicodedata.normalize("NFKC", name.replace("\N{MASCULINE ORDINAL INDICATOR}", "\N{DEGREE SIGN}"))
    for sign, word in (("\N{DEGREE SIGN}", " deg "), ("\u03c3", " sigma "), ("\u03bc", "u"), ("+/-", " sigma ")):
        plain = plain.replace(sign, word)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower())


def scale_name(text: str) -> str | None:
    """The time scale that `text` spells, such as GPS for `GPST`; None if it spells none."""
    return _SCALE_WORDS.get("".join(words_of(text)).removesuffix("time"))


def is_unit(text: str) -> bool:
    """Whether `text` is a unit in which some quantity may be given."""
    return any("_".join(words_of(text)) in units for *_, units in _QUANTITIES)


@lru_cache(maxsize=1024)
def parse_header(name: str) -> Header | None:
    """What the header `name` means; None if it is not understood."""
    words = words_of(name) if len(name) < 100 else []
    for key, pattern in _LABELS.items():
        if re.fullmatch(pattern, "".join(words)):
            return Header(key)
    return _quantity(words) or _time(name) if words else None


def stem_of(name: str) -> str | None:
    """The key of the quantity that the header `name` starts with, whatever follows in brackets or as a last word."""
    for words in (words_of(re.split(r"[(\[]", name)[0]), words_of(name)[:-1]):
        # With the unit of another quantity, it is something else, as an altitude in km is no elevation.
        if (header := _quantity(words)) and not (header.key == "elevation_deg" and words_of(name)[-1] in _LENGTHS):
            return header.key
    return None


def _quantity(words: list[str]) -> Header | None:
    text = re.sub(r"\b(eme|j|itrf|wgs) (\d+)( 0)?\b", r"\1\2", " ".join(words))
    words = re.sub(r"\b1 ?sigma\b|\bstd dev\b", "sigma", text).replace("earth fixed", "ecef").split()
    frames = {word: "ECI" if word in ("eci", "inertial") else frame_name(word) for word in words}
    frame = next(filter(None, frames.values()), "")
    is_sigma = bool(_SIGMA_WORDS & set(words))
    words = [word for word in words if not frames[word] and word not in _SIGMA_WORDS and word not in _IDLE_WORDS]
    for count in range(len(words), 0, -1):
        stem, unit = "".join(words[:count]), "_".join(words[count:])
        for key, pattern, units in _QUANTITIES:
            if (not unit or unit in units) and re.fullmatch(pattern, stem):
                if is_sigma:
                    key = re.sub(r"(_m|_m_s|_deg|_hz|_db)?$", r"_sigma\1", key, count=1)
                return Header(key, units.get(unit), frame)
    return None


def _time(name: str) -> Header | None:
    offset = _OFFSET.search(name)
    words = [word for word in words_of(_OFFSET.sub(" ", name)) if word not in _IDLE_WORDS]
    # As in GPSTime, utctime and mjdutc.
    glued = rf"({'|'.join(scale.lower() for scale in SCALES)})"
    text = re.sub(
        rf"\b{glued}(?=time|date|week|epoch|sec)|(?<=jd){glued}\b|(?<=time){glued}\b", r" \g<0> ", " ".join(words)
    )
    words = text.split()
    scales = {_SCALE_WORDS[word] for word in words if word in _SCALE_WORDS}
    zone = offset[1] if offset else "local" if any(map(_LOCAL_WORDS.fullmatch, words)) else ""
    rest = "".join(word for word in words if word not in _SCALE_WORDS and not _LOCAL_WORDS.fullmatch(word))
    if len(scales) > 1 or not (rest or scales or offset or "local" in words):
        return None
    scale = next(iter(scales), "")
    if scale == "GPS" and re.fullmatch(r"(time)?(s|secs?|seconds)", rest):
        return Header("gps", scale=scale)
    key = next((key for key, pattern in _TIMES.items() if re.fullmatch(pattern, rest)), None)
    return None if key is None else Header(key, scale=scale, zone=zone)
