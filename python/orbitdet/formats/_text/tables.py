"""Tables with a header, as spreadsheets and scripts save them, and CSV for them to open."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import numbered_lines, write_text
from ..._paths import converts_paths
from ...errors import InputError
from .cells import Cells

_WIDE = "  "  # between headers that have single blanks within them
_DELIMITERS = (*";\t,| ", _WIDE)
_CLOCK = re.compile(r"\d\d?:\d\d")
_AFTER_CLOCK = re.compile(r"[AP]M|UTC|GMT|Z|[+-]\d\d:\d\d", re.IGNORECASE)
_RULE = re.compile(r"[-=:+ ]{4,}")
_MAX_TITLE_LINES = 100
_MAX_HEADER_CHARACTERS = 10_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


@converts_paths
def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write the CSV file `path` from `columns`, which maps each header to its values. All must be of one length.

    NaN and None are left blank. Text that a spreadsheet would take for a formula gets an apostrophe before it.
    """
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    values = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    writer.writerows(zip(*(map(_cell, column) for column in values), strict=True))
    write_text(path, out.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value.replace("\r", " ")
        # Some spreadsheets split at semicolons or tabs, whatever the file uses.
        text = re.sub(r"([;\t])(?=[\s\"]{0,20}[=+\-@])", r"\1'", text) if ";" in text or "\t" in text else text
        return f"'{text}" if _FORMULA.match(text) else text
    return "" if value is None or value != value else value


def as_written(text: str) -> str:
    """A name without the guard that `write_csv` or a spreadsheet puts before it."""
    return text[1:] if text.startswith("'") else text[2:-1] if text.startswith('="') else text


def find_header(text: str, score: Callable[[list[str]], float]) -> tuple[int, str] | None:
    """The line and delimiter of the first row of `text` with the best positive `score`. All above it is a title."""
    best, found = 0.0, None
    for number, line in islice(numbered_lines(text), _MAX_TITLE_LINES):
        for delimiter in _DELIMITERS if len(line) < _MAX_HEADER_CHARACTERS else ():
            if delimiter in line and (merit := score(_header_fields(line, delimiter))) > best:
                best, found = merit, (number, delimiter)
    return found


def guess_header(text: str) -> tuple[int, str] | None:
    """The line and delimiter of a row of words in `text` above a row of as many fields, most of them with digits."""
    for (number, line), (_, below) in pairwise(islice(numbered_lines(text), _MAX_TITLE_LINES)):
        for delimiter in _DELIMITERS if max(len(line), len(below)) < _MAX_HEADER_CHARACTERS and "=" not in line else ():
            names = _header_fields(line, delimiter)
            row: list[str] = next(_reader([below], delimiter), [])
            row = _with_whole_times(row, len(names)) if delimiter[0] == " " else row
            is_data = 2 * sum(bool(re.match(r"\s*[-+.]?\d", field)) for field in row) > len(row)
            if 1 < len(names) == len(row) and is_data and not any(re.match(r"[-+.]?\d", name) for name in names):
                return number, delimiter
    return None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter[0], skipinitialspace=True)


def _header_fields(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#% ")
    if delimiter == _WIDE:
        return [name.strip('"') for name in re.split(r" {2,}", line.strip())]
    names: list[str] = []
    for name in next(_reader([line.strip() if delimiter == " " else line], delimiter), []):
        if delimiter == " " and names and name.startswith(("(", "[")):
            names[-1] += f" {name}"
        else:
            names.append(name)
    return names


def _with_whole_times(row: list[str], count: int) -> list[str]:
    """Between blanks, a date and its time of day fall into several fields where the header has one."""
    clocks = [i for i, field in enumerate(row) if i and _CLOCK.match(field)] if len(row) > count else []
    for done, at in enumerate(reversed(clocks)):
        if at + 1 < len(row) and len(row) > count and _AFTER_CLOCK.fullmatch(row[at + 1]):
            row[at : at + 2] = [" ".join(row[at : at + 2])]
        width = (len(row) - count) // (len(clocks) - done)
        if width in (1, 3) and at >= width and re.search(r"\d{4}|\d[-/.]\d+[-/.]\d", " ".join(row[at - width : at])):
            row[at - width : at + 1] = [" ".join(row[at - width : at + 1])]
    return row


def _rows(lines: list[str], path: Path, first_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = _reader((f"{line.strip() if delimiter[0] == ' ' else line}\n" for line in lines), delimiter)
    number = first_line
    try:
        for row in reader:
            if (joined := "".join(row).strip()) and joined[0] != "#" and not _RULE.fullmatch(joined):
                yield number, row
            number = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"cannot be read as a table: {error}", path, number) from None


def read_columns(
    text: str, path: Path, header_line: int, delimiter: str, faults: list[InputError] | None = None
) -> list[Cells]:
    """The columns of `text` below `header_line`, split at `delimiter`, without blanks, comments and repeated headers.

    A row of the wrong length raises `InputError`, which names `path`, or else is left out and added to `faults`.
    """
    first, *others = text.split("\n")[header_line - 1 :]
    header = _header_fields(first, delimiter)
    repeated = next(_reader([first.strip()], delimiter))
    named = max((i for i, name in enumerate(header) if name.strip()), default=0) + 1
    flat: list[str] = []
    lines = array("q")
    for number, row in _rows(others, path, header_line + 1, delimiter):
        if row[0] == repeated[0] and row[:named] == repeated[:named]:
            continue
        if len(row) != named:
            row = _with_whole_times(row, named) if delimiter[0] == " " else row
            if len(row) < named or "".join(row[named:]).strip():
                advice = "; decimal commas need quotes or semicolons" if delimiter == "," and len(row) > named else ""
                error = InputError(f"has {len(row)} fields where the header has {named}{advice}", path, number)
                if faults is None:
                    raise error
                faults.append(error)
                continue
        flat += row[:named]
        lines.append(number)
    return [Cells(header[i].strip(), list(map(str.strip, flat[i::named])), lines, path) for i in range(named)]
