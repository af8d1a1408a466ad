"""OMMs as the flat JSON and CSV records that CelesTrak and Space-Track serve."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError
from .._text.cells import decimal_mark
from .._text.dates import as_iso
from .._text.tables import as_written, find_header, read_columns
from .keywords import ALL_KEYWORDS, OMM_KEYWORDS, nearest_keyword
from .kvn_xml import Entry, KeywordBlock

# CelesTrak leaves these out, since they never change.
_IMPLIED = {"CENTER_NAME": "EARTH", "REF_FRAME": "TEME", "TIME_SYSTEM": "UTC", "MEAN_ELEMENT_THEORY": "SGP4"}
_TELLING = {"MEAN_MOTION", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"}
_DECIMALS = {*_TELLING, "BSTAR", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT"}
_JSON = re.compile(r"\s*[\[{]")
_JSON_KEY = re.compile(r'"(?:MEAN_MOTION|RA_OF_ASC_NODE)"\s*:', re.IGNORECASE)
_BETWEEN = re.compile(r"[\s,\[\]]*")
_HEAD_CHARACTERS = 1 << 16


def has_records(text: str) -> bool:
    """Whether `text` holds OMMs as JSON or as a table."""
    head = text[:_HEAD_CHARACTERS]
    if _JSON.match(head):
        return _JSON_KEY.search(head) is not None
    return "ECCENTRICITY" in head.upper() and find_header(head, _score) is not None


def _keyword(name: str) -> str:
    return "_".join(name.upper().split())


def _score(names: list[str]) -> float:
    return count if (count := len(_TELLING & set(map(_keyword, names)))) > 3 else 0


def parse_records(text: str, path: Path) -> Iterator[KeywordBlock | InputError]:
    """The keywords of each record in `text`, or what is wrong with it. `path` is for messages."""
    return _json_records(text, path) if _JSON.match(text) else _table_records(text, path)


def _record(fields: Iterable[tuple[str, str]], path: Path, line: int) -> KeywordBlock | InputError:
    found = KeywordBlock("has an OMM", path, line)
    try:
        for key, value in fields:
            found.add(Entry(key, value, path, line))
        if "BSTAR" not in found and not found.keys() & {"BTERM", "AGOM"}:
            found.require("BSTAR")
        epoch = found["EPOCH"]
        if not re.search(r"\d:\d\d:\d\d|\d{8}T?\d{6}", epoch.value):
            raise epoch.error(f"{epoch.value!r:.40} has no seconds, which a spreadsheet may have dropped")
        if "EPOCH_MICROSECONDS" in found and "." not in epoch.value:
            found["EPOCH"] = epoch._replace(value=f"{epoch.value}.{found.text('EPOCH_MICROSECONDS'):0>6}")
    except InputError as error:
        return error
    for key, value in _IMPLIED.items():
        found.setdefault(key, Entry(key, value, path, line))
    return found


def _json_records(text: str, path: Path) -> Iterator[KeywordBlock | InputError]:
    """One record, a list of them, or one to a line."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    start, stop, line = 0, 0, 1
    while (gap := _BETWEEN.match(text, stop)) and gap.end() < len(text):
        start, line = gap.end(), line + text.count("\n", start, gap.end())
        try:
            record, stop = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            cause = f"is not valid JSON: {getattr(error, 'msg', error)}"
            raise InputError(cause, path, getattr(error, "lineno", line)) from None
        if not isinstance(record, dict):
            raise InputError(f"expected an OMM in braces; got {record!r:.40}", path, line)
        yield _record(
            ((key.upper(), value.strip()) for key, value in record.items() if isinstance(value, str)), path, line
        )


def _table_records(text: str, path: Path) -> Iterator[KeywordBlock | InputError]:
    faults: list[InputError] = []
    line, delimiter = find_header(text[:_HEAD_CHARACTERS], _score) or (1, ",")
    columns = [(_keyword(cells.name), cells) for cells in read_columns(text, path, line, delimiter, faults)]
    absent = OMM_KEYWORDS - {key for key, _ in columns} - {"SEMI_MAJOR_AXIS"}
    for key, cells in columns:
        if key not in ALL_KEYWORDS and (nearest := nearest_keyword(key, absent)):
            raise InputError(f"column {cells.name!r:.40} is no keyword of an OMM; did you mean {nearest}?", path, line)
    mark = decimal_mark((cells for key, cells in columns if key in _DECIMALS), comma_is_likely=delimiter == ";")
    texts = [
        as_iso(cells)
        if key == "EPOCH"
        else [text.replace(mark, ".") if key in _DECIMALS else as_written(text) for text in cells.texts]
        for key, cells in columns
    ]
    yield from faults
    for number, row in zip(columns[0][1].lines, zip(*texts, strict=True), strict=True):
        yield _record(zip((key for key, _ in columns), row, strict=True), path, number)
