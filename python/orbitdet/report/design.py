"""A design in words, for the terminal and as a page."""

from pathlib import Path

from ..arrays import Integers
from ..design import Design
from ..design.catalogue import ALTITUDE_BANDS_KM, INCLINATION_BANDS_DEG
from ..design.cross_section import best_carrier_hz
from ..radar.link_budget import to_decibels
from .design_plots import design_figures
from .html import figure_html, notices_html, table_html, write_html
from .layout import aligned, printable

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
