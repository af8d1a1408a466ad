"""Columns of times, in any time scale and the usual spellings."""

import re
from contextlib import suppress
from decimal import Decimal

import numpy as np

from ..._numeric import Integers
from ...astro import parse_time
from ...astro import time as astro_time
from ...astro.orientation import tai_from_ut1
from ...astro.time import DAY_NS, MJD_OF_1970, SECOND_NS, tai_from_scale
from ...errors import InputError, warn
from .cells import Cells

SCALES = (*astro_time.SCALES, "UT1")
# Nanoseconds per unit, and the count at the start of 1970.
COUNTS = {
    "mjd": (DAY_NS, Decimal(MJD_OF_1970)),
    "jd": (DAY_NS, Decimal("2440587.5")),
    "excel": (DAY_NS, Decimal(25_569)),
    "gps": (SECOND_NS, Decimal(-315_964_800)),
    **{f"unix{unit}": (SECOND_NS // 1000**i, Decimal(0)) for i, unit in enumerate(("", "_ms", "_us", "_ns"))},
}
_COUNT_SPAN_NS = (-13 * 365 * DAY_NS, 179 * 365 * DAY_NS)  # from before the first satellite
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PLAIN = re.compile(r"(\d{4}-[\d-]{3,5}[T ]\d\d):([0-5]\d):([0-5]\d(?:\.\d*)?)(?:Z|\+00:00)?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d.*)", re.ASCII | re.IGNORECASE)
_SPELLED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<date>\w{1,9}(?:[-/., ]{1,2}\w{1,9}?){1,2})(?:T|,? |_)"
    r"(?P<hour>\d\d?)(?P<minute>:\d\d)(?P<second>:\d\d(?:[.,]\d*)?)? ?(?:(?P<half>[ap])\.?m\.?)? ?"
    r"(?:(?:UTC|GMT|UT)?(?P<zone>[+-][\d:]+)?|Z)",
    re.ASCII | re.IGNORECASE,
)


def looks_like_excel(count: float) -> bool:
    """Whether `count` is an Excel serial date of 1990 to 2035, and so an MJD of 1948 to 1994."""
    return 32_874 <= count < 49_675


def read_times(cells: Cells, scale: str = "UTC", is_day_first: bool | None = None) -> Integers:
    """The instants of `cells` with dates and times of day, in `scale`, which is one of `SCALES`.

    `is_day_first` settles 03/04/2025; otherwise the column must. Raises `InputError` for a time that is unclear.
    """
    # Only UTC has leap seconds; any other clock is read as if it were TAI, and then moved.
    clock = "UTC" if scale == "UTC" else "TAI"
    counts_ns = np.empty(len(cells.texts), np.int64)
    hours_ns: dict[str, int] = {}
    day_first = [] if is_day_first is None else [is_day_first]
    previous, count_ns = None, 0
    for row, text in enumerate(cells.texts):
        if text != previous:
            previous = text
            try:
                if plain := _PLAIN.fullmatch(text) or _PLAIN.fullmatch(text := _as_iso(cells, row, day_first)):
                    hour, minute, second = plain.groups()
                    if hour not in hours_ns:
                        parse_time(text, clock)
                        hours_ns[hour] = parse_time(f"{hour}:00", clock)
                    count_ns = hours_ns[hour] + int(minute) * 60 * SECOND_NS + round(float(second) * 1e9)
                else:
                    count_ns = parse_time(text, clock)
            except InputError as error:
                raise error if error.path else cells.error(row, f"cannot be read: {error.cause:.200}") from None
        counts_ns[row] = count_ns
    if len(counts_ns) > 1 and all(text.count(":") < 2 and not _COMPACT.match(text) for text in cells.texts):
        if len(set(cells.texts)) < len(counts_ns):
            raise cells.error(0, f"{cells.texts[0]!r:.40} has no seconds, and repeats; save the times in full")
        warn(f"{cells.name} has no seconds, which a spreadsheet may have dropped", cells.path, cells.lines[0])
    return counts_ns if scale == "UTC" else _from_scale(counts_ns, scale)


