"""Tables with a header, as spreadsheets and scripts save them, and CSV for them to open."""

import csv
import io
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._files import numbered_lines, write_text
from ...errors import InputError
from .cells import Cells

_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 100
_MAX_HEADER_CHARACTERS = 10_000
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write columns of equal length. NaN and None are left blank, and no text can be taken for a formula."""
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


def find_header(text: str, is_header: Callable[[list[str]], bool]) -> tuple[int, str] | None:
    """The line and delimiter of the first row that `is_header` accepts. Whatever is above it is a title."""
    for number, line in islice(numbered_lines(text), _MAX_TITLE_LINES):
        for delimiter in _DELIMITERS if len(line) < _MAX_HEADER_CHARACTERS else "":
            if is_header(next(_reader([line.lstrip("# ")], delimiter), [])):
                return number, delimiter
    return None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(text: str, path: Path, header_line: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = text.split("\n")[header_line - 1 :]
    lines[0] = lines[0].lstrip("# ")
    reader = _reader((f"{line.strip() if delimiter == ' ' else line}\n" for line in lines), delimiter)
    number = header_line
    try:
        for row in reader:
            if (joined := "".join(row).strip()) and joined[0] != "#":
                yield number, row
            number = header_line + reader.line_num
    except csv.Error as error:
        raise InputError(f"cannot be read as a table: {error}", path, number) from None


def read_columns(text: str, path: Path, header_line: int, delimiter: str) -> list[Cells]:
    """The columns below a header, without blank rows, comments and repeats of the header."""
    rows = _rows(text, path, header_line, delimiter)
    header = next(rows)[1]
    named = max(i for i, name in enumerate(header) if name.strip()) + 1
    flat: list[str] = []
    lines = array("q")
    for number, row in rows:
        if len(row) != named:
            if len(row) < named or "".join(row[named:]).strip():
                advice = "; decimal commas need quotes or semicolons" if delimiter == "," and len(row) > named else ""
                raise InputError(f"has {len(row)} fields where the header has {named}{advice}", path, number)
            row = row[:named]
        if row[0] != header[0] or row != header[:named]:
            flat += row
            lines.append(number)
    return [Cells(header[i].strip(), list(map(str.strip, flat[i::named])), lines, path) for i in range(named)]
