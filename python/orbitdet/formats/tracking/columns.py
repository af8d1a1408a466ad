"""The columns of a tracking table, each of which is used, refused, or skipped with a warning."""

import json
import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from ..._files import numbered_lines
from ...config.files import ColumnSettings
from ...errors import InputError
from .._text.cells import Cells, to_number
from .._text.tables import find_header, guess_header, read_columns
from ..frames import frame_name
from ..parts import Reading
from .headers import TIME_KEYS, Header, is_unit, parse_header, scale_name, stem_of, words_of

_BOOKKEEPING = ("", "format", "type", "seq", "stream")
# A column whose header ends in one of these may change what the others mean.
_WEIGHTY = {
    **dict.fromkeys(("scale", "system", "sys"), "time_scale"),
    **dict.fromkeys(("zone", "tz"), "time_zone"),
    **dict.fromkeys(("frame", "coordinates", "coords", "crs", "datum"), "frame"),
    **dict.fromkeys(
        ("station", "site", "sensor", "antenna", "radar", "telescope", "rx", "gs", "stn", "sta", "location"), "station"
    ),
    **dict.fromkeys(("object", "obj", "target", "satellite", "sat", "satnum", "prn", "sv", "norad"), "object"),
    "tx": "transmitter",
}
_UNIT_WORDS = ("unit", "units", "uom")
_LABEL_WORDS = ("id", "name", "no", "num", "number", "code")
_STATEMENT = re.compile(r"[#%\s\"]*([A-Za-z _]{2,30}?)\s*[:=]\s*([\w/+:.-]+)[\s,;\"]*")
_OWN_NAMES = ("range", "az", "el", "freq", "carrier", "ra", "right", "dec", "x", "y", "z", "vx", "vy", "vz", "sigma")
_NEVER_SKIPPED = ("range_m", "range_rate_m_s", "azimuth_deg", "frequency_hz", "right_ascension_deg", "declination_deg")
_HERTZ_AT_LEAST = 1e8  # as kilohertz, this would be beyond any satellite's band


class Column(NamedTuple):
    """The cells of a column, and what its header means. `is_mapped` if `[columns]` says so."""

    cells: Cells
    header: Header
    is_mapped: bool = False


def mapping_line(name: str, meaning: str) -> str:
    """Advice to give the header `name` a `meaning` in the scenario."""
    return f'under [columns] in the scenario, add {json.dumps(name[:80], ensure_ascii=False)} = "{meaning}"'


@dataclass
class Table:
    """The columns that are understood: the times, and all others by key. `stated` holds for every row, by key."""

    line: int
    comma_is_likely: bool
    times: list[Column] = field(default_factory=list)
    columns: dict[str, Column] = field(default_factory=dict)
    stated: dict[str, str] = field(default_factory=dict)


def check_mappings(settings: ColumnSettings) -> None:
    """Raise `InputError` if `settings` give a header a meaning that is not understood."""
    for name, meaning in settings.headers.items():
        header = parse_header(meaning)
        if meaning.lower() != "ignore" and (header is None or header.si_per_unit is None):
            examples = "time, time_gps, mjd, range_km, range_rate_m_s, azimuth_deg, frequency_hz, station or ignore"
            advice = "the file's header goes on the left" if parse_header(name) else f"use one like {examples}"
            raise InputError(f"columns.{name!r:.60} is {meaning!r:.40}, which is no meaning with its unit; {advice}")


def read_table(text: str, reading: Reading, settings: ColumnSettings, guess: bool = False) -> Table | None:
    """The table in `text`, whose skipped columns are noted in `reading`. None without a header of time and a quantity.

    `settings` map headers. With `guess`, any row of words will do as a header. Raises `InputError` for a column that
    may matter and is not understood.
    """
    mappings = {_folded(name): meaning for name, meaning in settings.headers.items()}

    def score(names: list[str]) -> float:
        found = [header for name in names if (header := parse_header(mappings.get(_folded(name), name)))]
        if not any(one.key in TIME_KEYS for one in found) or not any(one.is_number for one in found):
            return 0.0
        # A title may speak of time and range too, but seldom with units, and among other words.
        return sum(1 + (one.si_per_unit is not None) for one in found) * len(found) / sum(map(bool, names))

    if (place := guess_header(text) if guess else find_header(text, score)) is None:
        return None
    table = Table(place[0], place[1] == ";", stated=_statements(text, place[0]))
    table.stated |= {
        key: getattr(settings, key)
        for key in ("time_scale", "time_zone", "frame")
        if getattr(settings, key) and key not in mappings
    }
    given = read_columns(text, reading.path, *place)
    reading.headers.update(_folded(cells.name) for cells in given)
    meant = _with_units(
        [cells for cells in given if mappings.get(_folded(cells.name), "").lower() != "ignore"], mappings, table.line
    )
    strangers = []
    for cells, meaning in sorted(meant, key=lambda each: not _is_plain(each[1])):
        header = parse_header(meaning)
        if header is not None and header.si_per_unit is None:
            header = _with_evident_unit(header, cells, [other for other, _ in meant], table.line)
        if header is None or not _add(table, Column(cells, header, _folded(cells.name) in mappings)):
            strangers.append(cells)
    if "phase" in table.columns and "reference" not in table.columns:
        strangers.append(table.columns.pop("phase").cells)  # of a single antenna, which says nothing of the orbit
    _account_for(strangers, table, reading)
    return table


