"""Tables of what a satellite flies through: the Earth's field and spin, the Sun and Moon, and the air.

They depend on time but not on the orbit, so they are built once and interpolated by compiled code.
"""

import datetime
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import erfa
import numpy as np

from .._files import csv_records, numbered_lines, read_text
from .._numeric import Floats
from ..errors import InputError, warn
from .constants import ASTRONOMICAL_UNIT_M
from .earth import Earth
from .orientation import MAX_DATA_BYTES, read_orientation, use_orientation
from .time import DAY_NS, MJD_OF_1970, format_utc, julian_date_tt

MAX_GRAVITY_DEGREE = 120  # the extent of the bundled field
SKY_KNOTS_PER_DAY = 8
DENSITY_HEIGHTS_M = 1e3 * np.array(
    [0, 90, 110, 120, 135, 150, 175, 200, 230, *range(260, 1000, 40), 1050, 1200, 1500, 2000, 2500]
)
DENSITY_LATITUDES = 7  # from pole to pole
DENSITY_HOURS = 12  # of local solar time, from midnight
_DAYS_OF_HISTORY = 3  # NRLMSISE-00 looks back 57 hours
_SECTIONS = {"OBS": "OBSERVED", "PRD": "DAILY_PREDICTED", "PRM": "MONTHLY_PREDICTED"}
# The headers of CelesTrak's CSV, in the order and with the widths of its text format.
_CSV_COLUMNS = {
    "BSRN": 5, "ND": 3, **{f"KP{n}": 3 for n in range(1, 9)}, "KP_SUM": 4, **{f"AP{n}": 4 for n in range(1, 9)},
    "AP_AVG": 4, "CP": 4, "C9": 2, "ISN": 4, "F10.7_ADJ": 6, "Q": 2, "F10.7_ADJ_CENTER81": 6, "F10.7_ADJ_LAST81": 6,
    "F10.7_OBS": 6, "F10.7_OBS_CENTER81": 6, "F10.7_OBS_LAST81": 6,
}  # fmt: skip
# Vallado's exponential atmosphere (Fundamentals of Astrodynamics and Applications, table 8-4): km and kg/m³.
_EXPONENTIAL = {
    0: 1.225, 90: 3.396e-6, 110: 9.661e-8, 120: 2.438e-8, 130: 8.484e-9, 150: 2.070e-9, 180: 5.464e-10,
    200: 2.789e-10, 250: 7.248e-11, 300: 2.418e-11, 350: 9.518e-12, 400: 3.725e-12, 450: 1.585e-12,
    500: 6.967e-13, 600: 1.454e-13, 700: 3.614e-14, 800: 1.170e-14, 900: 5.245e-15, 1000: 3.019e-15, 2500: 1.12e-17,
}  # fmt: skip


def exponential_log_density(height_m: Floats) -> Floats:
    """The logarithm of density in kg/m³, in an atmosphere that varies with height alone."""
    return np.interp(height_m, 1e3 * np.array(list(_EXPONENTIAL)), np.log(list(_EXPONENTIAL.values())))


@cache
def _brahe() -> ModuleType:
    os.environ.setdefault("BRAHE_NETWORK_MODE", "offline")
    import brahe

    return brahe


@cache
def gravity_field(degree: int, order: int) -> tuple[Floats, float]:
    """Unnormalised EGM2008 coefficients as [cosine or sine, degree, order], and their reference radius."""
    coefficients = np.zeros((2, degree + 1, order + 1))
    model = _brahe().GravityModel.from_model_type(_brahe().GravityModelType.EGM2008_120)
    for n in range(2, degree + 1):
        scale = np.sqrt(2 * n + 1)
        for m in range(min(n, order) + 1):
            if m:
                scale *= np.sqrt((2 if m == 1 else 1) / ((n + m) * (n - m + 1)))
            coefficients[:, n, m] = scale * np.array(model.get(n, m))
    return coefficients, model.radius


