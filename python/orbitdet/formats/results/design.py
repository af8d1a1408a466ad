"""`design.json`."""

import json
from dataclasses import asdict
from pathlib import Path

from ..._files import write_text
from ...design import Design
from ...design.fence.population_bands import ALTITUDE_BANDS_KM, INCLINATION_BANDS_DEG
from ...design.fence.sizing import Antenna
from ...radar.link_budget import to_decibels

DESIGN_FORMAT = 1


def write_design(path: Path, design: Design) -> None:
    budget = design.budget
    content = {
        "format": DESIGN_FORMAT,
        "requirements": design.requirements.model_dump(),
        "warnings": design.warnings,
        "link_budget": {
            "required_snr_db": to_decibels(budget.required_snr),
            "rcs_m2": budget.rcs_m2,
            "range_m": budget.range_m,
            "losses_db": budget.losses_db,
        },
        "antenna": _antenna(design.antenna, design.power_w),
        "best_elevation_deg": design.best_elevation_deg,
        "best_beamwidth_deg": design.best_beamwidth_deg,
        "blind_range_m": design.blind_range_m,
        "unambiguous_range_m": design.unambiguous_range_m,
        "accuracy": {"centre": asdict(design.centre), "edge": asdict(design.edge)},
        "coverage": [asdict(reach) for reach in design.reaches],
        "beamwidths": [
            {**_antenna(one.antenna, one.power_w), "centre": asdict(one.centre), "edge": asdict(one.edge)}
            for one in design.trades
        ],
    }
    if design.catalogued is not None:
        bands = {"altitude_km": ALTITUDE_BANDS_KM, "inclination_deg": INCLINATION_BANDS_DEG}
        content["catalogue"] = {**bands, "counts": design.catalogued.tolist()}
    write_text(path, json.dumps(content, indent=1) + "\n")


def _antenna(antenna: Antenna, power_w: float) -> dict[str, float]:
    keys = "width_m", "length_m", "elements", "beamwidth_deg", "scan_beamwidth_deg"
    return {**{key: getattr(antenna, key) for key in keys}, "gain_db": to_decibels(antenna.gain), "power_w": power_w}
