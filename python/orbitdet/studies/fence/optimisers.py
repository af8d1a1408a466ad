"""The best elevation, by four measures, and the best beamwidth."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...astro import Elements, Orbit
from ...design import expected_accuracy
from ...design.fence.accuracy import UNKNOWN_OBJECT
from ...design.fence.coverage import SPHERE, time_in_fan_s
from ...design.fence.design import beamwidth_trades
from ...design.fence.elevation import Overflight, best_elevation_deg, best_sampled_elevation_deg
from ...design.fence.sizing import budget_for, snr_of_one_watt
from ...radar.link_budget import from_decibels
from ...report.design import draw_trades
from ..study import Study
from .published import NEEDS, SENSOR, SITE, near

# The radar of the early chapters: 50 kW, 63.2 dB and 60 pulses a second, on -40 dBsm.
_SNR_M4_S = 50e3 * from_decibels(2 * 63.2) * snr_of_one_watt(NEEDS.replace(prf_hz=60, pulses=60), 1e-4, 1.0)
_BEAMWIDTH_DEG = 0.14
_PLANE = {250: 59.4, 500: 58.7, 1000: 57.5, 2000: 55.3}  # the optimum expected at each altitude
_SPACE = {0: 62.6, 20: 64.9, 40: 70.8, 60: 78.4}  # and at each inclination, for 2000 km


def flight(altitude_km: float, heading_deg: float = 0.0) -> Overflight:
    beamwidth_rad = math.radians(_BEAMWIDTH_DEG)
    return Overflight(altitude_km * 1e3, math.radians(heading_deg), beamwidth_rad, NEEDS.bandwidth_hz, _SNR_M4_S)


def conduct(study: Study) -> None:
    overlaps(study)
    _drift(study)
    _beamwidth(study)


def overlaps(study: Study) -> None:
    study.section("The best elevation", "The errors of the first crossing are carried to the second, and overlapped.")
    for altitude_km, expected in _PLANE.items():
        area_m2, name = flight(altitude_km).overlap_area_m2, f"in the plane, {altitude_km} km"
        near(study, f"{name}, rigid", "deg", best_elevation_deg(area_m2), 54, expected, 2)
        study.row(f"{name}, point by point", "deg", best_elevation_deg(partial(area_m2, is_rigid=False)), published=56)
    random, fused_deg = np.random.default_rng(study.seed), []
    for inclination_deg, expected in _SPACE.items():
        one, name = flight(2000, inclination_deg), f"in space, inclined {inclination_deg} deg"
        fused_deg.append(best_elevation_deg(one.fused_volume_m3))
        near(study, f"{name}, fused", "deg", fused_deg[-1], None, expected, 1)
        near(study, f"{name}, sampled", "deg", best_sampled_elevation_deg(one, random), None, expected, 2)
    study.row("in space, mean of the fused", "deg", float(np.mean(fused_deg)), published=68)
    near(study, "final fans", "deg", best_elevation_deg(flight(822, 90 - 78.56).fused_volume_m3), 67, 65.2, 1)
    elevations_deg = np.linspace(40, 86, 47)
    with study.figure("elevation", "The overlap, over its least value.", columns=2, sharey=True) as (plane, space):
        for axes, costs in (
            (plane, {f"{km} km": flight(km).overlap_area_m2 for km in _PLANE}),
            (space, {f"inclined {deg} deg": flight(2000, deg).fused_volume_m3 for deg in _SPACE}),
        ):
            for label, cost in costs.items():
                values = np.array([cost(elevation_deg) for elevation_deg in elevations_deg])
                axes.plot(elevations_deg, values / values.min(), label=label)
            axes.set(xlabel="elevation (deg)", ylim=(0.9, 3))
            axes.legend()
        plane.set_ylabel("area in the plane")
        space.set_ylabel("volume in space")


def _drift_m(inclination_deg: float, elevation_deg: float) -> float:
    """After ten revolutions, from one look in each of two fans that face east and west."""
    elements = Elements(8371e3, 0.01, *np.radians([inclination_deg, 90, 90, -90]))
    fans = tuple(fan.replace(azimuth_deg=fan.azimuth_deg + 90) for fan in SITE.fans)
    site = replace(SITE, station=SITE.station.replace(longitude_deg=90), fans=fans)
    dwell_s = time_in_fan_s(2000e3, *np.radians([elevation_deg, _BEAMWIDTH_DEG, inclination_deg]))
    sensor = replace(SENSOR, site=site, snr_m2=_SNR_M4_S * dwell_s, look_interval_s=None).with_fans(
        elevation_deg=elevation_deg, span_deg=170, beamwidth_deg=_BEAMWIDTH_DEG, scan_beamwidth_deg=_BEAMWIDTH_DEG
    )
    return expected_accuracy(sensor, Orbit(0, elements.state(SPHERE.mu_m3_s2)), 1.0, UNKNOWN_OBJECT).drift_m(10)


def _drift(study: Study) -> None:
    study.section(
        "The best elevation for prediction",
        "The along-track error after ten revolutions, searched from 10 to 80 degrees. It favours much lower fans "
        "than the overlap does. The published optimum could not be confirmed, so nothing is held to it.",
    )
    elevations_deg = np.arange(10.0, 81, 2)
    with study.figure("drift", "Along-track error after ten revolutions.") as axes:
        for inclination_deg in (10, 20, 30, 40):
            drifts_km = [_drift_m(inclination_deg, elevation_deg) / 1e3 for elevation_deg in elevations_deg]
            study.row(f"least drift, inclined {inclination_deg} deg", "deg", elevations_deg[np.argmin(drifts_km)])
            axes.semilogy(elevations_deg, drifts_km, label=f"inclined {inclination_deg} deg")
        axes.set(xlabel="elevation (deg)", ylabel="sigma (km)")
        axes.legend()


def _beamwidth(study: Study) -> None:
    study.section("The best beamwidth", "The antenna is resized for each width, at 500 W for each element.")
    centre, edge = (SITE.passing(825e3, math.pi / 2, math.radians(east_deg)) for east_deg in (0, 10.3))
    trades = beamwidth_trades(NEEDS, budget_for(NEEDS), replace(SENSOR, broadens=True), centre, edge)
    best = min(trades, key=lambda trade: trade.edge.position_m)
    study.row("best beamwidth at the edge", "deg", best.antenna.beamwidth_deg, published=0.2)
    study.row("its elements", "", best.antenna.elements, published=573)
    study.row("its position sigma at the edge", "m", best.edge.position_m, published=120)
    with study.figure("beamwidth", "Accuracy and antenna against the beamwidth.", columns=3) as panels:
        draw_trades(panels, trades)
