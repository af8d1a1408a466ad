"""What CCSDS navigation messages share: keywords and values, in text or XML, and the header."""

import re
import time
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from ..astro import format_utc, parse_time
from ..astro.time import tai_from_unix
from ..errors import InputError, warn

_KEY_AND_VALUE = re.compile(r"([A-Za-z]\w*)\s*=(.*)")
_NUMBER_AND_UNIT = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?)\s*(?:\[(.*)\])?", re.I | re.ASCII)
_KIND = re.compile(r"CCSDS_([A-Z]{3})_VERS", re.IGNORECASE)
_XML_KIND = re.compile(r"<(?:\w+:)?(opm|omm|oem|ocm|tdm|cdm|aem|apm)[\s>]", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Entry:
    """A keyword, in capitals, and its value. A unit follows the value in brackets, in XML too."""

    key: str
    value: str
    path: Path
    line: int

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.key} {cause}", self.path, self.line)

    def number(self, si_per_unit: dict[str, float]) -> float:
        """The value in SI. The first of the units is the standard's, and applies where none is written."""
        match = _NUMBER_AND_UNIT.fullmatch(self.value.replace("\N{MINUS SIGN}", "-"))
        if match is None or not abs(value := float(match[1].lower().replace("d", "e"))) < 1e100:
            raise self.error(f"must be a number, written like -6503.514; got {self.value!r:.40}")
        unit = (match[2] or next(iter(si_per_unit))).lower().replace(" ", "").replace("^", "**")
        if unit not in si_per_unit:
            raise self.error(f"is in [{unit:.20}], but must be in {' or '.join(si_per_unit)}")
        return value * si_per_unit[unit]

    def time(self, scale: str) -> int:
        try:
            return parse_time(self.value, scale)
        except InputError as error:
            raise self.error(f"cannot be read: {error.cause}") from None


def message_kind(text: str) -> str | None:
    """`OPM`, `TDM` and so on, or None if the text does not say that it is a CCSDS message."""
    match = _KIND.search(text) or _XML_KIND.search(text)
    return match[1].upper() if match else None


def entries(text: str, path: Path) -> Iterator[Entry]:
    """The entries of a message in order, without its comments. A marker such as `META_START` has no value."""
    return _xml_entries(text, path) if text.lstrip().startswith("<") else _text_entries(text, path)


def _text_entries(text: str, path: Path) -> Iterator[Entry]:
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.upper().startswith("COMMENT"):
            continue
        if match := _KEY_AND_VALUE.fullmatch(line):
            yield Entry(match[1].upper(), match[2].strip(), path, number)
        elif re.fullmatch(r"[A-Z]+_(START|STOP)", line.upper()):
            yield Entry(line.upper(), "", path, number)
        elif line.startswith("#"):
            warn("a line that starts with # was taken as a COMMENT", path)
        else:
            raise InputError(f"expected KEYWORD = value; got {line!r:.60}", path, number)


def _xml_entries(text: str, path: Path) -> Iterator[Entry]:
    # The text is decoded already, whatever encoding it declares. Nothing may precede that declaration.
    parser, document = expat.ParserCreate("utf-8"), text.lstrip()
    lines_skipped = text.count("\n", 0, len(text) - len(document))
    found: list[Entry] = []
    pieces: list[str] = []
    opened: tuple[int, str] | None = None

    def start(_name: str, attributes: dict[str, str]) -> None:
        nonlocal opened
        opened = parser.CurrentLineNumber + lines_skipped, f" [{attributes['units']}]" if "units" in attributes else ""
        pieces.clear()

    def end(name: str) -> None:
        nonlocal opened
        key = name.rpartition(":")[2].upper()
        if opened is not None and key != "COMMENT":
            found.append(Entry(key, "".join(pieces).strip() + opened[1], path, opened[0]))
        opened = None

    def refuse_entity(*_: object) -> None:
        raise InputError("defines an XML entity, which is never expanded", path, parser.CurrentLineNumber)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = pieces.append, refuse_entity
    try:
        parser.Parse(document.encode(), True)
    except expat.ExpatError as error:
        cause = f"is not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, path, error.lineno + lines_skipped) from None
    return iter(found)


def header(kind: str, version: str) -> list[str]:
    created = format_time(tai_from_unix(time.time_ns()), 0)
    return [f"CCSDS_{kind}_VERS = {version}", f"CREATION_DATE = {created}", "ORIGINATOR = ORBITDET"]


def format_time(tai_ns: int, decimals: int = 9) -> str:
    return format_utc(tai_ns, decimals).removesuffix("Z")


def format_name(name: str) -> str:
    """A name as a value that any reader takes whole: printable ASCII on one line, with no brackets or `=`."""
    unaccented = "".join(part for part in unicodedata.normalize("NFKD", name) if not unicodedata.combining(part))
    return re.sub(r"[^ -~]|[\[\]=]", "_", unaccented).strip()[:200] or "UNKNOWN"
