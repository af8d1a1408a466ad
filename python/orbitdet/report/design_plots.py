"""The figures of a design."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..design import Design
from ..design.cross_section import optical_rcs_m2, rayleigh_rcs_m2, rcs_curve
from ..design.elevation import ELEVATIONS_DEG
from ..design.fence import Trade
from ..radar.link_budget import detection_probability, to_decibels
from .plots import FAINT, to_png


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
