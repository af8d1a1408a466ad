"""Tables and lines for a terminal."""

from collections.abc import Iterable, Sequence


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["".join(f"  {cell:<{width}}" for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def printable(lines: Iterable[str]) -> str:
    """A name from a file must not be able to steer the terminal."""
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines).rstrip()
