"""The instants of a table's rows, from whichever columns give them, in whichever scale and zone."""

import datetime
import re
import zoneinfo
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ..._numeric import Integers
from ...astro.time import DAY_NS, SECOND_NS, tai_from_unix, to_ns, unix_from_tai
from ...errors import InputError, warn
from .._text.cells import Cells, decimal_mark, to_number
from .._text.dates import COUNTS, SCALES, looks_like_excel, read_counts, read_times
from ..parts import Reading, groups
from .columns import Column, Table, mapping_line
from .headers import scale_name

_OWN_ZONE = re.compile(r":\d\d(?:[.,]\d*)? ?(?:[AP]M ?)?(?:Z|UTC?|GMT|(?:UTC|GMT)?[+-]\d[\d:]*)$|\dZ$", re.IGNORECASE)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d\d?:|\d{6}(?:\.\d*)?$")
_AGREEMENT_NS = SECOND_NS  # one column may have dropped the fractions that another has
# The only counts that can be told by their size: Julian dates, and Unix times too large to be GPS seconds.
_EVIDENT = {
    "jd": (2.43e6, 2.51e6),
    **{f"unix{unit}": (1.6e9 * k, 4e9 * k) for unit, k in (("", 1), ("_ms", 1e3), ("_us", 1e6), ("_ns", 1e9))},
}


class _Source(NamedTuple):
    """One way to the times: its columns, and a function of some rows and a time scale that reads them."""

    columns: Sequence[Column]
    read: Callable[[Integers, str], Integers]
    has_own_zone: bool = False

    @property
    def cells(self) -> Cells:
        return self.columns[-1].cells

    @property
    def rank(self) -> int:
        """How surely its scale is known."""
        headers = [column.header for column in self.columns]
        if any(header.zone == "local" for header in headers):
            return 0
        is_named = any(header.scale or header.zone or header.key in COUNTS for header in headers)
        return 1 + (is_named or self.has_own_zone)


def table_times(table: Table, reading: Reading, day_first: bool | None) -> Integers:
    """The instant of each row of `table`. Of several times, one that names its scale is used, and `reading` told.

    `day_first` settles dates such as 03/04/2025. Raises `InputError` if the times are unreadable, or disagree.
    """
    sources = sorted(_sources(table, day_first), key=lambda source: -source.rank)
    if not sources:
        names = ", ".join(repr(column.cells.name) for column in table.times)
        raise InputError(f"has no whole date and time in {names}", reading.path, table.line)
    found: list[tuple[_Source, Integers]] = []
    faults: list[tuple[_Source, InputError]] = []
    for source in sources:
        try:
            found.append((source, _instants(source, table, is_alone=len(sources) == 1)))
        except InputError as error:
            faults.append((source, error))
    if faults and (not found or faults[0][0].rank > found[0][0].rank):
        raise faults[0][1]
    peers = [each for each in found if each[0].rank == found[0][0].rank]
    chosen, tai_ns = max(peers, key=lambda each: _fineness(*each))
    for source, other_ns in peers:
        for row in np.flatnonzero(np.abs(other_ns - tai_ns) > _AGREEMENT_NS + _resolution_ns(source))[:1]:
            cause = f"and {chosen.cells.name} differ by {abs(other_ns[row] - tai_ns[row]) / 1e9:.6g} s"
            raise source.cells.error(row, f"{cause}; for the wrong one, {mapping_line(source.cells.name, 'ignore')}")
    used = {id(column) for source, _ in peers for column in source.columns}
    for column in table.times:
        if id(column) not in used:
            reading.skip(
                f"column {column.cells.name!r:.40} (the times are those of {chosen.cells.name!r:.40})", table.line
            )
    if len(tai_ns) > 2 and (step_s := _resolution_ns(chosen) / 1e9) > 0.5:
        warn(
            f"{chosen.cells.name} is rounded to {step_s:.3g} s, in which a low satellite moves kilometres", reading.path
        )
    return tai_ns


def _resolution_ns(source: _Source) -> int:
    """Of a count of days; nothing for any other kind of time."""
    if len(source.columns) > 1 or source.columns[0].header.key not in ("mjd", "jd", "excel"):
        return 0
    return DAY_NS // 10 ** max((len(re.split(r"[.,]", f"{text}.")[1]) for text in source.cells.texts[:1000]), default=0)


def _fineness(source: _Source, tai_ns: Integers) -> tuple[bool, bool, bool]:
    return _resolution_ns(source) < 1000, bool((tai_ns % SECOND_NS).any()), source.columns[0].header.key not in COUNTS


def _some(cells: Cells, rows: Integers) -> Cells:
    if len(rows) == len(cells.texts):
        return cells
    return cells._replace(texts=[cells.texts[row] for row in rows], lines=[cells.lines[row] for row in rows])


def _mark(cells: Cells) -> str:
    return decimal_mark([cells], comma_is_likely=True)


