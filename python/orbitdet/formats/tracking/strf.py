"""STRF's Doppler curves (`.dat`) and its list of sites (`sites.txt`)."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from ..._files import numbered_lines
from ...astro import Station
from ...errors import InputError, warn
from ...observations import Link, Observations, Quantity
from .._text.cells import Cells, decimal_mark, to_number
from .._text.dates import looks_like_excel, read_counts
from ..parts import Part, Reading, groups

_SITE_FREQUENCY_SIGMA_HZ = 100.0  # the list states no noise; this is usual for a curve picked from a waterfall
_POINT = re.compile(r"(?:\d{5}(?:[.,]\d*)?|\d\.\d+e\+?0?4)\s+[-+\d.,e]+\s+\S+(?:\s+\d[\d.e+]*){1,2}", re.I | re.ASCII)
_SITE = re.compile(r"(\d{1,9})\s+[^\W\d]\S?\s+([-+\d.,]+)\s+([-+\d.,]+)\s+([-+\d.,]+)(?:\s.*)?")
_LINES_TO_TELL = 5


def _content(text: str) -> Iterator[tuple[int, str]]:
    return ((number, line.partition("#")[0].rstrip()) for number, line in numbered_lines(text) if line[0] != "#")


def is_curve(text: str) -> bool:
    return any(_POINT.fullmatch(" ".join(_fields(line))) for _, line in islice(_content(text), _LINES_TO_TELL))


def is_site_list(text: str) -> bool:
    return any(_SITE.fullmatch(line) for _, line in islice(_content(text), _LINES_TO_TELL))


def _fields(line: str) -> list[str]:
    """Split at blanks, or at what a spreadsheet put in their place."""
    fields = line.split()
    if len(fields) < 4 or '"' in line or ";" in line or fields[0][-1] == ",":
        fields = re.sub(r'[";]' if ";" in line or '" ' in line or '"\t' in line else r'[",]', " ", line).split()
    return fields


def _site_name(text: str, path: Path, line: int) -> str:
    number = to_number(text)
    if number is None or not (0 <= number < 1e9 and number.is_integer()):
        raise InputError(f"a site must be a whole number; got {text!r:.40}", path, line)
    return f"{int(number):04d}"


def parse_curve(text: str, path: Path) -> Reading:
    """Lines of MJD in UTC, frequency in Hz, strength, site and, for a reflection, the transmitting site."""
    dates, frequencies, lines = [], [], array("q")
    sites: list[tuple[str, ...]] = []
    distinct: dict[tuple[str, ...], tuple[str, ...]] = {}
    for number, line in _content(text):
        fields = _fields(line)
        if not fields:
            continue
        if not lines and not fields[0][0].isdigit():
            warn("a heading was skipped", path, number)
            continue
        if len(fields) not in (4, 5):
            raise InputError(f"expected MJD, frequency, strength and site number; got {line!r:.60}", path, number)
        dates.append(fields[0])
        frequencies.append(fields[1])
        sites.append(distinct.setdefault(pair := tuple(fields[3:]), pair))
        lines.append(number)
    columns = Cells("the MJD", dates, lines, path), Cells("the frequency", frequencies, lines, path)
    marks = [decimal_mark([cells], comma_is_likely=True) for cells in columns]
    tai_ns, frequency_hz = read_counts(columns[0], "mjd", mark=marks[0]), columns[1].numbers(marks[1])
    for row in np.flatnonzero(frequency_hz < 1e6)[:1]:
        raise columns[1].error(row, f"must be in Hz; got {frequencies[row]}")
    if len(dates) and looks_like_excel(columns[0]._replace(texts=dates[:1]).numbers(marks[0])[0]):
        raise columns[0].error(0, f"{dates[0]} is before 1995, and may be an Excel serial date; if so, add 15018")
    reading = Reading(path)
    for numbers, rows in groups(sites):
        receiver, *remote = (_site_name(number, path, lines[rows[0]]) for number in numbers)
        # To STRF, transmitting site 0 means none.
        link = Link(receiver, remote[0] if remote and int(remote[0]) else None)
        observations = Observations(link, (Quantity.FREQUENCY,), tai_ns[rows], frequency_hz[rows, None])
        reading.parts.append(Part(observations, lines[rows[0]]))
    return reading


def parse_sites(text: str, path: Path) -> list[Station]:
    """Lines of number, initials, latitude, longitude, height in metres and observer. As in STRF, the last wins."""
    stations: dict[str, Station] = {}
    for number, line in _content(text):
        if (match := _SITE.fullmatch(line)) is None:
            if not stations and not line[0].isdigit():
                continue
            raise InputError(f"expected number, initials, latitude, longitude, height; got {line!r:.60}", path, number)
        name, place = _site_name(match[1], path, number), [field.replace(",", ".") for field in match.groups()[1:]]
        latitude_deg, longitude_deg, height_m = Cells(f"the place of site {name}", place, 3 * [number], path).numbers()
        try:
            station = Station(
                name=name,
                latitude_deg=latitude_deg,
                longitude_deg=longitude_deg,
                height_m=height_m,
                frequency_sigma_hz=_SITE_FREQUENCY_SIGMA_HZ,
            )
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(f"{fault['loc'][0]} of site {name}: {fault['msg'].lower()}", path, number) from None
        if stations.get(name, station) != station:
            warn(f"site {name} is listed again; the last entry is used", path, number)
        stations[name] = station
    return list(stations.values())
