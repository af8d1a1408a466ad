"""Reading text files however they were saved, and writing files so that none is ever half there."""

import codecs
import csv
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from .errors import InputError, warn

MAX_TEXT_BYTES = 1 << 30
_CHUNK_CHARACTERS = 1 << 16
_CHUNK_BYTES = 1 << 20
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text at `path` in UTF-8, UTF-16, UTF-32 or Windows-1252, gzipped or not, with plain line ends and spaces.

    Raises `InputError` if it cannot be read, is not text, or has more than `max_bytes`.
    """
    try:
        too_large = path.stat().st_size > max_bytes
        with path.open("rb") as file:
            # A pipe or a device has no size to ask for.
            data = b"" if too_large else read_at_most(file, max_bytes + 1)
        if data.startswith(b"\x1f\x8b"):
            data = read_at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), max_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}", path) from None
    if too_large or len(data) > max_bytes:
        raise InputError(f"is larger than the limit of {max_bytes / 2**20:g} MiB for this kind of file", path)
    text = _decode(data, path).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("is not a text file", path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\xa0", " ")


def read_at_most(file: io.BufferedIOBase, count: int) -> bytes:
    """Up to `count` bytes of an open `file`. A plain `read(count)` would reserve them all, however few there are."""
    data = io.BytesIO()
    while chunk := file.read(min(_CHUNK_BYTES, count - data.tell())):
        data.write(chunk)
    return data.getvalue()


def _decode(data: bytes, path: Path) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None or 0 in data:
            raise InputError(f"is not a text file, or is damaged at byte {error.start}", path) from None
        warn("is not UTF-8, so it was read as Windows-1252", path, data.count(b"\n", 0, error.start) + 1)
        return data.decode("cp1252", errors="replace")


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, stripped, without holding them all at once."""
    start, first = 0, 1
    while start < len(text):
        stop = text.find("\n", start + _CHUNK_CHARACTERS)
        stop = len(text) if stop < 0 else stop
        lines = text[start:stop].split("\n")
        yield from filter(itemgetter(1), enumerate(map(str.strip, lines), first))
        start, first = stop + 1, first + len(lines)


def csv_records(text: str, header: str) -> Iterator[tuple[int, dict[str, str]]]:
    """The line and the fields, by their names in capitals, of each row of `text` below the one that has `header`.

    Commas, semicolons or tabs part the fields, and a decimal comma becomes a point. It is for tables of numbers.
    """
    names: list[str] = []
    for number, line in numbered_lines(text):
        if not names:
            delimiter = max(",;\t", key=line.count)
        fields = [field.strip().replace(",", ".") for field in next(csv.reader([line[:10_000]], delimiter=delimiter))]
        if header in map(str.upper, fields):
            names = ["_".join(field.upper().split()) for field in fields]
        elif names and any(fields) and line[0] != "#":
            yield number, dict(zip(names, fields, strict=False))


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, making its folder if need be."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(text, encoding="utf-8", newline="\n")
        partial.replace(path)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