@lru_cache(maxsize=4096)
def sky_of_day(earth: Earth, day: int) -> Floats:
    """Rows through a TAI day: the Earth's attitude less its spin since 1970 (9), the Sun (3), the Moon (3)."""
    tai_ns = day * DAY_NS + np.arange(SKY_KNOTS_PER_DAY) * (DAY_NS // SKY_KNOTS_PER_DAY)
    despun = earth.attitude(tai_ns)[0] @ erfa.rz(earth.rotation_rad_s * (tai_ns / 1e9), np.eye(3))
    tt = julian_date_tt(tai_ns)
    sun_m = -erfa.ufunc.epv00(*tt)[0]["p"] * ASTRONOMICAL_UNIT_M
    moon_m = erfa.moon98(*tt)["p"] * ASTRONOMICAL_UNIT_M
    return np.hstack([despun.reshape(-1, 9), sun_m, moon_m])


class SpaceWeather(NamedTuple):
    """A table of brahe's, and the days since 1970 for which it has daily values and those of the days before."""

    provider: Any
    days: range


def read_space_weather(path: Path) -> SpaceWeather:
    """CelesTrak's space weather at `path`, as text or CSV. Raises `InputError` for anything else, or for damage."""
    text = read_text(path, MAX_DATA_BYTES)
    sections: dict[str, list[str]] = {name: [] for name in _SECTIONS.values()}
    days: list[int] = []
    for number, section, line in _weather_lines(text, path):
        try:
            day = datetime.date(*map(int, line[:10].split())).toordinal() - datetime.date(1970, 1, 1).toordinal()
            is_sound = len(line) >= 130 and 0 < min(map(float, line[112:130].split())) < 5000
        except (TypeError, ValueError):
            is_sound = False
        if not is_sound or not re.fullmatch(r"[\d. -]+", line):
            raise InputError("is not a whole row of CelesTrak's space weather", path, number)
        if section != "MONTHLY_PREDICTED":
            if days and day != days[-1] + 1:
                raise InputError("has a day that does not follow the one before", path, number)
            days.append(day)
        sections[section].append(line)
    if len(sections["OBSERVED"]) <= _DAYS_OF_HISTORY:
        raise InputError("is not space weather: give CelesTrak's SW-All or SW-Last5Years, as text or CSV", path)
    parts = (
        "\n".join([f"NUM_{name}_POINTS {len(rows)}", f"BEGIN {name}", *rows, f"END {name}"])
        for name, rows in sections.items()
    )
    with tempfile.NamedTemporaryFile("w") as plain:
        print("DATATYPE CssiSpaceWeather", "VERSION 1.2", *parts, sep="\n", file=plain, flush=True)
        try:
            provider = _brahe().FileSpaceWeatherProvider.from_file(plain.name, "Hold")
        except Exception as error:
            raise InputError(f"cannot be read as space weather: {error}", path) from None
    if lost := sum(map(len, sections.values())) - provider.len():
        raise InputError(f"has {lost} rows with a value that is missing or out of its columns", path)
    return SpaceWeather(provider, range(days[0] + _DAYS_OF_HISTORY, days[-1] + 1))


def _weather_lines(text: str, path: Path) -> Iterator[tuple[int, str, str]]:
    """The number, section and text of each row, in the columns of the text format."""
    if "BEGIN OBSERVED" not in text:
        yield from _weather_lines_of_csv(list(csv_records(text, "BSRN")))
        return
    section = ""
    for number, line in numbered_lines(text):
        if line.startswith(("BEGIN ", "END ")):
            section = line[6:] if line[6:] in _SECTIONS.values() else ""
        elif section and line[0] != "#":
            yield number, section, line
    if section:
        raise InputError(f"is cut short: it ends without END {section}", path)


def _weather_lines_of_csv(records: list[tuple[int, dict[str, str]]]) -> Iterator[tuple[int, str, str]]:
    dates = [[*re.findall(r"\d+", row.get("DATE", "")), "", "", ""][:3] for _, row in records]
    # A spreadsheet may have reordered the date. The day is the part that changes from each row to the next.
    changes = [sum(one[part] != other[part] for one, other in pairwise(dates)) for part in (0, 1)]
    for (number, row), date in zip(records, dates, strict=True):
        order = (0, 1, 2) if len(date[0]) == 4 else (2, 1, 0) if changes[0] > changes[1] else (2, 0, 1)
        line = " ".join(date[part].zfill(2) for part in order)
        for name, width in _CSV_COLUMNS.items():
            field = row.get(name, "0" if name == "Q" else "")
            with suppress(ValueError):
                field = f"{float(field):.{int(name.startswith(('F10', 'CP')))}f}"
            line += field.rjust(width)
        yield number, _SECTIONS.get(row.get("F10.7_DATA_TYPE", "").upper(), "OBSERVED"), line


_in_use: dict[str, Any] = {"stamps": (None, None), "weather": None}


def use_data_files(space_weather: Path | None, earth_orientation: Path | None) -> None:
    """Let this process use the files `space_weather` and `earth_orientation` over their spans; None is the bundled one.

    They are read again only if they have changed. Raises `InputError` for one that is missing or damaged.
    """
    stamps = tuple(
        path and (path, path.is_file() and path.stat().st_mtime_ns) for path in (space_weather, earth_orientation)
    )
    if stamps == _in_use["stamps"]:
        return
    weather = None if space_weather is None else read_space_weather(space_weather)
    use_orientation(None if earth_orientation is None else read_orientation(earth_orientation))
    if _in_use["weather"] is not None:
        _brahe().set_global_space_weather_provider(_bundled_weather())
    _in_use.update(stamps=stamps, weather=weather)
    sky_of_day.cache_clear()
    log_density_of_day.cache_clear()


@cache
def _bundled_weather() -> Any:
    return _brahe().FileSpaceWeatherProvider.from_default_file()


@cache
def _space_weather_days() -> range:
    """Give brahe its bundled space weather, unless the program has chosen its own."""
    brahe = _brahe()
    if not brahe.get_global_sw_initialization():
        brahe.set_global_space_weather_provider(_bundled_weather())
    if not brahe.get_global_eop_initialization():
        brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())
    first, last = brahe.get_global_sw_mjd_min(), brahe.get_global_sw_mjd_last_daily_predicted()
    return range(int(first) - MJD_OF_1970 + _DAYS_OF_HISTORY, int(last) - MJD_OF_1970 + 1)


