"""The command `calibrate`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Option

from . import options
from .terminal import say, stop_on_signal


def calibrate(
    scenario: options.ScenarioName,
    duration: Annotated[str, Option(metavar="TIME", help="How long to listen to a radio.")] = "2s",
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Where calibration.json goes.  [default: to receiver.calibration, or orbitdet-out/SCENARIO]",
        ),
    ] = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
) -> None:
    """Measure a radio through a loopback, for run to correct.

    Feed the transmitter to every receiver through an attenuator, or name a recording of that.
    """
    from ..report.calibration import calibration_summary
    from ..session import calibrating

    loaded = options.scenario_from(scenario, overrides, seed)
    named = loaded.receiver.calibration
    path = named if named is not None and out is None else options.folder_from(out, scenario) / "calibration.json"
    with stop_on_signal() as stop:
        found = calibrating.calibrate(loaded, path, options.seconds_from(duration, "--duration"), say, stop=stop)
    is_named = path == options.scenario_from(scenario, None).receiver.calibration
    command = ["orbitdet", "run", scenario, *([] if is_named else ["--set", f"receiver.calibration={path}"])]
    command += [] if loaded.receiver.calibrate_s is None else ["--set", "receiver.calibrate_s="]
    print(f"{calibration_summary(found)}\n\nSaved as {path}. To apply it:\n  {shlex.join(command)}")
