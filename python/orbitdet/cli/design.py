"""The `design` command."""

import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from . import options
from .terminal import conclude

_Number = float | None


def _option(text: str, default: float) -> Any:
    return Option(metavar="X", help=f"{text}  [default: {default:g}]")


def design(
    context: Context,
    size_cm: Annotated[_Number, _option("The diameter of the smallest object.", 2)] = None,
    altitude_km: Annotated[_Number, _option("Where that must be detected, out to a fan's edge.", 825)] = None,
    min_altitude_km: Annotated[_Number, _option("The lowest orbit to cover.", 300)] = None,
    max_altitude_km: Annotated[_Number, _option("The highest orbit to cover.", 2000)] = None,
    inclination_deg: Annotated[_Number, _option("Of the orbit for which accuracy is given.", 90)] = None,
    latitude_deg: Annotated[_Number, _option("Of the site.", 0)] = None,
    longitude_deg: Annotated[_Number, _option("Of the site, east.", -60)] = None,
    carrier_ghz: Annotated[_Number, _option("The radar's frequency.", 3)] = None,
    detection_probability: Annotated[_Number, _option("In one look.", 0.99)] = None,
    false_alarm_probability: Annotated[_Number, _option("In one cell.", 1e-6)] = None,
    margin_db: Annotated[_Number, _option("SNR to spare.", 4.8)] = None,
    bandwidth_mhz: Annotated[_Number, _option("Of the chirp.", 10)] = None,
    pulse_ms: Annotated[_Number, _option("The length of a pulse.", 2)] = None,
    prf_hz: Annotated[_Number, _option("Pulses in a second.", 45)] = None,
    pulses: Annotated[int | None, _option("Integrated in one look.", 3)] = None,
    elevation_deg: Annotated[_Number, _option("Of the fans, which face north and south.", 67)] = None,
    span_deg: Annotated[_Number, _option("Of a fan, from edge to edge.", 120)] = None,
    beamwidth_deg: Annotated[_Number, _option("Across a fan.", 0.2)] = None,
    scan_beamwidth_deg: Annotated[_Number, _option("Along a fan, at most.", 0.1)] = None,
    element_power_w: Annotated[_Number, _option("The peak power of one element, at most.", 500)] = None,
    temperature_k: Annotated[_Number, _option("Of the system's noise.", 225)] = None,
    line_loss_db: Annotated[_Number, _option("From the transmitter to the antenna.", 1)] = None,
    optimise: Annotated[bool, Option("--optimise", help="Use the best elevation and beamwidth.")] = False,
    catalogue: Annotated[
        Path | None, Option(metavar="TLES", help="Count these objects by altitude and inclination.")
    ] = None,
    overrides: options.Overrides = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The output folder.  [default: orbitdet-out/design]")
    ] = None,
) -> None:
    """Size a fence radar, and write a scenario that simulates it."""
    from ..design import Requirements
    from ..report.design import design_summary
    from ..session import designing

    needs = designing.requirements_from({key: context.params[key] for key in Requirements.model_fields})
    folder = options.folder_from(out, "design")
    found = designing.design(needs, folder, overrides or (), optimise, catalogue)
    command = shlex.join(["orbitdet", "run", str(folder / "scenario.toml"), "--out", str(folder / "run")])
    conclude(f"{design_summary(found)}\n\nTo simulate it:\n  {command}", folder)
