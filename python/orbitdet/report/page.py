"""`report.html`: one file, with its figures inside it and no scripts."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..astro import format_utc
from ..astro.propagation import PropagationError
from ..estimation import Fit
from ..formats.scenario import Scenario
from ..formats.text import write_text
from ..observations import Observations, Quantity, merge
from ..tracking import Solution
from .text import facts, heading, remarks, unit
from .truth import Match, Truths, match_truths

if TYPE_CHECKING:
    from ..radar import RangeDopplerMap

_MOST_LISTED = 1000  # rejected measurements of one link
_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>orbitdet report</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: white; max-width: 1000px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere; }
h2 { border-bottom: 1px solid #d5dbe3; margin-top: 1.6em; }
th { text-align: left; color: #566173; font-weight: normal; vertical-align: top; white-space: nowrap; }
th, td { padding: 0 1.5em 0 0; font-variant-numeric: tabular-nums; }
figure { margin: 1.2em 0; }
figcaption { color: #566173; font-size: 14px; }
img { max-width: 100%; }
.row { display: flex; flex-wrap: wrap; gap: 0 2em; }
.row figure { flex: 0 1 400px; }
.row .map { flex-basis: 509px; }
.problem, .note { border-left: 4px solid #c0392b; background: #fbeeec; padding: .4em .8em; }
.note { border-color: #8894a5; background: #f2f4f7; }
</style>
<h1>orbitdet report</h1>
"""


def write_report(
    path: Path,
    solution: Solution,
    observations: Sequence[Observations],
    scenario: Scenario,
    truths: Truths = (),
    range_doppler: "RangeDopplerMap | None" = None,
) -> None:
    """`observations` are all that were received. `truths` are named orbits, propagated as the scenario says."""
    matches = match_truths(solution.orbits, truths, scenario.dynamics)
    parts = [f'<p class="problem">Problem: {escape(problem)}</p>' for problem in solution.problems]
    parts += [f'<p class="note">Note: {escape(note)}</p>' for note in remarks(solution, truths, matches)]
    for index, (fit, match) in enumerate(zip(solution.fits, matches, strict=True)):
        parts += [f"<h2>{escape(heading(solution, index, match))}</h2>", *_fit_section(fit, match, scenario)]
    parts += _detections_section(solution, merge(observations), scenario, range_doppler)
    write_text(path, _HEAD + "\n".join(parts) + "\n</html>\n")


def _fit_section(fit: Fit, match: Match | None, scenario: Scenario) -> Iterator[str]:
    from . import plots  # matplotlib takes half a second to import

    rows = (f"<tr><th>{key}</th><td>{escape(text)}</td></tr>" for key, text in facts(fit, scenario, match))
    yield f"<table>{''.join(rows)}</table>"
    with suppress(PropagationError):
        yield _figure(
            plots.error_png(fit, match.truth if match else None, scenario.dynamics),
            "Position error of the fitted orbit (line) and its 3-sigma band."
            if match
            else "The 3-sigma band of the fitted position.",
        )
    yield _figure(
        plots.residuals_png(fit),
        "Residuals, measured less fitted, and the stated 3-sigma noise. "
        "Crosses were rejected; those off the scale are drawn at its edge.",
    )
    if fit.rejected:
        yield f"<details><summary>Rejected measurements ({fit.rejected})</summary><table>"
        yield "<tr><th>Time</th><th>Station</th><th>Quantity</th><th>Residual</th></tr>"
        yield from _rejected_rows(fit)
        yield "</table></details>"


def _rejected_rows(fit: Fit) -> Iterator[str]:
    for part in fit.residuals:
        rejected = np.argwhere(part.rejected)
        for row, column in rejected[:_MOST_LISTED]:
            quantity = part.observations.quantities[column]
            cells = (
                format_utc(part.observations.tai_ns[row], 3),
                part.observations.link.receiver,
                quantity.label,
                f"{part.values[row, column] / quantity.si_per_unit:.6g} {unit(quantity)}",
            )
            yield f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        if len(rejected) > _MOST_LISTED:
            yield f"<tr><td>and {len(rejected) - _MOST_LISTED} more</td></tr>"


def _detections_section(
    solution: Solution, detections: list[Observations], scenario: Scenario, range_doppler: "RangeDopplerMap | None"
) -> Iterator[str]:
    from . import plots

    yield f'<h2>Detections ({sum(map(len, detections))})</h2><div class="row">'
    if range_doppler is not None and range_doppler.snr_db.size:
        caption = f"Range-Doppler map at {format_utc(range_doppler.tai_ns, 3)}. The ring marks the strongest cell."
        yield _figure(plots.range_doppler_png(range_doppler), caption, "map")
    for station in sorted({part.link.receiver for part in detections}):
        seen, tracks = [part for part in detections if part.link.receiver == station], []
        for index, fit in enumerate(solution.fits):
            for part in (part for part in fit.observations if part.link.receiver == station):
                with suppress(PropagationError):
                    tracks.append((index, plots.sky_track(fit, part, scenario.network, scenario.dynamics)))
        if tracks or any(Quantity.AZIMUTH in part.quantities for part in seen):
            caption = f"Sky track from {station}: detections (dots) and fitted orbits, numbered where they end."
            yield _figure(plots.sky_png(seen, tracks), caption)
    yield "</div>"
    # Where every detection is in a sound orbit, the residuals have shown them already.
    if (solution.unassociated or solution.problems) and any(np.isfinite(part.values).any() for part in detections):
        yield _figure(plots.detections_png(detections), "Every detection, whether or not it belongs to an orbit.")


def _figure(png: bytes, caption: str, style: str = "") -> str:
    source, text = f"data:image/png;base64,{base64.b64encode(png).decode()}", escape(caption)
    return f'<figure class="{style}"><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
