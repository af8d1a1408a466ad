"""What CCSDS navigation messages share: keywords and values, in text or XML, and the header."""

import re
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote
from xml.parsers import expat

from ..._files import numbered_lines
from ...astro import format_utc
from ...astro.time import tai_from_unix
from ...errors import InputError, warn
from .._text.cells import Cells, to_number
from .._text.dates import SCALES, read_times
from .keywords import ALL_KEYWORDS, nearest_keyword

_KEY = re.compile(r"[A-Z]\w*", re.ASCII)
_MARKER = re.compile(r"[A-Z]+_(START|STOP)")
_KIND = re.compile(r"CCSDS_([A-Z]{3})_VERS|<(?:\w+:)?(opm|omm|oem|ocm|tdm|cdm|aem|apm)[\s>]", re.IGNORECASE)
_STANDS_FOR = " stands for the percent-encoded name "
_RESPELLED = re.compile(rf"COMMENT[ >]([ -~]{{1,210}}?){_STANDS_FOR}([\w%.~-]+)", re.ASCII)
_XML_BLOCKS = {"METADATA": "META", "DATA": "DATA", "COVARIANCEMATRIX": "COVARIANCE"}
_XML_CHUNK = 1 << 16
_HEAD_CHARACTERS = 1 << 16


class Entry(NamedTuple):
    """A keyword, in capitals, and its value. A unit follows the value in brackets, in XML too."""

    key: str
    value: str
    path: Path
    line: int

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.key} {cause}".strip(), self.path, self.line)

    def number(self, si_per_unit: Mapping[str, float] | None = None) -> float:
        """The value in SI. The first of the units is the standard's, and applies where none is written."""
        digits, _, written = self.value.partition("[")
        if (value := to_number(digits)) is None:
            raise self.error(f"must be a number, written like -6503.514; got {self.value!r:.40}")
        if si_per_unit is None:
            return value
        unit = written.removesuffix("]").lower().replace(" ", "").replace("^", "**") or next(iter(si_per_unit))
        if unit not in si_per_unit:
            raise self.error(f"is in [{unit:.20}], but must be in {' or '.join(si_per_unit)}")
        return value * si_per_unit[unit]

    def check_keyword(self, known: frozenset[str]) -> None:
        """Raise `InputError` for a near miss of one of the `known` keywords, and warn of any other stranger."""
        if self.key in known or not self.value or self.key.startswith("USER_DEFINED"):
            return
        # A misspelt RANGE_UNITS or BSTAR would change what the rest means.
        if nearest := nearest_keyword(self.key, known):
            raise self.error(f"is no keyword here; did you mean {nearest}?")
        warn(f"{self.key:.40} is no keyword here, and was skipped", self.path)

    def choice(self, *choices: str) -> str:
        if self.value.upper() not in choices:
            raise self.error(f"must be {' or '.join(choices)}; got {self.value!r:.40}")
        return self.value.upper()

    def time(self, scale: str) -> int:
        return int(read_times(Cells(self.key, [self.value], [self.line], self.path), scale)[0])


class KeywordBlock(dict[str, Entry]):
    """The entries of a part of a message in which each keyword has one value."""

    def __init__(self, what: str, path: Path, line: int | None = None) -> None:
        super().__init__()
        self.what, self.path, self.line = what, path, line

    def __missing__(self, key: str) -> Entry:
        raise self._without([key])

    def _without(self, keys: list[str]) -> InputError:
        strangers = (key for key in self if key not in ALL_KEYWORDS)
        misses = (f"; did you mean {near} by {key:.40}?" for key in strangers if (near := nearest_keyword(key, keys)))
        return InputError(f"{self.what} without {', '.join(keys)}{next(misses, '')}", self.path, self.line)

    def add(self, entry: Entry) -> None:
        if entry.value and (first := self.setdefault(entry.key, entry)).value != entry.value:
            raise entry.error(f"was already given, with another value, on line {first.line}")

    def require(self, *keys: str) -> None:
        if missing := [key for key in keys if key not in self]:
            raise self._without(missing)

    def text(self, key: str) -> str:
        return self[key].value if key in self else ""

    def number(self, key: str, si_per_unit: Mapping[str, float] | None = None, default: float = 0.0) -> float:
        return self[key].number(si_per_unit) if key in self else default

    def scale(self) -> str:
        entry = self["TIME_SYSTEM"]
        if entry.value.upper() not in SCALES:
            raise entry.error(f"must be one of {', '.join(SCALES)}; the time scale {entry.value:.20} is not used")
        return entry.value.upper()


def message_kind(text: str) -> str | None:
    """`OPM`, `TDM` and so on, or None if the text does not say that it is a CCSDS message."""
    match = _KIND.search(text, 0, _HEAD_CHARACTERS)
    return (match[1] or match[2]).upper() if match else None


def is_xml(text: str) -> bool:
    return re.match(r"\s*<", text) is not None


def entries(text: str, path: Path, rows: bool = False) -> Iterator[Entry]:
    """The entries of a message in order, without its comments. A marker such as `META_START` has no value.

    With `rows`, a line of bare values is allowed, and has no key.
    """
    found = _xml_entries(text, path) if is_xml(text) else _text_entries(text, path, rows)
    pairs = set(_RESPELLED.findall(text)) if _STANDS_FOR in text else set()
    counts = Counter(written for written, _ in pairs)
    names = {written: unquote(original) for written, original in pairs if counts[written] == 1}
    return (_with_original_name(entry, names) for entry in found) if names else found


