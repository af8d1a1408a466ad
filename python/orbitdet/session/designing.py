"""The job of `orbitdet design`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from .._paths import converts_paths
from ..config.scenario import write_scenario
from ..design import Design, Requirements, design_fence
from ..design.fence.population_bands import band_counts
from ..errors import InputError, warn
from ..formats import read_catalogue
from ..formats.ccsds.opm import write_opm
from ..formats.results.design import write_design
from ..pipeline.from_design import designed_cue, designed_scenario
from ..report.design import write_design_report
from ._output.folder import locked, set_aside

__all__ = ["design"]

_OUTPUTS = "design.json", "report.html", "scenario.toml", "cue.opm"


def requirements_from(options: Mapping[str, Any]) -> Requirements:
    """Those that are None keep their defaults. A fault is named as its option is."""
    try:
        return Requirements(**{key: value for key, value in options.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        text = fault["msg"].removeprefix("Value error, ")
        if fault["loc"]:
            text = f"{fault['loc'][0]} {text.removeprefix('Input ')}; got {fault['input']}"
        keys = rf"\b({'|'.join(Requirements.model_fields)})\b"
        raise InputError(re.sub(keys, lambda key: "--" + key[0].replace("_", "-"), text)) from None


@converts_paths
def design(
    needs: Requirements,
    folder: Path,
    overrides: Sequence[str] = (),
    optimise: bool = False,
    catalogue: Path | None = None,
) -> Design:
    """Size a fence for the requirements `needs`, and write the design, its report and its scenario in `folder`.

    `overrides` are as for `--set`, and change only that scenario. `optimise` is as for `design_fence`. `catalogue` is a
    file of TLEs or OMMs, whose objects the report counts. Raises InputError for bad input.
    """
    counts = None if catalogue is None else band_counts(read_catalogue(catalogue.expanduser()))
    found = replace(design_fence(needs, optimise), catalogued=counts)
    scenario = designed_scenario(found, folder / "cue.opm").overridden(overrides)
    cue = designed_cue(found, scenario)
    for text in found.warnings:
        warn(text)
    with locked(folder):
        set_aside(folder, _OUTPUTS, ())
        write_design(folder / "design.json", found)
        write_opm(folder / "cue.opm", cue, scenario.target[0].name or "UNKNOWN")
        write_scenario(folder / "scenario.toml", scenario)
        write_design_report(folder / "report.html", found)
    return found
