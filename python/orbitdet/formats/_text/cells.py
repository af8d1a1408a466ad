"""A column of text from a file, and the numbers in it however they are spelled."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._numeric import Floats
from ...errors import InputError

_LARGEST = 1e100
_NUMBER = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_ABSENT = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{other}{_SPACERS}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


class Cells(NamedTuple):
    """The texts of one column or keyword, and the line that each is on."""

    name: str
    texts: Sequence[str]
    lines: Sequence[int]
    path: Path

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name} {cause}", self.path, self.lines[row])

    def numbers(self, mark: str = ".", lenient: bool = False) -> Floats:
        """The values, given the decimal mark. If `lenient`, digits may be grouped and a blank is NaN."""
        joined = "".join(self.texts)
        if "_" not in joined and (mark == "." or "." not in joined):
            plain = self.texts if mark == "." else (text.replace(",", ".") for text in self.texts)
            try:
                values = np.fromiter(map(float, plain), float, len(self.texts))
            except ValueError:
                pass
            else:
                if (np.abs(values) < _LARGEST).all():
                    return values
        values = np.full(len(self.texts), np.nan)
        for row, text in enumerate(self.texts):
            if lenient and text.strip().lower() in _ABSENT:
                continue
            if (value := to_number(text, mark, lenient)) is None:
                raise self.error(row, f"must be a number, written like -6503{mark}514; got {text!r:.40}")
            values[row] = value
        return values


def to_number(text: str, mark: str = ".", grouped: bool = False) -> float | None:
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if grouped and _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-\d{mark}]", "", text)
    if mark == ",":
        text = "" if "." in text else text.replace(",", ".")
    if _NUMBER.fullmatch(text) and abs(value := float(text.lower().replace("d", "e"))) < _LARGEST:
        return value
    return None


def decimal_mark(columns: Iterable[Cells], comma_is_likely: bool) -> str:
    """The mark that a table uses, from the first number that can be read in only one way."""
    doubtful = None
    for cells in columns:
        for row, text in enumerate(cells.texts):
            if "," in text or "." in text:
                marks = [mark for mark in ".," if to_number(text, mark, grouped=True) is not None]
                if len(marks) == 1:
                    return marks[0]
                if marks and "," in text and doubtful is None:
                    doubtful = cells.error(
                        row, f"{text!r} may have a decimal comma or thousands; write it with a point"
                    )
    if doubtful is not None and not comma_is_likely:
        raise doubtful
    return "." if doubtful is None else ","
