"""The command `bench`."""

from pathlib import Path

from . import options
from .terminal import conclude, say, stop_on_signal


def bench(
    scenario: options.ScenarioName,
    out: options.Out = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
) -> None:
    """Play a pass through one radio and a cable, and judge the radio.

    Feed the transmitter to every receiver through an attenuator. With source.kind = "virtual" no hardware is needed.
    """
    folder = options.folder_from(out, scenario, "-bench")
    with stop_on_signal() as stop:
        from ..session import benching

        loaded = options.scenario_from(scenario, overrides, seed)
        outcome = benching.bench(loaded, folder, scenario_path=Path(scenario).expanduser(), stop=stop, on_line=say)
    conclude(outcome.summary, folder, outcome.error)