@lru_cache(maxsize=4096)
def log_density_of_day(day: int) -> Floats:
    """The logarithm of NRLMSISE-00 density in kg/m³, as [height, latitude, local solar time].

    It is taken at noon, since the solar indices behind it change at midnight.
    """
    brahe, known = _brahe(), _space_weather_days()
    if (newer := _in_use["weather"]) is not None:
        is_newer = day in newer.days or day >= newer.days.stop >= known.stop
        brahe.set_global_space_weather_provider(newer.provider if is_newer else _bundled_weather())
        known = range(known.start, newer.days.stop) if is_newer else known
    if day not in known:
        first, last = (format_utc(end * DAY_NS + DAY_NS // 2)[:10] for end in (known[0], known[-1]))
        warn(
            f"daily space weather is known from {first} to {last}. Outside that, air density rests on "
            "monthly forecasts or held values, and drag can be wrong by a factor of two; for later dates, run "
            "`orbitdet download` and name its file as data.space_weather"
        )
    epoch = brahe.Epoch.from_mjd(max(day, known[0]) + MJD_OF_1970 + 0.5, brahe.TimeSystem.UTC)
    longitudes_deg = np.arange(DENSITY_HOURS) * 360 / DENSITY_HOURS - 180
    grid = np.meshgrid(DENSITY_HEIGHTS_M, np.linspace(-90, 90, DENSITY_LATITUDES), longitudes_deg, indexing="ij")
    places = np.stack(grid[::-1], axis=-1).reshape(-1, 3)
    return np.log([brahe.density_nrlmsise00_geod(epoch, place) for place in places]).reshape(grid[0].shape)
