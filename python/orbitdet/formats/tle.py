"""Files of two-line element sets, each with or without a name line above it."""

import datetime
import math
import re
from pathlib import Path

from sgp4.io import fix_checksum

from ..astro import Tle
from ..astro.time import DAY_NS, unix_from_tai
from ..errors import InputError, warn
from .ccsds import format_name
from .text import numbered_lines, write_text

MAX_TLE_NUMBER = 339_999
REV_PER_DAY = math.tau / 1440  # in radians a minute, as sgp4 holds it
_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_EPOCH_STEPS = 10**8  # in a day
_ELEMENT_LINE = re.compile(r"^[ \t]*([12])[ \t]+[A-Z]?\d+[A-Z]?[ \t].{30}", re.MULTILINE | re.IGNORECASE)


def has_tles(text: str) -> bool:
    return _ELEMENT_LINE.search(text) is not None


def parse_tles(text: str, path: Path, norad_id: int | None = None) -> list[Tle]:
    """Every element set, or those of one object, in which case a fault in another's does not matter."""
    lines = list(numbered_lines(text))
    kinds = [match[1] if (match := _ELEMENT_LINE.match(line)) else None for _, line in lines] + [None]
    tles = []
    for i, (number, line) in enumerate(lines):
        if kinds[i] is None or (norad_id is not None and catalogue_number(line[1:].lstrip()[:5]) != norad_id):
            continue
        if kinds[i] == "2" and kinds[i - 1] != "1":
            raise InputError("TLE line 2 has no line 1 before it", path, number)
        if kinds[i] == "1":
            if kinds[i + 1] != "2":
                raise InputError("TLE line 1 has no line 2 after it", path, number)
            name = lines[i - 1][1].removeprefix("0 ") if i and kinds[i - 1] is None else ""
            try:
                tles.append(Tle.from_lines(line.upper(), lines[i + 1][1].upper(), name))
            except InputError as error:
                raise InputError(error.cause, path, lines[i + ("line 2" in error.cause)][0]) from None
    return tles


def catalogue_number(text: str) -> int | None:
    """The number that starts the text, in digits or Alpha-5, which counts on from A = 10 without I and O."""
    match = re.match(r"([A-HJ-NP-Z])(\d{4})|\d{1,9}", text.upper(), re.ASCII)
    if match is None:
        return None
    return int(match[0]) if match[1] is None else _ALPHA_5.index(match[1]) * 10_000 + int(match[2])


def write_tle(path: Path, tle: Tle) -> None:
    """Write the two lines, below the name if there is one."""
    if tle.norad_id > MAX_TLE_NUMBER:
        warn(f"a TLE has no room for the number {tle.norad_id}, so it says 0", path)
    name = [format_name(tle.name)[:24].strip()] if tle.name.strip() else []
    write_text(path, "\n".join([*name, *format_tle(tle)]) + "\n")


def format_tle(tle: Tle) -> tuple[str, str]:
    """The two lines, with each element rounded to its columns."""
    satrec = tle.satrec
    number = f"{_ALPHA_5[satrec.satnum // 10_000]}{satrec.satnum % 10_000:04d}"
    days, steps = divmod((unix_from_tai(tle.epoch_tai_ns) * _EPOCH_STEPS + DAY_NS // 2) // DAY_NS, _EPOCH_STEPS)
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