def _with_original_name(entry: Entry, names: dict[str, str]) -> Entry:
    is_name = entry.value in names and entry.key.startswith(("PARTICIPANT_", "OBJECT_NAME"))
    return entry._replace(value=names[entry.value]) if is_name else entry


def _text_entries(text: str, path: Path, rows: bool) -> Iterator[Entry]:
    keys: dict[str, str] = {}
    for number, line in numbered_lines(text):
        written, equals, value = line.partition("=")
        if equals and written in keys:
            yield Entry(keys[written], value.lstrip(), path, number)
        elif rows and not equals and line[0] in "0123456789+-.":
            yield Entry("", line, path, number)
        elif (key := written.rstrip().upper()).startswith("COMMENT"):
            continue
        elif equals and _KEY.fullmatch(key):
            keys[written] = key
            yield Entry(key, value.lstrip(), path, number)
        elif _MARKER.fullmatch(key):
            yield Entry(key, "", path, number)
        elif line.startswith("#"):
            warn("a line that starts with # was taken as a COMMENT", path)
        else:
            nearest = nearest_keyword(key if equals else re.split(r":|\s+(?=[-+\d])", key)[0], ALL_KEYWORDS)
            nearest = nearest or nearest_keyword(line.split()[0].upper(), ALL_KEYWORDS)
            advice = f"; did you mean {nearest}?" if nearest else ""
            raise InputError(f"expected KEYWORD = value; got {line!r:.60}{advice}", path, number)


def _xml_entries(text: str, path: Path) -> Iterator[Entry]:
    # The text is decoded already, whatever encoding it declares. Nothing may precede that declaration.
    parser, first = expat.ParserCreate("utf-8"), text.index("<")
    lines_skipped = text.count("\n", 0, first)
    found: list[Entry] = []
    pieces: list[str] = []
    opened: tuple[int, str] | None = None
    parameter = ""

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal opened, parameter
        parameter = attributes.get("parameter", "").upper().removeprefix("USER_DEFINED_")
        opened = parser.CurrentLineNumber + lines_skipped, f" [{attributes['units']}]" if "units" in attributes else ""
        if block := _XML_BLOCKS.get(name.rpartition(":")[2].upper()):
            found.append(Entry(f"{block}_START", "", path, opened[0]))
        pieces.clear()

    def end(name: str) -> None:
        nonlocal opened
        key = name.rpartition(":")[2].upper()
        if key in _XML_BLOCKS:
            found.append(Entry(f"{_XML_BLOCKS[key]}_STOP", "", path, parser.CurrentLineNumber + lines_skipped))
        elif opened is not None and key != "COMMENT":
            key = f"{key}_{parameter}" if key == "USER_DEFINED" else key
            found.append(Entry(key, "".join(pieces).strip() + opened[1], path, opened[0]))
        opened = None

    def refuse_entity(*_: object) -> None:
        line = parser.CurrentLineNumber + lines_skipped
        raise InputError("has an XML entity, which is never expanded", path, line)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    for at in range(first, len(text), _XML_CHUNK):
        try:
            parser.Parse(text[at : at + _XML_CHUNK].encode(), at + _XML_CHUNK >= len(text))
        except expat.ExpatError as error:
            cause = f"is not valid XML: {expat.ErrorString(error.code)}"
            raise InputError(cause, path, error.lineno + lines_skipped) from None
        yield from found
        found.clear()


def header(kind: str, version: str) -> list[str]:
    created = format_time(tai_from_unix(time.time_ns()), 0)
    return [f"CCSDS_{kind}_VERS = {version}", f"CREATION_DATE = {created}", "ORIGINATOR = ORBITDET"]


def comment_lines(comments: Iterable[str]) -> list[str]:
    return [f"COMMENT {format_name(comment)}" for comment in comments]


def format_time(tai_ns: int, decimals: int = 9) -> str:
    return format_utc(tai_ns, decimals).removesuffix("Z")


def format_name(name: str) -> str:
    """A name as a value that any reader takes whole: printable ASCII on one line, with no brackets or `=`."""
    if not name.isascii():
        from anyascii import anyascii

        name = anyascii(name)
    return re.sub(r"[^ -~]|[\[\]=]", "_", name).strip()[:200] or "UNKNOWN"


def canonical_name(name: str) -> str:
    """`name` as CCSDS compares text: case does not count, and any run of underscores and blanks is one blank."""
    return " ".join(name.upper().replace("_", " ").split())


def distinct_names(names: Iterable[str]) -> dict[str, str]:
    """`format_name` of each of `names`, numbered where two would otherwise be spelled alike."""
    spellings = {name: name for name in names}
    taken = {name.upper() for name in spellings if format_name(name) == name}
    for name in spellings:
        if (plain := format_name(name)) != name:
            choices = chain([plain], (f"{plain}-{number}" for number in count(2)))
            spellings[name] = next(choice for choice in choices if choice.upper() not in taken)
            taken.add(spellings[name].upper())
    return spellings


def name_comments(spellings: Mapping[str, str]) -> list[str]:
    """Comments from which `entries` restores names that had to be respelled. `spellings` are by original name."""
    changed = {name: plain for name, plain in spellings.items() if name.strip() not in ("", plain)}
    return [f"COMMENT {plain}{_STANDS_FOR}{quote(name, safe='', errors='replace')}" for name, plain in changed.items()]