def _is_plain(name: str) -> bool:
    """Whether a header is a quantity's own name and a unit, or else no quantity at all."""
    header = parse_header(name)
    if header is None or not header.is_number:
        return True
    return not header.frame and "".join(words_of(name)).startswith(_OWN_NAMES)


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _statements(text: str, header_line: int) -> dict[str, str]:
    """What lines such as `# Time system: GPS` say above the header."""
    stated = {}
    for _, line in takewhile(lambda numbered: numbered[0] < header_line, numbered_lines(text)):
        header = parse_header(match[1]) if (match := _STATEMENT.fullmatch(line[:200])) else None
        if match and header and header.key in ("time_scale", "time_zone", "frame"):
            stated[header.key] = match[2]
    return stated


def _with_units(given: list[Cells], mappings: dict[str, str], line: int) -> list[tuple[Cells, str]]:
    """Each column and its header, completed from a row of units or from columns of them."""
    meanings = [mappings.get(_folded(cells.name), cells.name) for cells in given]
    first = [cells.texts[0] for cells in given if cells.texts]
    if any(map(is_unit, first)) and not any(re.match(r"[-+.]?\d", text) for text in first):
        for i, unit in enumerate(first):
            meanings[i] = _completed(given[i], meanings[i], unit, line)
        given = [cells._replace(texts=cells.texts[1:], lines=cells.lines[1:]) for cells in given]
    owners = {i: [word for word in words_of(meaning) if word not in _UNIT_WORDS] for i, meaning in enumerate(meanings)}
    # The unit of a column that is skipped anyway, as of a temperature, does not matter.
    idle = [words_of(meaning) for meaning in meanings if parse_header(meaning) is None and words_of(meaning)]
    unit_columns = [i for i, meaning in enumerate(meanings) if owners[i] != words_of(meaning) and owners[i] not in idle]
    for i in unit_columns:
        cells, units = given[i], set(given[i].texts) - {""}
        own = parse_header(" ".join(owners[i]))
        headers = [(j, one) for j, meaning in enumerate(meanings) if (one := parse_header(meaning)) and one.is_number]
        users = [j for j, one in headers if (one.key == own.key if own else one.si_per_unit is None)]
        users = users or [j for j, _ in headers if len(headers) == 1]
        if len(units) > 1 or (units and not users):
            cause = "has several units" if len(units) > 1 else "does not say whose unit it gives"
            advice = f"put each unit in its header, as in range_km, or, {mapping_line(cells.name, 'ignore')}"
            raise InputError(f"column {cells.name!r:.40} {cause}: {advice}", cells.path, line)
        for j in users if units else ():
            meanings[j] = _completed(given[j], meanings[j], next(iter(units)), line)
    return [(cells, meanings[i]) for i, cells in enumerate(given) if i not in unit_columns]


def _completed(cells: Cells, meaning: str, unit: str, line: int) -> str:
    header = parse_header(meaning)
    if header is None or not words_of(unit):
        return meaning
    if not header.is_number:
        return f"{meaning} {unit}" if parse_header(f"{meaning} {unit}") else meaning
    if header.si_per_unit is None:
        return f"{meaning} ({unit})"
    words = words_of(meaning)
    if header not in (parse_header(" ".join([*words[:count], unit])) for count in range(1, len(words))):
        raise InputError(f"column {cells.name!r:.40} is also said to be in {unit!r:.20}", cells.path, line)
    return meaning


def _with_evident_unit(header: Header, cells: Cells, others: list[Cells], line: int) -> Header | None:
    """Only values that no other unit allows can stand in for a unit."""

    def largest(column: Cells) -> float:
        return max((abs(to_number(text) or to_number(text, ",") or 0.0) for text in column.texts), default=0.0)

    keys = {other.name: one.key for other in others if (one := parse_header(other.name))}
    unit, level = "", ("azimuth_deg", "elevation_deg")
    if header.key in level and not cells.name.lower().startswith("alt"):
        bare = (one for one in others if keys.get(one.name) in level and parse_header(f"{one.name} deg"))
        unit = "deg" if 7 < max(map(largest, bare), default=0.0) <= 360 else ""
    elif header.key in ("right_ascension_deg", "declination_deg"):
        if cells.texts and re.match(r"[-+]?\d+[: hd\N{DEGREE SIGN}]+\d", cells.texts[0]):
            unit = "hms" if header.key == "right_ascension_deg" else "deg"
        elif largest(cells) > (24 if header.key == "right_ascension_deg" else 2):
            unit = "deg"
    elif header.key in ("frequency_hz", "carrier_hz") and largest(cells) >= _HERTZ_AT_LEAST:
        unit = "hz"
    if unit and (completed := parse_header(f"{cells.name} {unit}")):
        return completed
    is_measured = re.fullmatch(
        r"range.*|doppler.*|az.*|el.*|freq.*|ra|dec.*|right.*|v?[xyz]", "".join(words_of(cells.name))
    )
    rivals = {"frequency_hz", "range_rate_m_s"} if header.key == "doppler_hz" else set()
    if not is_measured or {header.key, *rivals} & _keys_with_units(others):
        return None
    advice = mapping_line(cells.name, header.key)
    raise InputError(f"column {cells.name!r} needs a unit, as in {header.key}; or, {advice}", cells.path, line)


