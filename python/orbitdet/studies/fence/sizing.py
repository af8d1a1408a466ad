"""The link budget, the antenna and the coverage."""

import math

from scipy.optimize import brentq

from ...design.fence import coverage, cross_section
from ...design.fence.sizing import antenna_for, budget_for, snr_of_one_watt
from ...radar.link_budget import from_decibels, to_decibels
from ..study import Study
from .published import NEEDS, RCS_M2, REFERENCE_RANGE_M, SITE, near

# Altitude, and the least cross-section as published and as expected.
_BANDS = (550, -40.3, -40.37), (825, -34.1, -34.09), (1000, -31.2, -31.17), (1200, -28.4, -28.43), (1500, -25.1, -25.12)
# Altitude, inclination, the published count of 1000 that were tracked, and the share expected to cross both fans.
_POPULATIONS = (
    (550, 50, 504, 0.53),
    (550, 98, 574, 0.61),
    (825, 70, 715, 0.78),
    (825, 86, 729, 0.83),
    (825, 98, 715, 0.79),
    (1000, 70, 763, 0.87),
    (1000, 98, 766, 0.88),
    (1200, 86, 932, 1.0),
    (1500, 70, 981, 1.0),
    (1500, 98, 961, 1.0),
)


def conduct(study: Study) -> None:
    _budget(study)
    _coverage(study)
    study.section("Crossing both fans", "Circular orbits, beside the share that the publication tracked.")
    for altitude_km, inclination_deg, tracked, expected in _POPULATIONS:
        share = SITE.crossing_fraction(altitude_km * 1e3, math.radians(inclination_deg))
        near(
            study, f"{altitude_km} km, {inclination_deg} deg: share crossing", "", share, tracked / 1e3, expected, 0.03
        )


def _budget(study: Study) -> None:
    study.section(
        "Link budget and antenna",
        "The published power implies 9.57 dB of losses that its equation leaves out; ours are added up one by one. "
        "Its 573 elements would give a beam twice as wide as the one that it simulates.",
    )
    budget, wavelength_m = budget_for(NEEDS), NEEDS.wavelength_m
    antenna = antenna_for(NEEDS, budget)
    near(study, "required SNR", "dB", to_decibels(budget.required_snr), 14.51, 14.49, 0.05)
    for name, rcs_m2, published, expected in (
        ("Mie", budget.rcs_m2, -34.11, -34.11),
        ("Rayleigh", cross_section.rayleigh_rcs_m2(0.02, wavelength_m), None, -33.55),
        ("optical", cross_section.optical_rcs_m2(0.02), None, -35.03),
    ):
        near(study, f"cross-section of 2 cm, {name}", "dBsm", to_decibels(rcs_m2), published, expected, 0.03)
    study.row("best carrier for 2 cm", "GHz", cross_section.best_carrier_hz(0.02) / 1e9, published=3)
    near(study, "gain", "dB", to_decibels(antenna.gain), None, 63.14, 0.05)
    study.row("elements", "", antenna.elements, published=573)
    lossless_kw = budget.required_snr / snr_of_one_watt(NEEDS, budget.rcs_m2, REFERENCE_RANGE_M) / antenna.gain**2 / 1e3
    study.row("power for 2000 km, without losses", "kW", lossless_kw, expected=28.11, tolerance=0.01)
    losses_db = sum(budget.losses_db.values())
    study.row("losses, added up", "dB", losses_db)
    study.row("power with those losses", "kW", lossless_kw * from_decibels(losses_db), published=254.56)


def _coverage(study: Study) -> None:
    study.section("Coverage")
    fans, elevation_rad = NEEDS.fans, math.radians(NEEDS.elevation_deg)

    def edge_km(altitude_km: float) -> float:
        return coverage.slant_range_m(altitude_km * 1e3, coverage.edge_elevation_rad(fans[0])) / 1e3

    def least_rcs_m2(altitude_km: float) -> float:
        return RCS_M2 * (edge_km(altitude_km) / 1515) ** 4

    size_cm = 100 * cross_section.smallest_size_m(least_rcs_m2(2000), NEEDS.wavelength_m)
    dwell_s = coverage.time_in_fan_s(825e3, elevation_rad, math.radians(NEEDS.beamwidth_deg))
    for name, unit, value, published, expected, share in (
        ("centre range at 300 km", "km", coverage.slant_range_m(300e3, elevation_rad) / 1e3, 323, 324.6, 0.01),
        ("edge range at 825 km", "km", edge_km(825), 1515, 1516.4, 0.005),
        ("edge range at 2000 km", "km", edge_km(2000), 3234, 3238.8, 0.005),
        ("smallest size at 2000 km", "cm", size_cm, 10, 10.2, 0.05),
        ("time in a fan at 825 km", "s", dwell_s, None, 0.443, 0.01),
        ("time between the fans", "s", coverage.time_between_fans_s(825e3, elevation_rad), None, 93.2, 0.01),
    ):
        study.row(name, unit, value, published=published, expected=expected, tolerance=share)
    for altitude_km, published_db, expected_db in _BANDS:
        rcs_db = to_decibels(least_rcs_m2(altitude_km))
        near(study, f"least cross-section at {altitude_km} km", "dBsm", rcs_db, published_db, expected_db, 0.15)
    near(study, "crossing probability at 825 km", "", coverage.crossing_probability(fans, 0, 825e3), 0.82, 0.829, 0.02)
    certain_m = brentq(lambda altitude_m: coverage.crossing_probability(fans, 0, altitude_m) - 0.9999, 300e3, 2000e3)
    near(study, "altitude where it reaches 1", "km", certain_m / 1e3, 1170, 1160, 20)
    least_deg = math.degrees(coverage.min_inclination_rad(fans, 0, 825e3))
    near(study, "least inclination", "deg", least_deg, None, 12.71, 0.1)