def _sources(table: Table, day_first: bool | None) -> Iterator[_Source]:
    def of_text(columns: list[Column], texts: Sequence[str], *seconds: tuple[Column, float]) -> _Source:
        cells = columns[-1].cells._replace(name=" + ".join(one.cells.name for one in columns), texts=texts)

        def read(rows: Integers, scale: str) -> Integers:
            tai_ns = read_times(_some(cells, rows), scale, day_first)
            return tai_ns + sum(
                to_ns(_some(one.cells, rows).numbers(_mark(one.cells)) * unit_s) for one, unit_s in seconds
            )

        return _Source([*(one for one, _ in seconds), *columns], read, bool(texts and _OWN_ZONE.search(texts[0])))

    by_key = {column.header.key: column for column in reversed(table.times)}
    fractions = [
        (by_key[key], unit_s) for key, unit_s in (("millisecond", 1e-3), ("microsecond", 1e-6)) if key in by_key
    ]
    days: list[tuple[list[Column], Sequence[str]]] = [([one], one.cells.texts) for one in table.times if _is_date(one)]
    for keys, widths in ((("year", "month", "day"), (4, 2, 2)), (("year", "day_of_year"), (4, 3))):
        if by_key.keys() >= set(keys):
            days.append(([by_key[key] for key in keys], _joined([by_key[key] for key in keys], widths, "-")))
    clocks = [
        ([one], one.cells.texts) for one in table.times if one.header.key == "time" and _is_time_of_day(one, days)
    ]
    if by_key.keys() >= {"hour", "minute", "second"}:
        parts = [by_key[key] for key in ("hour", "minute", "second")]
        clocks.append((parts, _joined(parts, (2, 2, 2), ":")))
    for columns, times in clocks if days else ():
        # A local date goes with a local time, and a date in UTC with a time in UTC.
        day, dates = max(days, key=lambda each: each[0][0].header[3:] == columns[0].header[3:])
        whole = [f"{_dashed(date)} {_with_colons(time)}" for date, time in zip(dates, times, strict=True)]
        yield of_text([*day, *columns], whole, *_needed(fractions, times))
    if days and "second_of_day" in by_key and not clocks:
        yield of_text(days[0][0], [f"{_dashed(date)} 00:00:00" for date in days[0][1]], (by_key["second_of_day"], 1.0))
    if by_key.keys() >= {"week", "second_of_week"}:
        yield _Source(
            [by_key["week"], by_key["second_of_week"]], partial(_weeks, by_key["week"], by_key["second_of_week"])
        )
    partners = {id(column) for columns, _ in clocks if days for column in columns}
    for column in table.times:
        key, texts = column.header.key, column.cells.texts
        is_number = bool(texts) and re.fullmatch(r"(\d{1,13}|\d{16}|\d{19})([.,]\d*)?", texts[0]) is not None
        if id(column) in partners or (key == "date" and (clocks or "second_of_day" in by_key)):
            continue
        if key in COUNTS or (key in ("time", "date") and is_number):
            seconds = by_key.get("second_of_day") if all(text.isdecimal() for text in texts) and key == "mjd" else None
            yield _Source([*filter(None, [seconds]), column], partial(_counts, column, seconds))
        elif key == "time" or (key == "date" and (len(table.times) == 1 or (texts and ":" in texts[0]))):
            yield of_text([column], texts, *_needed(fractions, texts))


def _needed(fractions: list[tuple[Column, float]], times: Sequence[str]) -> list[tuple[Column, float]]:
    """Columns of fractions of a second count only if the times have none, and if they stay under a second."""
    if not fractions or any(re.search(r":\d\d[.,]\d", text) for text in times):
        return []
    return [
        (one, unit_s)
        for one, unit_s in fractions
        if all((to_number(text) or 0) * unit_s < 1 for text in one.cells.texts)
    ]


def _is_date(column: Column) -> bool:
    return column.header.key == "date" or (
        column.header.key == "day" and any(len(text) > 7 for text in column.cells.texts[:1])
    )


def _is_time_of_day(column: Column, days: Sequence[object]) -> bool:
    return bool(days and column.cells.texts and _TIME_OF_DAY.match(column.cells.texts[0]))


def _dashed(date: str) -> str:
    return f"{date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 and date.isdecimal() else date


def _with_colons(time: str) -> str:
    return time if ":" in time else f"{time[:2]}:{time[2:4]}:{time[4:]}"


def _joined(columns: list[Column], widths: Sequence[int], between: str) -> list[str]:
    def padded(text: str, width: int) -> str:
        whole, _, fraction = text.replace(",", ".").partition(".")
        whole = whole.zfill(width) if width < 4 and whole else whole
        return f"{whole}.{fraction}" if fraction.strip("0") else whole

    rows = zip(*(column.cells.texts for column in columns), strict=True)
    return [between.join(map(padded, row, widths)) for row in rows]


