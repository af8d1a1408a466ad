"""A study as a web page, and as text for the terminal."""

from html import escape
from pathlib import Path

from ..report.html import figure_html, table_html, write_html
from ..report.terminal import aligned, printable
from .study import Row, Section, Study

_VERDICTS = {True: "holds", False: "FAILS", None: ""}


def _table(section: Section) -> list[list[str]]:
    """Without the columns that are empty."""
    lines = [["", "Published", "Expected", "Measured", "Unit", "", "Check"], *map(_cells, section.rows)]
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    return [list(line) for line in zip(*columns, strict=True)]


def _cells(row: Row) -> list[str]:
    numbers = ["" if value is None else _number(value) for value in (row.published, row.expected, row.measured)]
    return [row.name, *numbers[:2], numbers[2] or "none", row.unit, _VERDICTS[row.holds], row.criterion]


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def _verdict(study: Study) -> str:
    checked = [row.holds for row in study.rows if row.holds is not None]
    return f"{sum(checked)} of {len(checked)} checks hold." if checked else ""


def write_page(path: Path, study: Study) -> None:
    parts = [f"<p>Seed {study.seed}. {_verdict(study)}</p>"]
    for section in study.sections:
        parts += [f"<h2>{escape(section.title)}</h2>", f"<p>{escape(section.text)}</p>", table_html(_table(section))]
        sources = (one.source for one in section.rows)
        parts += [f"<p><small>{escape(max(sources, key=len, default=''))}</small></p>"]
        parts += [figure_html(image.read_bytes(), caption) for image, caption in section.figures]
    write_html(path, f"orbitdet study: {study.name}", parts)


def summary(study: Study) -> str:
    lines = [
        line for section in study.sections if section.rows for line in (section.title, *aligned(_table(section)), "")
    ]
    return printable([*lines, _verdict(study)])
