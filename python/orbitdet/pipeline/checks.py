"""Refusing a scenario that cannot run, before anything starts."""

from ..config.scenario import Scenario
from ..simulation.measurements import MeasurementSource
from .device import check_calibration_in_run, check_radio
from .radar import build_channel, build_radar
from .unused_keys import check_keys


def check_runnable(scenario: Scenario) -> None:
    """Raise InputError now for whatever in `scenario` would stop its flowgraph from being built.

    It warns of keys that the run will not use.
    """
    check_keys(scenario)
    if scenario.source.is_radio:
        check_radio(scenario)
    check_calibration_in_run(scenario)
    if scenario.source.kind == "measurements":
        MeasurementSource(scenario)
    elif scenario.beacon.is_enabled:
        # Imported here because it builds on this module.
        from .beacon import check_beacon

        check_beacon(scenario)
    elif scenario.source.is_simulated:
        for receiver in scenario.per_receiver():
            build_channel(receiver)
    else:
        build_radar(scenario)
