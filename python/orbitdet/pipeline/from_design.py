"""A design as a scenario: its smallest object flies overhead, and a rough orbit cues the radar."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.fft import next_fast_len

from ..astro import Earth, Orbit, format_utc, parse_time
from ..astro.time import SECOND_NS
from ..config.scenario import Scenario
from ..design import Design
from ..radar.link_budget import angle_sigma_rad, range_sigma_m, to_decibels

_START = "2025-03-14T09:00:00"
_SPARE_S = 10
_CUE_BEAMWIDTHS = 0.1  # its sigma across the beam, which keeps the grating lobes of the subarrays apart
_FASTEST_M_S = 8000.0


def designed_scenario(design: Design, cue_path: Path) -> Scenario:
    """It names a cue, which `designed_cue` gives."""
    needs, antenna, site = design.requirements, design.antenna, replace(design.sensor.site, earth=Earth())
    inclination_rad = math.radians(needs.inclination_deg)
    looks = design.sensor.looks(design.sensor.site.passing(needs.altitude_m, inclination_rad), design.budget.rcs_m2)
    half_s = math.ceil(1.05 * np.abs(looks.tai_ns).max() / SECOND_NS) + _SPARE_S
    orbit = site.passing(needs.altitude_m, inclination_rad, tai_ns=parse_time(_START) + half_s * SECOND_NS)
    band_hz = max(1.2 * needs.bandwidth_hz, needs.bandwidth_hz + 4 * _FASTEST_M_S / needs.wavelength_m)
    along_m, across_m, gain_db = antenna.length_m / 2, antenna.width_m / 2, float(to_decibels(antenna.gain))
    radar = {
        "station": site.station.name,
        "carrier_hz": needs.carrier_hz,
        "sample_rate_hz": next_fast_len(math.ceil(band_hz / needs.prf_hz), real=True) * needs.prf_hz,
        "dwell_s": needs.dwell_s,
        "range_m": _window_m(design, float(looks.values[:, 0].mean())),
        "false_alarm_rate": needs.false_alarm_probability,
        "subarray_m": [round(along_m, 3), round(across_m, 3)],
        "elements_enu_m": [
            [round(i * along_m, 3), round(j * across_m, 3), 0] for j in (-0.5, 0.5) for i in (-0.5, 0.5)
        ],
        "power_w": design.power_w,
        "transmit_gain_db": gain_db,
        "element_gain_db": float(to_decibels(antenna.gain / 4)),
        "system_temperature_k": needs.temperature_k,
        # The simulated beam has a shape and a scan loss of its own.
        "loss_db": design.budget.losses_db["line"] + design.budget.losses_db["gas"],
        "range_floor_m": float(range_sigma_m(needs.bandwidth_hz, math.inf)),
        "angle_floor_beamwidths": float(angle_sigma_rad(1.0, math.inf)),
    }
    waveform = {"bandwidth_hz": needs.bandwidth_hz, "period_s": 1 / needs.prf_hz, "pulse_s": needs.pulse_s}
    target = {
        "name": f"{needs.size_cm:g} cm sphere",
        "epoch": format_utc(orbit.epoch_tai_ns, 0),
        "position_m": orbit.position_m.round(3).tolist(),
        "velocity_m_s": orbit.velocity_m_s.round(6).tolist(),
        "rcs_m2": design.budget.rcs_m2,
    }
    return Scenario.model_validate(
        {
            "station": [site.station],
            "fan": site.fans,
            "radar": radar,
            "waveform": {"kind": "linear_fm", **waveform},
            "source": {"kind": "simulation", "start": _START, "duration_s": 2 * half_s, "seed": 1},
            "target": [target],
            "estimator": {"initial": cue_path.absolute()},
        }
    )


def designed_cue(design: Design, scenario: Scenario) -> Orbit:
    """The first target's orbit, with an error that is drawn from the cue's covariance."""
    source, antenna = scenario.source, design.antenna
    truth = scenario.target[0].orbit(scenario.earth, source.need("start"))
    beamwidth_rad = math.radians(min(antenna.beamwidth_deg, antenna.scan_beamwidth_deg))
    sigma_m = min(_CUE_BEAMWIDTHS * beamwidth_rad * design.requirements.altitude_m, 200.0)
    sigmas = np.repeat([sigma_m, 2 * sigma_m / source.need("duration_s")], 3)
    return Orbit(truth.epoch_tai_ns, np.random.default_rng(source.seed).normal(truth.state, sigmas), np.diag(sigmas**2))


def _window_m(design: Design, target_m: float) -> list[int]:
    """The ranges that are covered, cut down to one unambiguous interval that holds the target."""
    interval_m = design.unambiguous_range_m
    far_m = max(min(design.reaches[-1].edge_range_m, interval_m), target_m + min(target_m / 5, interval_m / 2))
    return [round(max(min(design.reaches[0].centre_range_m, 0.8 * target_m), far_m - interval_m)), round(far_m)]
