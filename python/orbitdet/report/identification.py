"""An identification in words, and as a page."""

from html import escape
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..astro import format_utc
from ..astro.time import seconds_between
from ..observations import Quantity
from ..tracking import Identification
from .html import figure_html, notices_html, table_html, write_html
from .orbit.plots import ALARM, FAINT, TRACK_COLOURS, to_png
from .orbit.text import unit
from .terminal import aligned, printable

_ON_TERMINAL, _ON_PAGE = 5, 20
_MOST_PASSES, _MOST_MATCHES = 6, 3


def identification_summary(found: Identification) -> str:
    lines = [_verdict(found), *aligned(_table(found, _ON_TERMINAL)), _census(found)]
    return printable([*lines, *(f"Note: {note}" for note in found.notes)])


def write_identification_report(path: Path, found: Identification) -> None:
    parts = notices_html(found.problems, found.notes)
    parts += [f"<h2>{escape(_verdict(found))}</h2><p>{_census(found)}</p>", table_html(_table(found, _ON_PAGE))]
    if found.matches:
        caption = "Measurements, and what the best element sets leave of them, pass by pass. Crosses were left out."
        parts.append(figure_html(matches_png(found), caption))
    write_html(path, "orbitdet report", parts)


def _verdict(found: Identification) -> str:
    if found.problems:
        return "NOT IDENTIFIED"
    tle = found.matches[0].tle
    return f"Identified as {tle.norad_id}" + (f" ({tle.name})" if tle.name else "")


def _census(found: Identification) -> str:
    in_view = found.objects - found.below_horizon - found.not_carried
    lost = f", and SGP4 could not carry {found.not_carried} to that date" if found.not_carried else ""
    return f"{in_view} of the catalogue's {found.objects} objects were in view{lost}."


def _table(found: Identification, most: int) -> list[list[str]]:
    if not found.matches:
        return []
    quantities = list(found.evidence.columns)
    rows = []
    for match in found.matches[:most]:
        row = {"Object": str(match.tle.norad_id), "Name": match.tle.name}
        if len(quantities) > 1:
            row["RMS (sigmas)"] = f"{match.rms:.1f}"
        for quantity in quantities:
            rms = match.rms if len(quantities) == 1 else match.residual_rms[quantity] / quantity.si_per_unit
            label = "RMS" if len(quantities) == 1 else quantity.label.capitalize()
            row[f"{label} ({unit(quantity)})"] = (
                f"{rms:.1f}" if rms >= 10 else np.format_float_positional(rms, 3, fractional=False)
            )
        # Odds among candidates mean nothing when none of them fits.
        row["Probability"] = f"{match.probability:.2f}" if found.is_plausible else ""
        row["Carrier (Hz)"] = "" if match.carrier_hz is None else f"{match.carrier_hz:.0f}"
        row["Age (days)"] = f"{match.age_days:.1f}"
        rows.append(row)
    shown = [key for key in rows[0] if any(row[key] for row in rows)]
    return [shown, *([row[key] for key in shown] for row in rows)]


def matches_png(found: Identification) -> bytes:
    """A column for each of the fullest passes; rows for the first quantity as measured, then the residuals."""
    evidence, matches = found.evidence, found.matches[:_MOST_MATCHES]
    fullest = sorted(evidence.passes(np.arange(len(found.used))), key=len)[-_MOST_PASSES:]
    passes = sorted(fullest, key=lambda indices: evidence.tai_ns[indices[0]])
    height = 1.1 + 1.7 * (1 + len(evidence.columns))
    figure = Figure(figsize=(10, height))
    margins = {"left": 0.11, "right": 0.99, "bottom": 0.85 / height, "top": 1 - 0.4 / height, "wspace": 0.06}
    grid = figure.subplots(
        1 + len(evidence.columns), len(passes), sharex="col", sharey="row", squeeze=False, gridspec_kw=margins
    )
    first, centre_hz = next(iter(evidence.columns)), round(matches[0].carrier_hz or 0)
    offset, label = (centre_hz, f"frequency less\n{centre_hz} Hz") if first is Quantity.FREQUENCY else (0, "")
    grid[0, 0].set_ylabel(label or f"{first.label}\n({unit(first)})")
    for panels, indices in zip(grid.T, passes, strict=True):
        start_ns = int(evidence.tai_ns[indices[0]])
        time_s, used = seconds_between(start_ns, evidence.tai_ns[indices]), found.used[indices]
        measured, chosen = (evidence.values[indices] - offset) / first.si_per_unit, evidence.columns[first][indices]
        panels[0].plot(time_s[chosen & used], measured[chosen & used], ".", markersize=4, color=FAINT)
        panels[0].plot(time_s[chosen & ~used], measured[chosen & ~used], "x", markersize=4, color=ALARM)
        for axes, (quantity, column) in zip(panels[1:], evidence.columns.items(), strict=True):
            axes.axhline(0, color=FAINT, linewidth=0.5)
            chosen = column[indices] & used
            for rank, match in enumerate(matches):
                residuals = match.residuals[indices][chosen] / quantity.si_per_unit
                style = {"color": TRACK_COLOURS[rank], "label": str(match.tle.norad_id), "zorder": 9 - rank}
                axes.plot(time_s[chosen], residuals, ".", markersize=4, **style)
        panels[-1].set_xlabel(f"seconds after\n{format_utc(start_ns, 0)}".replace("T", "\n"), fontsize=9)
    for axes, quantity in zip(grid[1:, 0], evidence.columns, strict=True):
        axes.set_ylabel(f"{quantity.label}\nresidual ({unit(quantity)})")
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=4)
    figure.legend(*grid[1, 0].get_legend_handles_labels(), loc="upper right", ncols=3, frameon=False, markerscale=2)
    return to_png(figure)
