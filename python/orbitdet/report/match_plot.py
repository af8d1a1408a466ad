"""The figure of an identification."""

import numpy as np
from matplotlib.figure import Figure

from ..astro import format_utc
from ..astro.time import seconds_between
from ..observations import Quantity
from ..tracking import Identification
from .plots import ALARM, FAINT, TRACK_COLOURS, to_png
from .text import unit

_MOST_PASSES, _MOST_MATCHES = 6, 3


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
