"""The `result.json` of an identification."""

import json
from pathlib import Path

from ..._files import write_text
from ...astro import format_utc
from ...tracking import Identification
from .result import RESULT_FORMAT


def write_matches(path: Path, found: Identification) -> None:
    matches = [
        {
            "norad_id": match.tle.norad_id,
            "name": match.tle.name,
            "rms": match.rms,
            "rms_unit": found.rms_unit,
            "residual_rms": {quantity.key: rms / quantity.si_per_unit for quantity, rms in match.residual_rms.items()},
            "probability": match.probability,
            "carrier_hz": match.carrier_hz,
            "epoch": format_utc(match.tle.epoch_tai_ns),
        }
        for match in found.matches
    ]
    result = {
        "format": RESULT_FORMAT,
        "orbits": [],
        "matches": matches,
        "identified": None if found.problems else found.matches[0].tle.norad_id,
        "problems": found.problems,
        "notes": found.notes,
        "catalogue": {"objects": found.objects, "below_horizon": found.below_horizon, "not_carried": found.not_carried},
    }
    write_text(path, json.dumps(result, indent=1, allow_nan=False) + "\n")
