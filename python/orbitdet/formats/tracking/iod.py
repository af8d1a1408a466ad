"""The IOD lines in which optical observers exchange positions (G. Lewis's Interactive Orbit Determination format)."""

import math
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import erfa
import numpy as np

from ..._files import numbered_lines
from ..._numeric import Floats, Integers
from ...errors import InputError
from ...observations import Link, Observations, Quantity
from .._text.cells import Cells
from .._text.dates import read_times
from ..frames import radec_in_gcrf
from ..parts import Part, Reading, groups

MAX_IOD_BYTES = 64 << 20
# Blanks are not counted, because mail and web pages squeeze them.
_HEAD = re.compile(
    r"(?P<number>[A-Z\d]\d{4})\s+(?:(?P<year>\d\d) ?(?P<launch>\d{3}[A-Z]{0,3})\s+)?"
    r"(?P<site>\d{4})\s+(?:[A-Z]\s+)?(?P<time>(?:19|20)\d{6,15})(?!\S)",
    re.ASCII | re.IGNORECASE,
)
_POSITION = re.compile(
    r"(?:\s+(?P<time_sigma>\d\d))?\s+(?P<format>[1-7])(?P<epoch>[0-6]?)\s+"
    r"(?P<first>\d{2,7})\s*(?P<sign>[+-])(?P<second>\d{2,6})(?:\s+(?P<sigma>\d\d))?(?!\S)",
    re.ASCII,
)
# By format: the digits of the two angles, and the degrees in a unit of their uncertainty. Small letters are decimals.
_FORMATS = {
    "1": ("HHMMSSs", "DDMMSS", 1 / 3600),
    "2": ("HHMMmmm", "DDMMmm", 1 / 60),
    "3": ("HHMMmmm", "DDdddd", 1.0),
    "4": ("DDDMMSS", "DDMMSS", 1 / 3600),
    "5": ("DDDMMmm", "DDMMmm", 1 / 60),
    "6": ("DDDdddd", "DDdddd", 1.0),
    "7": ("HHMMSSs", "DDdddd", 1.0),
}
_BESSELIAN_YEARS = {"1": 1855.0, "2": 1875.0, "3": 1900.0}
_UNCATALOGUED = ("00000", "99999")
_LINES_TO_TELL = 100


class _Line(NamedTuple):
    number: int
    group: tuple[str, str, str]  # the object, the site, and the code of the equinox or AZEL
    time: str
    angles_rad: tuple[float, float]
    sigma_rad: float
    time_sigma_s: float


def is_iod(text: str) -> bool:
    """Whether `text` has an IOD line near its start."""
    return any(_HEAD.match(line) for _, line in islice(numbered_lines(text), _LINES_TO_TELL))


def parse_iod(text: str, path: Path) -> Reading:
    """The angles in `text`, with their stated uncertainties. Other lines, as of a mail around them, are skipped.

    Raises `InputError`, which names `path`, for a damaged line or more than 64 MiB.
    """
    if len(text) > MAX_IOD_BYTES:
        raise InputError(f"is larger than the limit of {MAX_IOD_BYTES >> 20} MiB for this kind of file", path)
    reading, lines = Reading(path), []
    for number, line in numbered_lines(text):
        head = _HEAD.match(line)
        if head and (position := _POSITION.match(line, head.end())) and len(head["time"]) >= 14:
            lines.append(_line(head, position, path, number))
        elif head and not re.search(r"\d\s*[+-]\d", line[head.end() :]):
            reading.skip("IOD lines without a position", number)
        elif line[0] != "#" and re.search(r"\d{13}", line):
            raise InputError(f"is not a whole IOD line: {line!r:.80}", path, number)
        elif line[0] != "#":
            reading.skip("lines that are not in IOD format", number)
    for (name, site, equinox), rows in groups(line.group for line in lines):
        own = [lines[row] for row in rows]
        tai_ns = read_times(Cells("the time", [line.time for line in own], [line.number for line in own], path))
        values, quantities = np.array([line.angles_rad for line in own]), (Quantity.AZIMUTH, Quantity.ELEVATION)
        if equinox != "AZEL":
            values, quantities = _in_gcrf(equinox, tai_ns, values), (Quantity.RIGHT_ASCENSION, Quantity.DECLINATION)
        covariance = np.zeros((len(own), 2, 2))
        covariance[:, 1, 1] = np.square([line.sigma_rad for line in own])
        covariance[:, 0, 0] = covariance[:, 1, 1] / np.maximum(np.cos(values[:, 1]), 1e-6) ** 2
        observations = Observations(Link(site, None), quantities, tai_ns, values, covariance)
        reading.parts.append(Part(observations, own[0].number, object_id=name))
        if stated_s := [line.time_sigma_s for line in own if not math.isnan(line.time_sigma_s)]:
            reading.time_sigmas_s[site] = max(reading.time_sigmas_s.get(site, 0.0), float(np.median(stated_s)))
    return reading


def _line(head: re.Match[str], position: re.Match[str], path: Path, number: int) -> _Line:
    first, second, degrees_per_unit = _FORMATS[position["format"]]
    around_deg, up_deg = _degrees(position["first"], first), _degrees(position["second"], second)
    if not (around_deg <= 360 and up_deg <= 90):
        written = "".join(position.group("first", "sign", "second"))
        raise InputError(f"{written} is no position in IOD format {position['format']}, {first}+{second}", path, number)
    name, digits = head["number"].upper(), head["time"]
    if name in _UNCATALOGUED and head["year"]:
        name = f"{19 if int(head['year']) >= 57 else 20}{head['year']}-{head['launch'].upper()}"
    return _Line(
        number,
        (name, head["site"], (position["epoch"] or "0") if first[0] == "H" else "AZEL"),
        f"{digits[:14]}.{digits[14:]}0",
        (math.radians(around_deg), math.radians(-up_deg if position["sign"] == "-" else up_deg)),
        math.radians(_uncertainty(position["sigma"]) * degrees_per_unit),
        _uncertainty(position["time_sigma"]),
    )


def _degrees(digits: str, layout: str) -> float:
    """NaN if minutes or seconds pass 60. Digits that were not measured are blank, and count as zeros."""
    digits, value = digits.ljust(len(layout), "0"), 0.0
    for place, field in enumerate(re.finditer(r"([A-Z])\1+([a-z]*)", layout)):
        part = int(digits[field.start() : field.end()]) / 10 ** len(field[2])
        value += part / 60**place if not place or part <= 60 else math.nan
    return value * (15 if layout[0] == "H" else 1)


def _uncertainty(code: str | None) -> float:
    """Two digits MX mean M x 10^(X - 8)."""
    return int(code[0]) * 10.0 ** (int(code[1]) - 8) if code and code[0] != "0" else math.nan


def _in_gcrf(equinox: str, tai_ns: Integers, angles_rad: Floats) -> Floats:
    if equinox == "0":
        return radec_in_gcrf("MOD", tai_ns, angles_rad)
    if equinox == "4":
        angles_rad = np.column_stack(erfa.fk45z(*angles_rad.T, 1950.0))
    elif equinox != "5":
        date = erfa.epb2jd(_BESSELIAN_YEARS[equinox]) if equinox in _BESSELIAN_YEARS else erfa.epj2jd(2050.0)
        angles_rad = np.column_stack(erfa.c2s(erfa.s2c(*angles_rad.T) @ erfa.bp06(*date)[1]))
    return radec_in_gcrf("EME2000", tai_ns, angles_rad)
