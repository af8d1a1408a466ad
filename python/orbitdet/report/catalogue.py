"""The page of a catalogue: each object, how well and how lately it is known, its next pass and any burn."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from ..astro import format_utc
from ..formats.results.database import Attempt
from ..tracking.maintenance.objects import SpaceObject
from ..tracking.maintenance.scheduling import Slot
from .html import write_html

_STYLE = """<meta http-equiv="refresh" content="60">
<style>
.list { border-collapse: collapse; width: 100%; overflow-wrap: normal; }
.list td, .list th { padding: .3em 1em .3em 0; border-bottom: 1px solid #e4e8ee; vertical-align: top; }
.doubt { color: #c0392b; }
@media (max-width: 700px) {
  .list tr { display: block; padding: .5em 0; border-bottom: 1px solid #e4e8ee; }
  .list tr:first-child, .list td:empty { display: none; }
  .list td { display: block; border: 0; padding: 0; }
  .list td + td::before { content: attr(data-label) ": "; color: #566173; }
}
</style>"""


class Entry(NamedTuple):
    owner: SpaceObject
    folder: str  # of its files, from the page
    next_pass: Slot | None
    burn: dict[str, Any] | None  # the latest
    problem: str  # of its latest pass


def write_catalogue_page(path: Path, entries: Sequence[Entry], attempts: Sequence[Attempt], now_tai_ns: int) -> None:
    parts = [
        _STYLE,
        f"<p>{len(entries)} object{'s' * (len(entries) != 1)}, as of {_time(format_utc(now_tai_ns))} UTC.</p>",
    ]
    headers = "Object", "Position sigma", "Age", "Next pass", "Latest burn", "Remark"
    parts.append(_table(headers, [_cells(entry, now_tai_ns) for entry in entries]))
    if attempts:
        names = {entry.owner.number: entry.owner.name for entry in entries}
        rows = [[_time(one.start), escape(names[one.owner]), escape(one.outcome or "under way")] for one in attempts]
        parts += ["<h2>Latest passes</h2>", _table(("Start", "Object", "Outcome"), rows)]
    write_html(path, "orbitdet catalogue", parts)


def _cells(entry: Entry, now_tai_ns: int) -> list[str]:
    owner, slot, burn = entry.owner, entry.next_pass, entry.burn
    name, sigma, hours = (
        escape(owner.name),
        "not yet fitted",
        (now_tai_ns - (owner.orbit or owner.source).epoch_tai_ns) / 3.6e12,
    )
    if owner.orbit is not None:
        name, sigma = (
            f'<a href="{quote(entry.folder)}/result.json">{name}</a>',
            f"{owner.orbit.position_sigma_m:,.0f} m",
        )
    remark = "lost" if owner.is_lost(now_tai_ns) else entry.problem
    return [
        name,
        sigma,
        f"{max(hours, 0):.1f} h" if hours < 48 else f"{hours / 24:.1f} days",
        "none in 12 h"
        if slot is None
        else f"{_time(format_utc(slot.start_tai_ns))}, up to {math.degrees(slot.max_elevation_rad):.0f}°",
        ""
        if burn is None
        else f"{math.hypot(*burn['delta_v_rtn_m_s']):.2g} m/s at {_time(burn['time'])}"
        + ", unconfirmed" * (not burn["confirmed"]),
        remark and f'<span class="doubt">{escape(remark)}</span>',
    ]


def _time(text: str) -> str:
    return text[:16].replace("T", "&nbsp;").replace("-", "&#8209;")


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = ["".join(f"<th>{header}</th>" for header in headers)]
    lines += [
        "".join(f'<td data-label="{header}">{cell}</td>' for header, cell in zip(headers, row, strict=True))
        for row in rows
    ]
    return f'<table class="list">{"".join(f"<tr>{line}</tr>" for line in lines)}</table>'
