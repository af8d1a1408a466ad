"""`report.html`: one file, with its figures inside it and no scripts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from itertools import islice, zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..._paths import converts_paths
from ...astro import Ephemeris, format_utc
from ...astro.propagation import PropagationError
from ...config.scenario import Scenario
from ...estimation import Fit
from ...estimation.core.series import source
from ...estimation.direct import DirectFit
from ...estimation.manoeuvres import ephemeris_of
from ...estimation.tle_fit import TleFit
from ...observations import FIXES, Observations, Quantity, merge
from ...tracking import Solution
from ..html import facts_html, figure_html, notices_html, write_html
from ..truth import TruthMatch, Truths, match_truths
from .story import ground_track_html, setup_html, title_of, tle_html
from .text import facts, heading, remarks, unit

if TYPE_CHECKING:
    from ...radar import RangeDopplerMap
    from ...radar.beacon.waterfall import Waterfall

_MOST_LISTED = 5000  # rejected measurements; a browser labours over more


@converts_paths
def write_report(
    path: Path,
    solution: Solution,
    observations: Sequence[Observations],
    scenario: Scenario,
    truths: Truths = (),
    range_doppler: "RangeDopplerMap | None" = None,
    waterfall: "Waterfall | None" = None,
    names: Sequence[str] = (),
    tles: Sequence[TleFit | None] = (),
    inputs: Sequence[Path] = (),
) -> None:
    """Write at `path` the page of a `solution` of `scenario`, from all the `observations` that were received.

    `truths` are named orbits, propagated as the scenario says. `range_doppler` and `waterfall` are pictures of the
    samples. `names` and `tles` are of each orbit, and `inputs` are the files that held the observations, if any.
    """
    matches = match_truths(solution.orbits, truths, scenario.dynamics)
    parts = notices_html(solution.problems, remarks(solution, truths, matches))
    ephemerides = [_ephemeris(fit) for fit in solution.fits]
    names = [
        (match.name if match and match.name != f"target {match.index + 1}" else name) or f"Orbit {index + 1}"
        for index, (match, name) in enumerate(zip_longest(matches, names))
    ]
    detections = merge(observations)
    for index, (fit, match, ephemeris) in enumerate(zip(solution.fits, matches, ephemerides, strict=True)):
        parts += [f"<h2>{escape(heading(solution, index, match))}</h2>", facts_html(facts(fit, scenario, match))]
        parts += [tle_html(one) for one in tles[index : index + 1] if one is not None]
        parts += _fit_figures(fit, ephemeris, match, scenario)
    if not any(isinstance(fit, DirectFit) for fit in solution.fits):
        parts += _detections_section(solution, ephemerides, detections, scenario, range_doppler)
    if waterfall is not None:
        from .waterfall import waterfall_html

        parts += ["<h2>Waterfall</h2>", waterfall_html(waterfall, detections, solution.orbits, scenario)]
    if figures := ground_track_html(names, solution.fits, ephemerides, scenario):
        parts += ["<h2>Ground track</h2>", *figures]
    spans = [fit.span_tai_ns for fit in solution.fits] or [(one.tai_ns[0], one.tai_ns[-1]) for one in detections]
    if not spans and scenario.source.start is not None:
        spans = [(scenario.source.start,) * 2]
    write_html(path, title_of(names, spans), parts + setup_html(scenario, detections, inputs))


def _ephemeris(fit: Fit) -> Ephemeris | None:
    with suppress(PropagationError):
        return ephemeris_of(fit)
    return None


def _fit_figures(fit: Fit, ephemeris: Ephemeris | None, match: TruthMatch | None, scenario: Scenario) -> Iterator[str]:
    from . import plots  # matplotlib takes half a second to import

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
        yield f'<details class="wide"><summary>Rejected measurements ({fit.rejected})</summary><table>'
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

    yield f"<h2>Detections ({sum(map(len, detections))})</h2>"
    if (png := plots.signal_png(detections)) is not None:
        yield figure_html(png, "Signal against time, as it was measured, in one colour for each link.")
    yield '<div class="row">'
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
