"""Tracking files and a scenario, each completed from the other."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config.scenario import Scenario
from ..errors import InputError
from ..formats import Tracking, read_tracking
from ..formats.sigmf.opening import holds_samples
from ..observations import FIXES, Observations, merge


def load_measurements(paths: Sequence[Path], scenario: Scenario, object_name: str | None) -> tuple[Tracking, Scenario]:
    """The measurements of `object_name` at `paths`, and `scenario`. Raises `InputError` as `read_tracking` does.

    The scenario gains the stations of a `sites.txt` and the files' time sigmas, and data gain its carrier if need be.
    """
    for path in filter(holds_samples, map(Path, paths)):
        raise InputError(
            "holds samples: fit them with --method likelihood, or find echoes in them with `orbitdet run`", path
        )
    tracking = read_tracking(paths, scenario, object_name)
    observations = merge(
        part
        if part.link == FIXES or part.link.carrier_hz
        else replace(part, link=replace(part.link, carrier_hz=scenario.radar.carrier_hz))
        for part in tracking.observations
    )
    if tracking.stations:
        scenario = scenario.replace(station=(*scenario.station, *tracking.stations))
    if tracking.time_sigmas_s:
        stations = tuple(
            station
            if "time_sigma_s" in station.model_fields_set or station.name not in tracking.time_sigmas_s
            else station.replace(time_sigma_s=tracking.time_sigmas_s[station.name])
            for station in scenario.station
        )
        scenario = scenario.replace(station=stations)
    return replace(tracking, observations=observations), scenario


def with_typical_sigmas(scenario: Scenario, detections: Sequence[Observations]) -> Scenario:
    """Give stations that state no sigma the RMS of their detections' own, since a TDM has no place for those."""
    changes: dict[str, float] = {}
    if scenario.source.kind == "measurements":
        return scenario  # there, a sigma would make the station measure that quantity when it is run again
    for part in merge(detections):
        if part.covariance is None or part.link == FIXES:
            continue
        station = scenario.network.station(part.link.receiver)
        for i, quantity in enumerate(part.quantities):
            variances = part.covariance[:, i, i]
            if getattr(station, quantity.sigma_key) is None and np.isfinite(variances).any():
                sigma = np.sqrt(np.nanmean(variances)) / quantity.si_per_unit
                changes[f"station.{station.name}.{quantity.sigma_key}"] = float(f"{sigma:.3g}")
    return scenario.changed(changes)
