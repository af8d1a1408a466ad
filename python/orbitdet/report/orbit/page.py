"""`report.html`: one file, with its figures inside it and no scripts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...astro import Ephemeris, format_utc
from ...astro.propagation import PropagationError
from ...config.scenario import Scenario
from ...estimation import Fit
from ...estimation.core.series import source
from ...estimation.direct import DirectFit
from ...estimation.manoeuvres import ephemeris_of
from ...observations import FIXES, Observations, Quantity, merge
from ...tracking import Solution
from ..html import figure_html, notices_html, write_html
from ..truth import TruthMatch, Truths, match_truths
from .text import facts, heading, remarks, unit

if TYPE_CHECKING:
    from ...radar import RangeDopplerMap
    from ...radar.beacon.waterfall import Waterfall

_MOST_LISTED = 5000  # rejected measurements; a browser labours over more


def write_report(
    path: Path,
    solution: Solution,
    observations: Sequence[Observations],
    scenario: Scenario,
    truths: Truths = (),
    range_doppler: "RangeDopplerMap | None" = None,
    waterfall: "Waterfall | None" = None,
) -> None:
    """`observations` are all that were received. `truths` are named orbits, propagated as the scenario says."""
    matches = match_truths(solution.orbits, truths, scenario.dynamics)
    parts = notices_html(solution.problems, remarks(solution, truths, matches))
    ephemerides = [_ephemeris(fit) for fit in solution.fits]
    for index, (fit, match, ephemeris) in enumerate(zip(solution.fits, matches, ephemerides, strict=True)):
        parts += [f"<h2>{escape(heading(solution, index, match))}</h2>", *_fit_section(fit, ephemeris, match, scenario)]
    if not any(isinstance(fit, DirectFit) for fit in solution.fits):
        parts += _detections_section(solution, ephemerides, merge(observations), scenario, range_doppler)
    if waterfall is not None:
        from .waterfall import waterfall_html

        parts += ["<h2>Waterfall</h2>", waterfall_html(waterfall, merge(observations), solution.orbits, scenario)]
    write_html(path, "orbitdet report", parts)


def _ephemeris(fit: Fit) -> Ephemeris | None:
    with suppress(PropagationError):
        return ephemeris_of(fit)
    return None


def _fit_section(fit: Fit, ephemeris: Ephemeris | None, match: TruthMatch | None, scenario: Scenario) -> Iterator[str]:
    from . import plots  # matplotlib takes half a second to import

    rows = (f"<tr><th>{key}</th><td>{escape(text)}</td></tr>" for key, text in facts(fit, scenario, match))
    yield f"<table>{''.join(rows)}</table>"
    if ephemeris is not None:
        with suppress(PropagationError):
            yield figure_html(
                plots.error_png(fit, ephemeris, match.truth if match else None, scenario.dynamics),
                "Position error of the fitted orbit (line) and its 3-sigma band."
                if match
                else "The 3-sigma band of the fitted position.",
            )
    if isinstance(fit, DirectFit):
        yield from _direct_figures(fit)
        return
    yield figure_html(
        plots.residuals_png(fit),
        "Residuals, measured less fitted, and the stated 3-sigma noise. "
        "Crosses were rejected; those off the scale are drawn at its edge.",
    )
    if fit.rejected:
        yield f"<details><summary>Rejected measurements ({fit.rejected})</summary><table>"
        yield "<tr><th>Time</th><th>Station</th><th>Quantity</th><th>Residual</th></tr>"
        yield from _rejected_rows(fit)
        yield "</table></details>"


def _direct_figures(fit: DirectFit) -> Iterator[str]:
    from . import direct_plots

    caption = "Each dwell's SNR along the fitted orbit, and how it adds up beside the 3-sigma band of noise alone."
    yield figure_html(direct_plots.evidence_png(fit), caption)
    if fit.surfaces:
        yield figure_html(
            direct_plots.surfaces_png(fit),
            "The detection search and the near-target search. The ring marks the estimate.",
        )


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
        yield figure_html(plots.range_doppler_png(range_doppler), caption, "map")
    for station in sorted({part.link.receiver for part in detections if part.link != FIXES}):
        seen, tracks = [part for part in detections if part.link.receiver == station], []
        for index, (fit, ephemeris) in enumerate(zip(solution.fits, ephemerides, strict=True)):
            own = [part.observations for part in fit.fitted if part.observations.link.receiver == station]
            if own and ephemeris is not None:
                tracks.append((index, plots.sky_track(ephemeris, own, scenario.network)))
        if tracks or any(Quantity.AZIMUTH in part.quantities for part in seen):
            caption = f"Sky track from {station}: detections (dots) and fitted orbits, numbered where they end."
            yield figure_html(plots.sky_png(seen, tracks), caption)
    yield "</div>"
    # Where every detection is in a sound orbit, the residuals have shown them already.
    if (solution.unassociated or solution.problems) and any(np.isfinite(part.values).any() for part in detections):
        yield figure_html(plots.detections_png(detections), "Every detection, whether or not it belongs to an orbit.")
