"""The waterfall of a receive-only run, with the measurements and the Doppler curves over it."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..._numeric import Floats, Integers
from ...astro import Orbit, Tle, format_utc
from ...astro.time import seconds_between, to_ns
from ...config.scenario import Scenario
from ...errors import OrbitdetError
from ...formats.orbits import scenario_initial
from ...observations import Link, MeasurementModel, Observations, Quantity
from ...radar.beacon.waterfall import Waterfall
from ..html import figure_html
from .plots import WIDTH_INCHES, to_png

_CURVE_POINTS = 300
_MOST_DOTS = 150
_CAPTION = (
    "The strongest bin in each cell of time and frequency. A curve is the Doppler shift of an orbit above the horizon, "
    "about the published frequency, so a measurement lies off it by the oscillators' error."
)


def waterfall_html(
    waterfall: Waterfall,
    detections: Sequence[Observations],
    orbits: Sequence[Orbit],
    scenario: Scenario,
) -> str:
    """The figure of `waterfall`, with the `detections`, the fitted `orbits` and the prior of `scenario`."""
    rows, columns = waterfall.levels_db.shape
    span_s, edges_hz = rows * waterfall.row_s, waterfall.lowest_hz + np.array([0, columns * waterfall.column_hz])
    heard = [part for part in detections if Quantity.FREQUENCY in part.quantities]
    published_hz = heard[0].link.carrier_hz if heard else scenario.beacon.frequency_hz or scenario.radar.carrier_hz
    centre_hz = published_hz or round(edges_hz.mean(), -3)
    figure = Figure(figsize=(WIDTH_INCHES, 5.2))
    axes = figure.add_axes((0.11, 0.1, 0.76, 0.83), facecolor="#444444")
    left, right = (edges_hz - centre_hz) / 1e3
    # Rows that an interval or a gap left empty would hide the others.
    levels_db, is_heard = waterfall.levels_db, np.isfinite(waterfall.levels_db).any(axis=1)
    latest = np.maximum.accumulate(np.where(is_heard, np.arange(rows), 0))
    levels_db = levels_db[np.where(np.arange(rows) - latest <= 2, latest, np.arange(rows))]
    highest_db = max(float(np.nanquantile(levels_db, 0.9998)), 10.0)
    style: dict[str, Any] = {"aspect": "auto", "interpolation": "nearest", "vmin": -3, "vmax": highest_db}
    image = axes.imshow(levels_db, extent=(left, right, span_s, 0), **style)
    times_s = np.linspace(0, span_s, _CURVE_POINTS)
    station = heard[0].link.receiver if heard else scenario.radar.station
    curves = _curves(waterfall.start_tai_ns + to_ns(times_s), station, centre_hz, orbits, scenario)
    for label, shifts_hz in curves:
        colour, dashes = ("white", "--") if label == "predicted" else ("#ffb347", "-")
        axes.plot(shifts_hz / 1e3, times_s, dashes, color=colour, linewidth=1, label=label)
    for part in heard:
        shown = part.select(np.unique(np.linspace(0, len(part) - 1, _MOST_DOTS).astype(int)))
        shifts_hz = shown.column(Quantity.FREQUENCY) - centre_hz
        place = shifts_hz / 1e3, seconds_between(waterfall.start_tai_ns, shown.tai_ns)
        axes.plot(*place, "o", markersize=5, fillstyle="none", markeredgewidth=1.1, color="#ff2a4d", label="measured")
    if handles := {line.get_label(): line for line in axes.lines}:
        look: dict[str, Any] = {"facecolor": "#444444", "labelcolor": "white", "framealpha": 1, "borderaxespad": 0.2}
        axes.legend(handles=list(handles.values()), loc="lower left", bbox_to_anchor=(0, 1), ncols=3, **look)
    axes.set(xlim=(left, right), ylim=(span_s, 0), xlabel=f"kHz from {centre_hz / 1e6:.10g} MHz")
    axes.set_ylabel(f"seconds from {format_utc(waterfall.start_tai_ns, 0)}")
    figure.colorbar(image, figure.add_axes((0.885, 0.1, 0.02, 0.83)), label="dB over the median")
    return figure_html(to_png(figure), _CAPTION)


def _curves(
    tai_ns: Integers, station: str | None, carrier_hz: float, fitted: Sequence[Orbit], scenario: Scenario
) -> Iterator[tuple[str, Floats]]:
    """The name and the Doppler shift of each orbit that can be followed over these instants."""
    if station is None:
        return
    ends_ns = [int(tai_ns[0]), int(tai_ns[-1])]
    for label, known in [("predicted", None), *(("fitted", orbit) for orbit in fitted)]:
        with suppress(OrbitdetError):
            orbit = known or scenario_initial(scenario)
            if orbit is None:
                continue
            path = orbit if isinstance(orbit, Tle) else scenario.dynamics.propagate(orbit, ends_ns)
            transmitter = (scenario.radar.transmitter or station) if scenario.hears_carrier_echo else None
            link, quantities = (
                Link(station, transmitter, carrier_hz=carrier_hz),
                (Quantity.FREQUENCY, Quantity.ELEVATION),
            )
            model = MeasurementModel(scenario.network, link, quantities, tai_ns)
            heard_hz, elevations_rad = model.values(path.states(tai_ns)).T
            yield label, np.where(elevations_rad > 0, heard_hz - carrier_hz, np.nan)