def _counts(column: Column, seconds: Column | None, rows: Integers, scale: str) -> Integers:
    cells, kind = _some(column.cells, rows), column.header.key
    first = cells._replace(texts=cells.texts[:1]).numbers(mark := _mark(cells))[0]
    if kind not in COUNTS:
        kind = next((name for name, (least, most) in _EVIDENT.items() if least < first < most), "")
    if not kind:
        likely = "unix_s" if first > 1e8 else "excel" if looks_like_excel(first) else "mjd"
        advice = f"{mapping_line(cells.name, likely)} if it is that; mjd, jd, unix_s, gps_s and excel are known"
        raise cells.error(0, f"{cells.texts[0]!r:.40} is a bare number; {advice}")
    if kind == "mjd" and looks_like_excel(first) and not column.is_mapped:
        years = (1858.88 + first / 365.25, 1900 + first / 365.25)
        cause = (
            f"{cells.texts[0]!r:.40} is in {int(years[0])} as an MJD, but in {int(years[1])} as an Excel serial date"
        )
        raise cells.error(0, f'{cause}; {mapping_line(cells.name, "excel")}, or "mjd"')
    tai_ns = read_counts(cells, kind, scale, mark)
    return tai_ns if seconds is None else tai_ns + to_ns(_some(seconds.cells, rows).numbers(_mark(seconds.cells)))


def _weeks(week: Column, seconds: Column, rows: Integers, _scale: str) -> Integers:
    weeks = _some(week.cells, rows).numbers()
    for row in np.flatnonzero((weeks < 1024) | (weeks > 8000) | (weeks % 1 != 0))[:1]:
        raise week.cells.error(rows[row], "must be a whole GPS week, counted without rolling over at 1024")
    within = _some(seconds.cells, rows)
    return read_counts(within, "gps", "GPS", _mark(within)) + weeks.astype(np.int64) * 7 * DAY_NS


def _instants(source: _Source, table: Table, is_alone: bool) -> Integers:
    """A header's scale and zone hold for its column. The table's hold for any column that names none."""
    cells, headers = source.cells, [column.header for column in source.columns]
    own_scale = next((header.scale for header in reversed(headers) if header.scale), "")
    own_zone = next((header.zone for header in reversed(headers) if header.zone), "")
    is_absolute = source.has_own_zone or any(header.key.startswith(("unix", "gps", "week")) for header in headers)
    scales, zones = (
        table.columns[key].cells.texts if key in table.columns else repeat(table.stated.get(key, ""))
        for key in ("time_scale", "time_zone")
    )
    tai_ns = np.empty(len(cells.texts), np.int64)
    for (scale, zone), rows in groups(each[:2] for each in zip(scales, zones, cells.texts, strict=False)):
        if not scale and "time_scale" in table.columns and any(table.columns["time_scale"].cells.texts):
            raise table.columns["time_scale"].cells.error(rows[0], "is blank, so the scale of that time is unknown")
        if scale and _OFFSET.fullmatch(scale) and not scale[0].isdigit():
            scale, zone = "UTC", scale
        if scale_name(zone) not in (None, "UTC"):
            scale, zone = zone, ""
        if scale and not scale_name(scale):
            raise cells.error(rows[0], f"is in the time scale {scale!r:.20}, which is not one of {', '.join(SCALES)}")
        scale = scale_name(scale) or ""
        for other in (own_scale if is_alone else "", scale_name(table.stated.get("time_scale", ""))):
            if scale and other and other != scale:
                raise cells.error(rows[0], f"is said to be both in {other} and in {scale}")
        zone = "" if is_absolute or (own_scale and not own_zone) else zone if own_zone in ("", "local") else own_zone
        if own_zone == "local" and not zone and not is_absolute:
            advice = 'under [columns] in the scenario, add time_zone = "Europe/Berlin", "+01:00" or the like'
            raise cells.error(rows[0], f"is a local time; {advice}")
        tai_ns[rows] = source.read(rows, own_scale or scale or "UTC")
        if zone and scale_name(zone) != "UTC":
            tai_ns[rows] = _from_local(tai_ns[rows], zone, _some(cells, rows))
    return tai_ns


def _from_local(tai_ns: Integers, zone: str, cells: Cells) -> Integers:
    """The instants of clock readings that were taken for UTC."""
    clock_ns = unix_from_tai(tai_ns)
    if (offset := _OFFSET.fullmatch(zone)) and int(offset[2]) <= 14:
        ahead_s = (3600 * int(offset[2]) + 60 * int(offset[3] or 0)) * (-1 if offset[1] == "-" else 1)
        return tai_from_unix(clock_ns - ahead_s * SECOND_NS)
    try:
        rules = zoneinfo.ZoneInfo(zone if "/" in zone else "")
    except (KeyError, ValueError, OSError):
        raise cells.error(0, f"is in the time zone {zone!r:.40}; give one like Europe/Berlin or +01:00") from None
    minutes, firsts, which = np.unique(clock_ns // (60 * SECOND_NS), return_index=True, return_inverse=True)
    offsets_s = []
    for minute, row in zip(minutes.tolist(), firsts, strict=True):
        moment = datetime.datetime(1970, 1, 1, tzinfo=rules) + datetime.timedelta(minutes=minute)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise cells.error(row, f"{cells.texts[row]!r:.40} falls in the hour when clocks change in {zone}; give UTC")
        offsets_s.append((moment.utcoffset() or datetime.timedelta()).total_seconds())
    return tai_from_unix(clock_ns - to_ns(offsets_s)[which])
