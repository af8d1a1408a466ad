"""`report.html`: one file, with its figures inside it and no scripts."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..astro import Ephemeris, format_utc
from ..astro.propagation import PropagationError
from ..estimation import Fit
from ..estimation.series import source
from ..formats.scenario import Scenario
from ..formats.text import write_text
from ..observations import FIXES, Observations, Quantity, merge
from ..tracking import Solution
from .text import facts, heading, remarks, unit
from .truth import Match, Truths, match_truths

if TYPE_CHECKING:
    from ..radar import RangeDopplerMap

_MOST_LISTED = 5000  # rejected measurements; a browser labours over more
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
    ephemerides = [_ephemeris(fit) for fit in solution.fits]
    for index, (fit, match, ephemeris) in enumerate(zip(solution.fits, matches, ephemerides, strict=True)):
        parts += [f"<h2>{escape(heading(solution, index, match))}</h2>", *_fit_section(fit, ephemeris, match, scenario)]
    parts += _detections_section(solution, ephemerides, merge(observations), scenario, range_doppler)
    write_text(path, _HEAD + "\n".join(parts) + "\n</html>\n")


def _ephemeris(fit: Fit) -> Ephemeris | None:
    with suppress(PropagationError):
        return fit.dynamics.propagate(fit.orbit, fit.span_tai_ns, partials=True)
    return None


def _fit_section(fit: Fit, ephemeris: Ephemeris | None, match: Match | None, scenario: Scenario) -> Iterator[str]:
    from . import plots  # matplotlib takes half a second to import

    rows = (f"<tr><th>{key}</th><td>{escape(text)}</td></tr>" for key, text in facts(fit, scenario, match))
    yield f"<table>{''.join(rows)}</table>"
    if ephemeris is not None:
        with suppress(PropagationError):
            yield _figure(
                plots.error_png(fit, ephemeris, match.truth if match else None, scenario.dynamics),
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
    for one in islice(fit.rejections(), _MOST_LISTED):
        residual = f"{one.residual / one.quantity.si_per_unit:.6g} {unit(one.quantity)}"
        cells = format_utc(one.tai_ns, 3), source(one.station), one.quantity.label, residual
        shown = (*cells[:3], "not worked out") if np.isnan(one.residual) else cells
        yield f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in shown)}</tr>"
    if fit.rejected > _MOST_LISTED:
        yield f'<tr><td colspan="4">and {fit.rejected - _MOST_LISTED} more, all listed in result.json</td></tr>'


def _detections_section(
    solution: Solution,
    ephemerides: list[Ephemeris | None],
    detections: list[Observations],
    scenario: Scenario,
    range_doppler: "RangeDopplerMap | None",
) -> Iterator[str]:
    from . import plots

    yield f'<h2>Detections ({sum(map(len, detections))})</h2><div class="row">'
    if range_doppler is not None and range_doppler.snr_db.size:
        caption = f"Range-Doppler map at {format_utc(range_doppler.tai_ns, 3)}. The ring marks the strongest cell."
        yield _figure(plots.range_doppler_png(range_doppler), caption, "map")
    for station in sorted({part.link.receiver for part in detections if part.link != FIXES}):
        seen, tracks = [part for part in detections if part.link.receiver == station], []
        for index, (fit, ephemeris) in enumerate(zip(solution.fits, ephemerides, strict=True)):
            own = [part.observations for part in fit.fitted if part.observations.link.receiver == station]
            if own and ephemeris is not None:
                tracks.append((index, plots.sky_track(ephemeris, own, scenario.network)))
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
