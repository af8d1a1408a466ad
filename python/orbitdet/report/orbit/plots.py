"""The report's figures, as PNG. Margins are fixed, since automatic layout costs more than drawing."""

import io
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._numeric import Booleans, Floats, Integers
from ...astro import Dynamics, Ephemeris, Orbit, format_utc
from ...astro.constants import SPEED_OF_LIGHT_M_S
from ...astro.orbit import rtn_axes
from ...astro.time import seconds_between
from ...estimation import Fit
from ...estimation.core.arc import Span, duration_s, passes, span_of
from ...estimation.core.series import source
from ...observations import MeasurementModel, Network, Observations, Quantity
from ...simulation.truth import follow
from ..terminal import printable
from .text import RTN_NAMES, unit

if TYPE_CHECKING:
    from ...radar import RangeDopplerMap

_DPI = 130
WIDTH_INCHES = 6.6  # any wider, and the labels could not be read on a phone
_MOST_POINTS = 4000  # of one series; more would only hide each other
_MOST_CELLS = 450  # along a side of the map, so that each has a pixel
_CURVE_POINTS = 400
_MOST_PASSES = 40  # that are told apart
_MOST_LABELS = 6
_TIME_UNITS = (("days", 86_400.0), ("hours", 3600.0), ("seconds", 1.0))
_SIGNAL_LABELS = "SNR\n(dB)", "range\n(km)", "Doppler\n(kHz)", "range rate\n(km/s)"
INK, BAND, ALARM, FAINT = "#1f5fa8", "#d5e3f3", "#c0392b", "#777777"
TRACK_COLOURS = (INK, "#d9820b", "#2a8f5a", "#8a4fb0", "#1a9aa8", "#8c6239", "#d060a0")

_Panels = tuple[Figure, list[Any], Callable[[Integers], Floats]]  # and where in them an instant lies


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
    return to_png(figure)


def _edges(centres: Floats) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / max(2 * len(centres) - 2, 1) or 1e-3
    return centres[0] - half, centres[-1] + half


def new_sky(axes: Any) -> Any:
    """Polar axes set up for azimuth in radians and zenith angle in degrees."""
    axes.set(theta_zero_location="N", theta_direction=-1, ylim=(0, 90))
    axes.set_thetagrids([0, 90, 180, 270], ["N", "E", "S", "W"])
    axes.set_rgrids([30, 60], ["60°", "30°"], color=FAINT)
    return axes


def sky_png(detections: Sequence[Observations], tracks: Sequence[tuple[int, Floats]]) -> bytes:
    """One station's sky. A track is an orbit's index, and rows of azimuth and elevation."""
    figure = Figure(figsize=(4.4, 4.4))
    axes = new_sky(figure.add_axes((0.08, 0.08, 0.84, 0.84), polar=True))
    for part in detections:
        rows = _thinned(np.ones(len(part), dtype=bool))
        zenith_deg = 90 - np.degrees(part.column(Quantity.ELEVATION)[rows])
        axes.plot(part.column(Quantity.AZIMUTH)[rows], zenith_deg, ".", markersize=4, color=FAINT)
    for index, angles_rad in tracks:
        azimuth_rad, zenith_deg = angles_rad[:, 0], 90 - np.degrees(angles_rad[:, 1])
        colour = TRACK_COLOURS[index % len(TRACK_COLOURS)]
        axes.plot(azimuth_rad, np.where(zenith_deg <= 90, zenith_deg, np.nan), color=colour, linewidth=1.2)
        axes.annotate(f" {index + 1}", (azimuth_rad[-1], min(zenith_deg[-1], 90)), color=colour, weight="bold")
    return to_png(figure)


def sky_track(ephemeris: Ephemeris, parts: Sequence[Observations], network: Network) -> Floats:
    """The fitted azimuth and elevation (n, 2) in each of one station's passes, with a row of NaN between them."""
    seen_ns = _instants(parts)
    each_pass = passes(seen_ns) if _are_passes(seen_ns) else [np.arange(len(seen_ns))]
    pieces = []
    for rows in each_pass[-_MOST_PASSES:]:
        tai_ns = _curve_instants(span_of(seen_ns[rows]), _CURVE_POINTS)
        model = MeasurementModel(network, parts[0].link, (Quantity.AZIMUTH, Quantity.ELEVATION), tai_ns)
        pieces += [np.full((1, 2), np.nan), model.predict(ephemeris.states(tai_ns))[0]]
    return np.concatenate(pieces[1:])


def detections_png(detections: Sequence[Observations]) -> bytes:
    """Everything that was measured, whether or not it went into an orbit."""
    quantities = _quantities(detections)
    figure, panels, place = _pass_panels(len(quantities), _instants(detections))
    for axes, quantity in zip(panels, quantities, strict=True):
        for part in detections:
            values = part.column(quantity) / quantity.si_per_unit
            rows = _thinned(np.isfinite(values))
            axes.plot(place(part.tai_ns[rows]), values[rows], ".", markersize=3, color=INK)
        axes.set_ylabel(f"{quantity.label}\n({unit(quantity)})")
    return to_png(figure)