def read_counts(cells: Cells, kind: str, scale: str = "UTC", mark: str = ".") -> Integers:
    """The instants of one of `COUNTS`, with every digit kept."""
    unit_ns, origin = COUNTS[kind]
    rough_ns = (cells.numbers(mark) - float(origin)) * unit_ns
    for row in np.flatnonzero((rough_ns < _COUNT_SPAN_NS[0]) | (rough_ns > _COUNT_SPAN_NS[1]))[:1]:
        raise cells.error(row, f"{cells.texts[row]!r:.40} lies outside the years 1957 to 2148")
    counts_ns = np.empty(len(rough_ns), np.int64)
    for row, text in enumerate(cells.texts):
        try:
            counts_ns[row] = round((Decimal(text.replace(",", ".")) - origin) * unit_ns)
        except ArithmeticError:
            counts_ns[row] = rough_ns[row]
    return _from_scale(counts_ns, scale)


def as_iso(cells: Cells) -> list[str]:
    """The times of `cells` respelled as ISO 8601. One that is not understood stays as it is."""
    day_first: list[bool] = []
    texts = list(cells.texts)
    for row, text in enumerate(texts):
        if not _PLAIN.fullmatch(text):
            with suppress(InputError):
                texts[row] = _as_iso(cells, row, day_first)
    return texts


def _from_scale(counts_ns: Integers, scale: str) -> Integers:
    return tai_from_ut1(counts_ns) if scale == "UT1" else tai_from_scale(counts_ns, scale)


def _date_fields(match: re.Match[str]) -> list[str]:
    return re.split(r"[-/., ]+", match["date"].lower())


def _as_iso(cells: Cells, row: int, day_first: list[bool]) -> str:
    """A time respelled as ISO 8601, or unchanged. `day_first` remembers the column's order, once it is needed."""
    text = " ".join(cells.texts[row].split())
    if compact := _COMPACT.fullmatch(text):
        return "{}-{}-{}T{}:{}:{}".format(*compact.groups())
    if (match := _SPELLED.fullmatch(text)) is None:
        return text
    fields = _date_fields(match)
    if len(fields[0]) != 4 or not fields[0].isdigit():
        if len(fields) != 3 or len(fields[2]) != 4:
            raise cells.error(row, f"{text!r:.40} needs a year of four digits; write it like 2025-03-14T09:10:00Z")
        if fields[0].isdigit() and fields[1].isdigit() and not day_first:
            day_first.append(_is_day_first(cells, row))
        swapped = fields[0].isdigit() and (not fields[1].isdigit() or day_first[0])
        fields = [fields[2], fields[swapped], fields[not swapped]]
    if fields[1][:3] in _MONTHS:
        fields[1] = str(_MONTHS.index(fields[1][:3]) + 1)
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"].lower() == "p")
    date = "-".join(field.zfill(2) for field in fields)
    return f"{date}T{hour:02d}{match['minute']}{(match['second'] or '').replace(',', '.')}{match['zone'] or ''}"


def _is_day_first(cells: Cells, row: int) -> bool:
    differs = False
    for text in cells.texts:
        match = _SPELLED.fullmatch(" ".join(text.split()))
        first, second = _date_fields(match)[:2] if match else ("", "")
        if match and first.isdigit() and second.isdigit() and len(first) <= 2:
            if int(first) > 12 or int(second) > 12:
                return int(first) > 12
            # Nobody puts the month first with points.
            differs |= int(first) != int(second) and "." not in match["date"]
    if differs:
        advice = "write it like 2025-03-14 or, for a table, set columns.day_first"
        raise cells.error(row, f"{cells.texts[row]!r:.40} may have day or month first; {advice}")
    return True
