"""Files of two-line element sets, each with or without a name line above it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .._files import numbered_lines, write_text
from .._paths import converts_paths
from ..astro import Tle
from ..astro.tle import ALPHA_5, MAX_TLE_NUMBER
from ..errors import InputError, warn
from .ccsds.kvn_xml import format_name

_ELEMENT_LINE = re.compile(r"^[ \t]*([12])[ \t]+[A-Z]?\d+[A-Z]?[ \t].{30}", re.MULTILINE | re.IGNORECASE)


def has_tles(text: str) -> bool:
    return _ELEMENT_LINE.search(text) is not None


class BadSet(NamedTuple):
    """An element set that cannot be used, and the number of its object if that can be read."""

    norad_id: int | None
    error: InputError


def parse_tles(text: str, path: Path, norad_id: int | None = None) -> Iterator[Tle | BadSet]:
    """Every element set in `text`, or those of the object `norad_id`. `path` is for messages."""
    lines = list(numbered_lines(text))
    kinds = [match[1] if (match := _ELEMENT_LINE.match(line)) else None for _, line in lines] + [None]
    for i, (number, line) in enumerate(lines):
        if kinds[i] is None or norad_id not in (None, own_id := catalogue_number(line[1:].lstrip()[:5])):
            continue
        if kinds[i] == "2" and kinds[i - 1] != "1":
            yield BadSet(own_id, InputError("TLE line 2 has no line 1 before it", path, number))
        elif kinds[i] == "1" and kinds[i + 1] != "2":
            yield BadSet(own_id, InputError("TLE line 1 has no line 2 after it", path, number))
        elif kinds[i] == "1":
            name = lines[i - 1][1].removeprefix("0 ") if i and kinds[i - 1] is None else ""
            try:
                yield Tle.from_lines(line.upper(), lines[i + 1][1].upper(), name)
            except InputError as error:
                yield BadSet(own_id, InputError(error.cause, path, lines[i + ("line 2" in error.cause)][0]))


def catalogue_number(text: str) -> int | None:
    """The number that starts the text, in digits or Alpha-5, which counts on from A = 10 without I and O."""
    match = re.match(r"([A-HJ-NP-Z])(\d{4})|\d{1,9}", text.upper(), re.ASCII)
    if match is None:
        return None
    return int(match[0]) if match[1] is None else ALPHA_5.index(match[1]) * 10_000 + int(match[2])


@converts_paths
def write_tle(path: Path, tle: Tle) -> None:
    """Write the two lines of `tle` to the file `path`, below its name if it has one."""
    if tle.norad_id > MAX_TLE_NUMBER:
        warn(f"a TLE has no room for the number {tle.norad_id}, so it says {tle.satrec.satnum}", path)
    name = [format_name(tle.name)[:24].strip()] if tle.name.strip() else []
    write_text(path, "\n".join([*name, *tle.lines]) + "\n")
