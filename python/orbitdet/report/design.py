"""A design in words, for the terminal and as a page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .._numeric import Integers
from ..design import Design
from ..design.fence.cross_section import best_carrier_hz, optical_rcs_m2, rayleigh_rcs_m2, rcs_curve
from ..design.fence.design import Trade
from ..design.fence.elevation import ELEVATIONS_DEG
from ..design.fence.population_bands import ALTITUDE_BANDS_KM, INCLINATION_BANDS_DEG
from ..radar.link_budget import detection_probability, to_decibels
from .html import figure_html, notices_html, table_html, write_html
from .orbit.plots import FAINT, to_png
from .terminal import aligned, printable

_Table = list[list[str]]  # the first line is the header


def design_summary(design: Design) -> str:
    lines = [_title(design)]
    for title, table in _tables(design).items():
        lines += ["", title, *aligned([line for line in table if any(line)])]
    return printable(lines)


def write_design_report(path: Path, design: Design) -> None:
    parts = notices_html(design.warnings, ())
    figures = dict(zip(("Link budget", "Coverage", "Best choices"), design_figures(design), strict=True))
    for title, table in _tables(design).items():
        parts += [f"<h2>{title}</h2>", table_html(table), *([figure_html(*figures[title])] if title in figures else [])]
    write_html(path, _title(design), parts)


def _title(design: Design) -> str:
    needs = design.requirements
    return f"A double fence for {needs.size_cm:g} cm at {needs.altitude_km:g} km, on {needs.carrier_ghz:g} GHz"


def _tables(design: Design) -> dict[str, _Table]:
    needs, antenna = design.requirements, design.antenna
    ends = {design.trades[0].antenna.beamwidth_deg: " or less", design.trades[-1].antenna.beamwidth_deg: " or more"}
    return {
        "Link budget": _budget(design),
        "Antenna of each fan": [
            ["", ""],
            ["Size", f"{antenna.length_m:.1f} m long, {antenna.width_m:.1f} m wide"],
            ["Beam", f"{antenna.scan_beamwidth_deg:.3g} deg along the fan, {antenna.beamwidth_deg:.3g} deg across it"],
            ["Elements", f"{antenna.elements}, of {design.power_w / antenna.elements:,.1f} W each"],
            ["Power", f"{design.power_w / 1e3:,.2f} kW peak, {design.power_w * needs.duty / 1e3:,.2f} kW mean"],
            [
                "Ranges",
                f"{design.blind_range_m / 1e3:.0f} to {design.unambiguous_range_m / 1e3:.0f} km are unambiguous",
            ],
        ],
        "Best choices": [
            ["", "Best", "Used", "For"],
            ["Elevation (deg)", f"{design.best_elevation_deg:.1f}", f"{needs.elevation_deg:g}", "least error volume"],
            [
                "Beamwidth (deg)",
                f"{design.best_beamwidth_deg:.2g}" + ends.get(design.best_beamwidth_deg, ""),
                f"{needs.beamwidth_deg:g}",
                "least error at the edge, with the fewest elements",
            ],
            [
                "Carrier (GHz)",
                f"{best_carrier_hz(needs.size_cm / 100) / 1e9:.2g}",
                f"{needs.carrier_ghz:g}",
                "strongest echo, at a fixed gain",
            ],
        ],
        "Coverage": _coverage(design),
        "Sigmas after one pass of the smallest object": _accuracy(design),
        **({} if design.catalogued is None else {"Objects in the catalogue": _bands(design.catalogued)}),
    }


def _bands(counts: Integers) -> _Table:
    body = ([f"{low}-{high} km", *map(str, row)] for (low, high), row in zip(ALTITUDE_BANDS_KM, counts, strict=True))
    return [["Inclination (deg)", *(f"{low}-{high}" for low, high in INCLINATION_BANDS_DEG)], *body]


def _budget(design: Design) -> _Table:
    needs, budget = design.requirements, design.budget
    chances = f"detection {needs.detection_probability:g}, false alarm {needs.false_alarm_probability:g}"
    return [
        ["", ""],
        ["Range at the fan's edge", f"{budget.range_m / 1e3:.0f} km"],
        ["Cross-section", f"{to_decibels(budget.rcs_m2):.2f} dBsm"],
        ["Peak power", f"{to_decibels(design.power_w):.2f} dBW"],
        ["Gain, each way", f"{to_decibels(design.antenna.gain):.2f} dB"],
        ["Integration", f"{needs.pulses} x {needs.pulse_ms:g} ms, at {needs.temperature_k:g} K"],
        *([f"{name.replace('_', ' ').capitalize()} loss", f"{db:.2f} dB"] for name, db in budget.losses_db.items()),
        ["Margin", f"{needs.margin_db:.2f} dB"],
        ["Required SNR", f"{to_decibels(budget.required_snr):.2f} dB ({chances})"],
    ]


def _coverage(design: Design) -> _Table:
    by_altitude = {one.altitude_m: one for one in design.reaches}
    shown = [by_altitude[m] for m in sorted({min(by_altitude), design.requirements.altitude_m, max(by_altitude)})]
    return [
        ["Altitude (km)", *(f"{one.altitude_m / 1e3:.0f}" for one in shown)],
        [
            "Range, centre to edge (km)",
            *(f"{one.centre_range_m / 1e3:.0f}-{one.edge_range_m / 1e3:.0f}" for one in shown),
        ],
        ["Smallest size (cm)", *(f"{100 * one.centre_size_m:.1f}-{100 * one.edge_size_m:.1f}" for one in shown)],
        ["Chance of a crossing in 12 h", *(f"{one.crossing_probability:.2f}" for one in shown)],
        ["Least inclination (deg)", *(f"{one.min_inclination_deg:.1f}" for one in shown)],
        ["Time in a fan (s)", *(f"{one.time_in_fan_s:.2f}" for one in shown)],
        ["Time between the fans (s)", *(f"{one.time_between_fans_s:.0f}" for one in shown)],
    ]


def _accuracy(design: Design) -> _Table:
    rows = {
        "Looks": "{0.looks}",
        "Radial, along, normal (m)": "{0.radial_m:,.1f}, {0.along_track_m:,.1f}, {0.normal_m:,.1f}",
        "Position (m)": "{0.position_m:,.1f}",
        "Velocity (m/s)": "{0.velocity_m_s:,.2f}",
        "Semi-major axis (m)": "{0.semi_major_axis_m:,.0f}",
    }
    body = ([name, text.format(design.centre), text.format(design.edge)] for name, text in rows.items())
    return [["", "Overhead", "At the edge"], *body]


def design_figures(design: Design) -> Iterator[tuple[bytes, str]]:
    """Each as PNG, with its caption."""
    for draw, caption in (
        (_draw_budget, "Cross-section, detection, and the error against the fans' elevation. Dots mark this design."),
        (
            _draw_coverage,
            "Coverage. Sizes are those detected as required, with the margin used up. "
            "A step is where a larger sphere is the fainter.",
        ),
        (
            lambda panels, design: draw_trades(panels, design.trades),
            "Each beamwidth with the fewest elements that give the power, and the same looks.",
        ),
    ):
        figure = Figure(figsize=(10.5, 3.3), layout="constrained")
        draw(figure.subplots(1, 3), design)
        yield to_png(figure), caption


def _draw_budget(panels: Any, design: Design) -> None:
    (size, detection, elevation), needs, budget = panels, design.requirements, design.budget
    diameters, areas = rcs_curve()
    sizes_m, rcs_db = diameters * needs.wavelength_m, to_decibels(budget.rcs_m2)
    size.semilogx(100 * sizes_m, to_decibels(areas * needs.wavelength_m**2), label="Mie")
    size.plot(100 * sizes_m, to_decibels(rayleigh_rcs_m2(sizes_m, needs.wavelength_m)), ":", c=FAINT, label="Rayleigh")
    size.plot(100 * sizes_m, to_decibels(optical_rcs_m2(sizes_m)), "--", c=FAINT, label="optical")
    size.plot(needs.size_cm, rcs_db, "ko")
    size.set(xlabel="diameter (cm)", ylabel="cross-section (dBsm)")
    size.set(xlim=(needs.size_cm / 4, needs.size_cm * 25), ylim=(rcs_db - 30, rcs_db + 35))
    size.legend()
    snr = np.geomspace(1, 3 * budget.required_snr, 100)
    detection.plot(to_decibels(snr), detection_probability(snr, needs.false_alarm_probability))
    detection.plot(to_decibels(budget.required_snr), needs.detection_probability, "ko")
    detection.set(xlabel="SNR (dB)", ylabel="detection probability")
    volume_m3, elevations_deg = design.flight.fused_volume_m3, np.linspace(*ELEVATIONS_DEG, 59)
    least_m3 = volume_m3(design.best_elevation_deg)
    elevation.plot(elevations_deg, [volume_m3(one) / least_m3 for one in elevations_deg])
    elevation.plot(needs.elevation_deg, ratio := volume_m3(needs.elevation_deg) / least_m3, "ko")
    elevation.set(xlabel="fan elevation (deg)", ylabel="error volume over its least", ylim=(0.8, max(4, 1.2 * ratio)))


def _draw_coverage(panels: Any, design: Design) -> None:
    (ranges, sizes, chance), reaches = panels, design.reaches
    altitudes_km = [one.altitude_m / 1e3 for one in reaches]
    for place in ("centre", "edge"):
        ranges.plot(altitudes_km, [getattr(one, f"{place}_range_m") / 1e3 for one in reaches], label=place)
        sizes.plot(altitudes_km, [getattr(one, f"{place}_size_m") * 100 for one in reaches], label=place)
    ranges.axhline(design.unambiguous_range_m / 1e3, color=FAINT, linestyle="--", label="ambiguous above")
    ranges.axhline(design.blind_range_m / 1e3, color=FAINT, linestyle=":", label="blind below")
    chance.plot(altitudes_km, [one.crossing_probability for one in reaches])
    for axes, label in zip(panels, ("range (km)", "smallest size (cm)", "chance of a crossing in 12 h"), strict=True):
        axes.set(xlabel="altitude (km)", ylabel=label)
        axes.set_ylim(bottom=0)
    chance.set_ylim(0, 1.05)
    ranges.legend(fontsize="small")
    sizes.legend(fontsize="small")


def draw_trades(panels: Any, trades: Sequence[Trade]) -> None:
    (position, velocity, antenna), widths_deg = panels, [one.antenna.beamwidth_deg for one in trades]
    for place in ("centre", "edge"):
        position.loglog(widths_deg, [getattr(one, place).position_m for one in trades], label=place)
        velocity.loglog(widths_deg, [getattr(one, place).velocity_m_s for one in trades], label=place)
    antenna.loglog(widths_deg, [one.antenna.elements for one in trades], "C2", label="elements")
    antenna.loglog(widths_deg, [one.power_w / 1e3 for one in trades], "C3", label="power (kW)")
    antenna.loglog(widths_deg, [one.antenna.width_m * one.antenna.length_m for one in trades], "C4", label="area (m²)")
    for axes, label in zip(panels, ("position sigma (m)", "velocity sigma (m/s)", "antenna"), strict=True):
        axes.set(xlabel="beamwidth across the fan (deg)", ylabel=label)
        axes.legend(fontsize="small")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter=NullFormatter())
