"""The scenario as one block sees it: the file, with the changes made in the flowgraph."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from orbitdet.astro import format_utc
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.errors import InputError
from orbitdet.pipeline import device
from orbitdet.pipeline.beacon import build_beacon
from orbitdet.pipeline.radar import build_radar

ScenarioLike: TypeAlias = str | Path | Scenario
Changes: TypeAlias = Mapping[str, Any]


class BlockSettings:
    """A block's own settings win over those of the blocks upstream, which win over `changes` and the file."""

    def __init__(self, scenario: ScenarioLike, changes: Changes | None, own: Changes | None = None) -> None:
        if changes is not None and not isinstance(changes, Mapping):
            raise InputError(f"changes must be a dictionary such as {{'radar.dwell_s': 0.02}}; got {changes!r:.60}")
        if scenario == "":
            raise InputError("no scenario was given; set the scenario parameter to a file or a built-in name")
        self._original = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._shared = _plain(changes or {})
        self._own = {key: value for key, value in _plain(own or {}).items() if value not in (None, "")}
        if "target.rcs_m2" in self._own:
            # A fixed SNR in the file would leave the cross-section without effect.
            self._own.setdefault("target.snr_db", None)
        self.inherit({})

    def inherit(self, upstream: Changes) -> None:
        """Bring `changes` and `scenario` into line with what the blocks upstream changed."""
        self._inherited = {**self._shared, **upstream}
        self.changes = {**self._inherited, **self._own}
        self.scenario = self._original.changed({**self._epochs(), **self.changes}) if self.changes else self._original

    @property
    def upstream_scenario(self) -> Scenario:
        """The scenario without this block's own settings."""
        return self._original.changed(self._inherited)

    @property
    def channels(self) -> int:
        return len(self.scenario.radar.elements_enu_m)

    def _epochs(self) -> Changes:
        """A target's epoch defaults to the start. Pin it, lest the satellite move away from the estimator's truth."""
        start_tai_ns = self._original.source.start
        if "source.start" not in self.changes or start_tai_ns is None:
            return {}
        floating = [index for index, target in enumerate(self._original.target) if target.epoch is None]
        return {f"target.{index}.epoch": format_utc(start_tai_ns) for index in floating}


def _plain(changes: Changes) -> dict[str, Any]:
    """Changes in the types of JSON, which is how they travel downstream."""

    def convert(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.loads(json.dumps(dict(changes), default=convert))


def channels(scenario: ScenarioLike, changes: Changes | None = None, default: int | None = None) -> int:
    """The number of array elements, which is the vector length of every stream of received samples.

    `default` stands in where the scenario cannot be read, as when a flowgraph is drawn before it has one.
    """
    return _count(lambda loaded: len(loaded.radar.elements_enu_m), scenario, changes, default)


def radio_channels(scenario: ScenarioLike, changes: Changes | None = None, default: int | None = None) -> int:
    """As `channels`, with any reference channel: the vector length of a radio's own stream."""
    return _count(device.radio_channels, scenario, changes, default)


def _count(of: Callable[[Scenario], int], scenario: ScenarioLike, changes: Changes | None, default: int | None) -> int:
    try:
        return of(BlockSettings(scenario, changes).scenario)
    except InputError:
        if default is None:
            raise
        return default


def sample_rate_hz(scenario: ScenarioLike, changes: Changes | None = None) -> float:
    """The sample rate, from the scenario or the recording that it names."""
    loaded = BlockSettings(scenario, changes).scenario
    return (build_beacon(loaded) if loaded.beacon.is_enabled else build_radar(loaded)).sample_rate_hz


def carrier_hz(scenario: ScenarioLike, changes: Changes | None = None) -> float:
    """The frequency to tune a radio to."""
    return BlockSettings(scenario, changes).scenario.radar.need("carrier_hz")
