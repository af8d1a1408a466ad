"""The live view's four panels."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from ..._numeric import Floats
from ...astro import format_utc
from ...astro.time import seconds_between
from ...observations import Quantity
from ..orbit.plots import BAND, FAINT, TRACK_COLOURS, new_sky
from .history import Compared, History

_RESIDUAL_LIMIT = 6.0


def draw(figure: Figure, history: History) -> None:
    compared, tracks = history.compare()
    figure.clear()
    figure.suptitle(_headline(history), fontsize=11)
    grid = figure.add_gridspec(3, 2, width_ratios=(3, 2), left=0.09, right=0.96, bottom=0.09, top=0.88, hspace=0.45)
    panels = [figure.add_subplot(grid[row, 0]) for row in range(3)]
    for axes, title in zip(panels, ("Detections", "Residuals", "Position sigma"), strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    sky = new_sky(figure.add_subplot(grid[:, 1], polar=True))
    if not compared:
        return
    start_tai_ns = min(int(each.detections.tai_ns[0]) for each in compared)
    _draw_detections(panels[0], compared, start_tai_ns)
    _draw_residuals(panels[1], compared, start_tai_ns)
    _draw_sigmas(panels[2], history, start_tai_ns)
    for axes in panels[1:]:
        axes.set_xlim(panels[0].get_xlim())
    _draw_sky(sky, compared[0], tracks)


def _headline(history: History) -> str:
    sigmas = " / ".join(f"{orbit['sigma_m']:,.0f} m" for orbit in history.orbits[:3])
    parts = [f"{history.dwells} dwells"] * bool(history.dwells) + [f"{history.detections} detections"]
    parts.append(f"position sigma {sigmas}" if sigmas else "no orbit yet")
    return ", ".join(parts) + ("; finished" if history.is_over else "")


def _draw_detections(axes: Any, compared: list[Compared], start_tai_ns: int) -> None:
    quantity = compared[0].detections.quantities[0]
    scale, label = {
        Quantity.RANGE: (1e3, "range (km)"),
        Quantity.RANGE_RATE: (1e3, "range rate (km/s)"),
        Quantity.FREQUENCY: (1e3, "offset (kHz)"),
    }.get(quantity, (quantity.si_per_unit, f"{quantity.label} ({quantity.unit})"))
    for each in compared:
        part = each.detections
        values = part.column(quantity) - ((part.link.carrier_hz or 0) if quantity is Quantity.FREQUENCY else 0)
        for index in np.unique(each.orbit):
            rows, colour = each.orbit == index, FAINT if index < 0 else TRACK_COLOURS[index]
            axes.plot(seconds_between(start_tai_ns, part.tai_ns[rows]), values[rows] / scale, ".", ms=3, color=colour)
    axes.set_ylabel(label)


def _draw_residuals(axes: Any, compared: list[Compared], start_tai_ns: int) -> None:
    axes.axhspan(-3, 3, color=BAND, linewidth=0)
    for quantity in Quantity:
        parts = [each for each in compared if quantity in each.detections.quantities]
        if parts:
            times_s = seconds_between(start_tai_ns, np.concatenate([each.detections.tai_ns for each in parts]))
            values = np.concatenate([each.residuals[:, each.detections.quantities.index(quantity)] for each in parts])
            axes.plot(times_s, values.clip(-_RESIDUAL_LIMIT, _RESIDUAL_LIMIT), ".", ms=3, label=quantity.label)
    axes.set(ylabel="sigmas", ylim=(-1.08 * _RESIDUAL_LIMIT, 1.08 * _RESIDUAL_LIMIT), yticks=(-3, 0, 3))
    tight = {"borderpad": 0, "borderaxespad": 0.2, "handletextpad": 0, "columnspacing": 0.5, "markerscale": 2}
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, fontsize=8, **tight)


def _draw_sigmas(axes: Any, history: History, start_tai_ns: int) -> None:
    for index, colour in enumerate(TRACK_COLOURS):
        tai_ns, sigmas_m = history.sigmas(index)
        if len(tai_ns):
            axes.semilogy(seconds_between(start_tai_ns, tai_ns), sigmas_m, ".-", ms=3, linewidth=1, color=colour)
            axes.yaxis.set(major_formatter="{x:g}", minor_formatter=LogFormatter(minor_thresholds=(1, 0.4)))
    axes.set(ylabel="m", xlabel=f"seconds after {format_utc(start_tai_ns, 0)}")


def _draw_sky(axes: Any, compared: Compared, tracks: list[tuple[int, Floats]]) -> None:
    part = compared.detections
    axes.set_title(f"Sky at {part.link.receiver:.24}", fontsize=10, pad=22, parse_math=False)
    axes.plot(part.column(Quantity.AZIMUTH), 90 - np.degrees(part.column(Quantity.ELEVATION)), ".", ms=4, color=FAINT)
    for index, angles_rad in tracks:
        zenith_deg = np.where(angles_rad[:, 1] >= 0, 90 - np.degrees(angles_rad[:, 1]), np.nan)
        axes.plot(angles_rad[:, 0], zenith_deg, "-o", markevery=[-1], linewidth=1.2, color=TRACK_COLOURS[index])