def signal_png(detections: Sequence[Observations]) -> bytes | None:
    """The SNR, range and Doppler shift of the `detections` against time, or None if they have none of these."""
    series = [(part, _signal(part)) for part in detections]
    labels = sorted({label for _, columns in series for label in columns}, key=_SIGNAL_LABELS.index)
    if not labels:
        return None
    figure, panels, place = _pass_panels(len(labels), _instants([part for part, columns in series if columns]))
    for axes, label in zip(panels, labels, strict=True):
        for (part, columns), colour in zip(series, cycle(TRACK_COLOURS)):
            if label in columns:
                rows = _thinned(np.isfinite(columns[label]))
                axes.plot(place(part.tai_ns[rows]), columns[label][rows], ".", markersize=3, color=colour)
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
    return to_png(figure)


def _signal(part: Observations) -> dict[str, Floats]:
    carrier_hz, rates_m_s = part.link.carrier_hz or np.nan, part.column(Quantity.RANGE_RATE)
    shifts_hz = -(2 if part.link.transmitter else 1) * rates_m_s * carrier_hz / SPEED_OF_LIGHT_M_S
    shifts_hz = np.where(np.isnan(shifts_hz), part.column(Quantity.FREQUENCY) - carrier_hz, shifts_hz)
    snr_db = np.full(len(part), np.nan) if part.snr_db is None else part.snr_db
    columns: tuple[Floats, ...] = (
        snr_db,
        part.column(Quantity.RANGE) / 1e3,
        shifts_hz / 1e3,
        rates_m_s / 1e3 if np.isnan(carrier_hz) else rates_m_s[:0],
    )
    return {label: one for label, one in zip(_SIGNAL_LABELS, columns, strict=True) if np.isfinite(one).any()}


def label_of(name: str) -> str:
    """A user's `name` as a figure can show it."""
    return printable([name])[:24].replace("$", r"\$")


def residuals_png(fit: Fit) -> bytes:
    parts = [part.observations for part in fit.fitted]
    quantities, stations = _quantities(parts), list(dict.fromkeys(part.link.receiver for part in parts))
    colours = dict(zip(stations, cycle(TRACK_COLOURS)))
    figure, panels, place = _pass_panels(len(quantities), _instants(parts))
    for axes, quantity in zip(panels, quantities, strict=True):
        columns = [
            (part, part.observations.quantities.index(quantity))
            for part in fit.fitted
            if quantity in part.observations.quantities
        ]
        sizes = np.concatenate([np.abs(part.values[part.used[:, i], i]) for part, i in columns])
        sigmas = np.concatenate([part.sigmas[:, i] for part, i in columns])
        limit = 1.1 * max(sizes.max(initial=0), 3 * np.nanquantile(sigmas, 0.9)) / quantity.si_per_unit
        for part, i in columns:
            tai_ns = part.observations.tai_ns
            values = np.clip(part.values[:, i] / quantity.si_per_unit, -0.96 * limit, 0.96 * limit)
            used, rejected = _thinned(part.used[:, i]), _thinned(part.rejected[:, i])
            gaps = [rows[0] for rows in passes(tai_ns[used])[1:]] if _are_passes(tai_ns[used]) else []
            band = np.insert(3 * part.sigmas[used, i] / quantity.si_per_unit, gaps, np.nan)
            axes.fill_between(np.insert(place(tai_ns[used]), gaps, np.nan), -band, band, color=BAND, linewidth=0)
            axes.plot(
                place(tai_ns[used]), values[used], ".", markersize=3, color=colours[part.observations.link.receiver]
            )
            axes.plot(place(tai_ns[rejected]), values[rejected], "x", markersize=5, color=ALARM)
        axes.set(ylabel=f"{quantity.label}\n({unit(quantity)})", ylim=(-limit, limit))
    if 1 < len(stations) <= len(TRACK_COLOURS):
        dots = [Line2D([], [], marker="o", linestyle="", color=colours[name]) for name in stations]
        labels = [label_of(source(name)) for name in stations]
        tight = {"borderaxespad": 0, "borderpad": 0.1, "columnspacing": 0.8, "handletextpad": 0}
        figure.legend(dots, labels, loc="upper right", ncols=len(dots), frameon=False, **tight)
    return to_png(figure)


