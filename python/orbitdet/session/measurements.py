"""Tracking files and a scenario, each completed from the other."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..formats import Tracking, read_tracking
from ..formats.scenario import Scenario
from ..observations import FIXES, merge


def load_measurements(paths: Sequence[Path], scenario: Scenario, object_name: str | None) -> tuple[Tracking, Scenario]:
    """The scenario gains the stations of a `sites.txt`, and data that state no carrier gain the scenario's."""
    tracking = read_tracking(paths, scenario, object_name)
    observations = merge(
        part
        if part.link == FIXES or part.link.carrier_hz
        else replace(part, link=replace(part.link, carrier_hz=scenario.radar.carrier_hz))
        for part in tracking.observations
    )
    if tracking.stations:
        scenario = scenario.replace(station=(*scenario.station, *tracking.stations))
    return replace(tracking, observations=observations), scenario
