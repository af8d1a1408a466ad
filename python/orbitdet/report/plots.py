"""The report's figures, as PNG. Margins are fixed, since automatic layout costs more than drawing."""

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Booleans, Floats, Integers
from ..astro import Dynamics, Orbit, format_utc
from ..astro.orbit import rtn_axes
from ..astro.time import seconds_between
from ..estimation import Fit
from ..observations import MeasurementModel, Network, Observations, Quantity
from .text import RTN_NAMES, unit

if TYPE_CHECKING:
    from ..radar import RangeDopplerMap

_DPI = 120
_MOST_POINTS = 4000  # of one series; more would only hide each other
_MOST_CELLS = 450  # along a side of the map, so that each has a pixel
_CURVE_POINTS = 400
_INK, _BAND, _ALARM, _FAINT = "#1f5fa8", "#d5e3f3", "#c0392b", "#777777"
_TRACK_COLOURS = (_INK, "#d9820b", "#2a8f5a", "#8a4fb0", "#1a9aa8")


def range_doppler_png(snapshot: "RangeDopplerMap") -> bytes:
    figure = Figure(figsize=(5.6, 4.4))
    axes = figure.add_axes((0.13, 0.12, 0.71, 0.84))
    snr_db = np.nan_to_num(snapshot.snr_db, nan=0.0, neginf=0.0)
    row, column = np.unravel_index(np.argmax(snr_db), snr_db.shape)
    peak = snapshot.range_m[column] / 1e3, snapshot.range_rate_m_s[row] / 1e3
    for axis, size in enumerate(snr_db.shape):
        # Keep the largest of each group of cells: an echo is one cell wide, and resampling would lose it.
        snr_db = np.maximum.reduceat(snr_db, np.arange(0, size, -(-size // _MOST_CELLS)), axis=axis)
    extent = (*_edges(snapshot.range_m / 1e3), *_edges(snapshot.range_rate_m_s / 1e3))
    image = axes.imshow(
        snr_db, extent=extent, origin="lower", aspect="auto", interpolation="nearest", vmin=0, vmax=max(snr_db.max(), 1)
    )
    axes.plot(*peak, "o", markersize=14, fillstyle="none", color="white")
    axes.set(xlabel="range (km)", ylabel="range rate (km/s)")
    axes.locator_params(nbins=5)
    axes.ticklabel_format(useOffset=False)
    figure.colorbar(image, figure.add_axes((0.86, 0.12, 0.03, 0.84)), label="SNR (dB)")
    return _png(figure)


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / max(2 * len(centres) - 2, 1) or 1e-3
    return centres[0] - half, centres[-1] + half


def sky_png(detections: Sequence[Observations], tracks: Sequence[tuple[int, Floats]]) -> bytes:
    """One station's sky. A track is an orbit's index, and rows of azimuth and elevation."""
    figure = Figure(figsize=(4.4, 4.4))
    axes: Any = figure.add_axes((0.08, 0.08, 0.84, 0.84), polar=True)
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90))
    axes.set_thetagrids([0, 90, 180, 270], ["N", "E", "S", "W"])
    axes.set_rgrids([30, 60], ["60°", "30°"], color=_FAINT)
    for part in detections:
        rows = _thinned(np.ones(len(part), dtype=bool))
        zenith_deg = 90 - np.degrees(part.column(Quantity.ELEVATION)[rows])
        axes.plot(part.column(Quantity.AZIMUTH)[rows], zenith_deg, ".", markersize=4, color=_FAINT)
    for index, angles_rad in tracks:
        azimuth_rad, zenith_deg = angles_rad[:, 0], 90 - np.degrees(angles_rad[:, 1])
        colour = _TRACK_COLOURS[index % len(_TRACK_COLOURS)]
        axes.plot(azimuth_rad, np.where(zenith_deg <= 90, zenith_deg, np.nan), color=colour, linewidth=1.2)
        axes.annotate(f" {index + 1}", (azimuth_rad[-1], min(zenith_deg[-1], 90)), color=colour, weight="bold")
    return _png(figure)


def sky_track(fit: Fit, part: Observations, network: Network, dynamics: Dynamics) -> Floats:
    """The fitted azimuth and elevation (n, 2) over the span of one link's measurements."""
    tai_ns = _curve_instants([part])
    model = MeasurementModel(network, part.link, (Quantity.AZIMUTH, Quantity.ELEVATION), tai_ns)
    return model.predict(dynamics.propagate(fit.orbit, tai_ns).states(tai_ns))[0]


def detections_png(detections: Sequence[Observations]) -> bytes:
    """Everything that was measured, whether or not it went into an orbit."""
    quantities = _quantities(detections)
    figure, panels = _time_panels(len(quantities), start_ns := _start_tai_ns(detections))
    for axes, quantity in zip(panels, quantities, strict=True):
        for part in detections:
            values = part.column(quantity) / quantity.si_per_unit
            rows = _thinned(np.isfinite(values))
            axes.plot(seconds_between(start_ns, part.tai_ns[rows]), values[rows], ".", markersize=3, color=_INK)
        axes.set_ylabel(f"{quantity.label}\n({unit(quantity)})")
    return _png(figure)


def residuals_png(fit: Fit) -> bytes:
    quantities = _quantities(fit.observations)
    figure, panels = _time_panels(len(quantities), start_ns := _start_tai_ns(fit.observations))
    for axes, quantity in zip(panels, quantities, strict=True):
        columns = [
            (part, part.observations.quantities.index(quantity))
            for part in fit.residuals
            if quantity in part.observations.quantities
        ]
        sizes = np.concatenate([np.abs(part.values[part.used[:, i], i]) for part, i in columns])
        sigmas = np.concatenate([part.sigmas[:, i] for part, i in columns])
        limit = 1.1 * max(sizes.max(initial=0), 3 * np.nanquantile(sigmas, 0.9)) / quantity.si_per_unit
        for number, (part, i) in enumerate(columns):
            time_s = seconds_between(start_ns, part.observations.tai_ns)
            values = np.clip(part.values[:, i] / quantity.si_per_unit, -0.96 * limit, 0.96 * limit)
            used, rejected = _thinned(part.used[:, i]), _thinned(part.rejected[:, i])
            band = 3 * part.sigmas[used, i] / quantity.si_per_unit
            axes.fill_between(time_s[used], -band, band, color=_BAND, linewidth=0)
            axes.plot(time_s[used], values[used], ".", markersize=3, color=_TRACK_COLOURS[number % len(_TRACK_COLOURS)])
            axes.plot(time_s[rejected], values[rejected], "x", markersize=5, color=_ALARM)
        axes.set(ylabel=f"{quantity.label}\n({unit(quantity)})", ylim=(-limit, limit))
    return _png(figure)


def error_png(fit: Fit, truth: Orbit | None, dynamics: Dynamics) -> bytes:
    """The fitted orbit's 3-sigma band along the arc, and its error if the truth is known."""
    tai_ns = _curve_instants(fit.observations)
    states, partials = dynamics.propagate(fit.orbit, tai_ns, partials=True).states_and_partials(tai_ns)
    rtn = rtn_axes(states)
    mapping = rtn @ partials[:, :3, :6]
    bands_m = 3 * np.sqrt(np.einsum("nij,jk,nik->in", mapping, np.asarray(fit.orbit.covariance), mapping).clip(0))
    figure, panels = _time_panels(3, int(tai_ns[0]))
    time_s = seconds_between(tai_ns[0], tai_ns)
    for axes, name, band_m in zip(panels, RTN_NAMES, bands_m, strict=True):
        axes.fill_between(time_s, -band_m, band_m, color=_BAND, linewidth=0)
        axes.set_ylabel(f"{name}\n(m)")
    if truth is not None:
        misses_m = (states - dynamics.propagate(truth, tai_ns).states(tai_ns))[:, :3]
        for axes, error_m in zip(panels, np.einsum("nij,nj->in", rtn, misses_m), strict=True):
            axes.plot(time_s, error_m, color=_INK)
    return _png(figure)


def _quantities(parts: Sequence[Observations]) -> list[Quantity]:
    return [quantity for quantity in Quantity if any(np.isfinite(part.column(quantity)).any() for part in parts)]


def _start_tai_ns(parts: Sequence[Observations]) -> int:
    return min(int(part.tai_ns[0]) for part in parts)


def _curve_instants(parts: Sequence[Observations]) -> Integers:
    start_ns, stop_ns = _start_tai_ns(parts), max(int(part.tai_ns[-1]) for part in parts)
    return start_ns + np.linspace(0, stop_ns - start_ns, _CURVE_POINTS).astype(np.int64)


def _thinned(chosen: Booleans) -> Integers:
    rows = np.flatnonzero(chosen)
    return rows[:: len(rows) // _MOST_POINTS + 1]


def _time_panels(count: int, start_tai_ns: int) -> tuple[Figure, list[Any]]:
    height = 0.75 + 1.25 * count
    figure = Figure(figsize=(10, height))
    margins = {"left": 0.11, "right": 0.99, "bottom": 0.55 / height, "top": 1 - 0.2 / height, "hspace": 0.15}
    panels = list(figure.subplots(count, sharex=True, squeeze=False, gridspec_kw=margins)[:, 0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="y", nbins=4)
        axes.yaxis.set_label_coords(-0.07, 0.5)
    panels[-1].set_xlabel(f"seconds after {format_utc(start_tai_ns, 3)}")
    return figure, panels


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