def error_png(fit: Fit, ephemeris: Ephemeris, truth: Orbit | None, dynamics: Dynamics) -> bytes:
    """The fitted orbit's 3-sigma band along the arc, and its error if the truth is known."""
    span = fit.span_tai_ns
    tai_ns = _curve_instants(span, int(np.clip(duration_s(span) / 120, _CURVE_POINTS, _MOST_POINTS)))
    states, partials = ephemeris.states_and_partials(tai_ns)
    rtn = rtn_axes(states)
    mapping = rtn @ partials[:, :3]
    covariances = np.array([leg.joint_covariance for leg in fit.legs])[fit.leg_at(tai_ns)]
    bands_m = 3 * np.sqrt(np.einsum("nij,njk,nik->in", mapping, covariances, mapping).clip(0))
    figure, panels, place = time_panels(3, span)
    for axes, name, band_m in zip(panels, RTN_NAMES, bands_m, strict=True):
        axes.fill_between(place(tai_ns), -band_m, band_m, color=BAND, linewidth=0)
        axes.set_ylabel(f"{name}\n(m)")
        for instant in place(np.array([one.tai_ns for one in fit.manoeuvres], np.int64)):
            axes.axvline(instant, color=ALARM, linestyle="--", linewidth=1)
            axes.annotate(" manoeuvre", (instant, 0.88), xycoords=("data", "axes fraction"), color=ALARM)
    if truth is not None:
        misses_m = (states - follow(truth, dynamics, tai_ns).states(tai_ns))[:, :3]
        for axes, error_m in zip(panels, np.einsum("nij,nj->in", rtn, misses_m), strict=True):
            axes.plot(place(tai_ns), error_m, color=INK)
    return to_png(figure)


def _quantities(parts: Sequence[Observations]) -> list[Quantity]:
    return [quantity for quantity in Quantity if any(np.isfinite(part.column(quantity)).any() for part in parts)]


def _instants(parts: Sequence[Observations]) -> Integers:
    return np.unique(np.concatenate([part.tai_ns for part in parts]))


def _curve_instants(span: Span, count: int) -> Integers:
    return np.minimum(span[0] + np.linspace(0, span[1] - span[0], count).astype(np.int64), span[1])


def _are_passes(tai_ns: Integers) -> bool:
    """Whether the instants come in bunches, and not one by one."""
    return 1 < len(passes(tai_ns)) <= len(tai_ns) / 2


def _thinned(chosen: Booleans) -> Integers:
    rows = np.flatnonzero(chosen)
    return rows[:: len(rows) // _MOST_POINTS + 1]


def _pass_panels(count: int, tai_ns: Integers) -> _Panels:
    """Panels in which the passes lie side by side, since minutes of data would be lost among hours of none."""
    figure, panels, place = time_panels(count, span_of(tai_ns))
    if not _are_passes(tai_ns) or len(each_pass := passes(tai_ns)) > _MOST_PASSES:
        return figure, panels, place
    starts_ns, stops_ns = (tai_ns[[rows[end] for rows in each_pass]] for end in (0, -1))
    lengths_s = seconds_between(starts_ns, stops_ns)
    gap_s = max(0.15 * lengths_s.mean(), 1.0)
    offsets_s = np.cumsum(lengths_s + gap_s) - lengths_s - gap_s

    def side_by_side(instants_ns: Integers) -> Floats:
        which = np.searchsorted(starts_ns, instants_ns, side="right") - 1
        return offsets_s[which] + seconds_between(starts_ns[which], instants_ns)

    labelled = [0]
    for index, offset_s in enumerate(offsets_s):
        if offset_s - offsets_s[labelled[-1]] > (offsets_s[-1] + lengths_s[-1]) / _MOST_LABELS:
            labelled.append(index)
    for axes in panels:
        axes.vlines(offsets_s[1:] - gap_s / 2, 0, 1, transform=axes.get_xaxis_transform(), color=FAINT, linewidth=0.4)
    panels[-1].set_xticks(
        offsets_s[labelled], [format_utc(ns, 0)[5:16].replace("T", " ") for ns in starts_ns[labelled]], fontsize=8
    )
    panels[-1].set_xlabel(f"{len(each_pass)} passes side by side, from {format_utc(tai_ns[0], 0)}")
    return figure, panels, side_by_side


def time_panels(count: int, span: Span) -> _Panels:
    height = 0.75 + 1.05 * count
    figure = Figure(figsize=(WIDTH_INCHES, height))
    margins = {"left": 0.17, "right": 0.98, "bottom": 0.55 / height, "top": 1 - 0.2 / height, "hspace": 0.15}
    panels = list(figure.subplots(count, sharex=True, squeeze=False, gridspec_kw=margins)[:, 0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(axis="y", nbins=4)
        axes.yaxis.set_label_coords(-0.125, 0.5)
    name, unit_s = next((entry for entry in _TIME_UNITS if duration_s(span) > 2.5 * entry[1]), _TIME_UNITS[-1])
    panels[-1].set_xlabel(f"{name} after {format_utc(span[0], 3)}")
    return figure, panels, lambda tai_ns: seconds_between(span[0], tai_ns) / unit_s


def to_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