def _keys_with_units(columns: list[Cells]) -> set[str]:
    return {one.key for cells in columns if (one := parse_header(cells.name)) and one.si_per_unit is not None}


def _add(table: Table, column: Column) -> bool:
    key, cells = column.header.key, column.cells
    if key in TIME_KEYS:
        table.times.append(column)
        return True
    first = table.columns.setdefault(key, column)
    if first is column or (first.cells.texts == cells.texts and first.header == column.header):
        return True
    if key in ("object", "station") and len(set(zip(first.cells.texts, cells.texts, strict=True))) == len(
        set(first.cells.texts)
    ):
        # A name and a number of the same things. The scenario knows a station by its plain name.
        if key == "station" and words_of(cells.name)[-1] in ("station", "site", "receiver"):
            table.columns[key] = column
        return True
    if column.header.is_number and _is_plain(first.cells.name) and not _is_plain(cells.name) and not column.is_mapped:
        return False
    cause = f"columns {first.cells.name!r} and {cells.name!r} give the same thing"
    raise InputError(f"{cause}; {mapping_line(cells.name, 'ignore')}", cells.path, table.line)


def _likely_meaning(cells: Cells) -> tuple[str | None, bool]:
    """A guess at what a column is, and whether it would change the meaning of the others."""
    words, values = words_of(cells.name), set(cells.texts[:1000]) - {""}
    last = next((word for word in reversed(words) if word not in _LABEL_WORDS), "")
    if values and all(len(text) > 1 and scale_name(text) for text in values):
        return "time_scale", True
    if values and all(frame_name(text) or text.upper() == "ECI" for text in values):
        return "frame", True
    is_of_time = {"time", "utc"} & set(words) and {"type", "offset", "basis", "ref", "reference", "base"} & set(words)
    if values and (is_of_time or {text.lower() for text in values} & {"local", "local time"}):
        return "time_zone" if "offset" in words else "time_scale", True
    if re.match(r"(two|2)wayrange(?!rate)", "".join(words)) and is_unit(last):
        return f"range_{last}", False
    if last in _WEIGHTY and values:
        # One station or object throughout mixes nothing, but the station may still be another than the default.
        return _WEIGHTY[last], len(set(cells.texts)) > 1 or _WEIGHTY[last] != "object"
    if values and all(re.fullmatch(r"\d{4}-\d\d-\d\d[T ]\d.*", text) for text in values):
        return "time", False
    return stem_of(cells.name), False


def _account_for(strangers: list[Cells], table: Table, reading: Reading) -> None:
    guesses = [(cells, *_likely_meaning(cells)) for cells in strangers if "_".join(words_of(cells.name))]
    has_numbers = any(column.header.is_number for column in table.columns.values())
    if not table.times or not has_numbers:
        lacking, example = ("time", "time") if not table.times else ("measurement", "range_km")
        names = [cells.name for cells, *_ in guesses] or ["HEADER"]
        likely = [
            (cells.name, meaning)
            for cells, meaning, _ in guesses
            if meaning and (meaning == "time") != bool(table.times)
        ]
        unknown = f": {', '.join(repr(name[:40]) for name in names[:12])} not understood" if guesses else ""
        advice = mapping_line(*(likely or [(names[0], example)])[0])
        raise InputError(f"has no column of a {lacking}{unknown}; {advice} or the like", reading.path, table.line)
    for cells, meaning, is_weighty in guesses:
        advice = mapping_line(cells.name, meaning or "ignore")
        has_odd_unit = meaning not in table.columns and re.search(r"[(\[]", cells.name) and stem_of(cells.name)
        if (is_weighty and meaning not in table.columns) or (has_odd_unit and meaning in _NEVER_SKIPPED):
            cause = "may change what the other columns mean" if is_weighty else "has a unit that is not understood"
            raise InputError(
                f'column {cells.name!r:.40} {cause}; {advice} or the like, or "ignore"', reading.path, table.line
            )
        if "_".join(words_of(cells.name)) not in _BOOKKEEPING:
            advice = mapping_line(cells.name, meaning if meaning and meaning not in table.columns else "MEANING")
            is_first = not any("[columns]" in what for what in reading.unused)
            reading.skip(f"column {cells.name!r:.40}" + f" (to use it, {advice})" * is_first, table.line)
