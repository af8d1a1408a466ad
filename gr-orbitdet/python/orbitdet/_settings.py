"""The scenario as one block sees it: the file, with the changes made in the flowgraph."""

import copy
import json
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from orbitdet.astro import Station, format_utc
from orbitdet.config.scenario import Scenario, load_scenario
from orbitdet.errors import InputError
from orbitdet.formats.scenario_files import completed
from orbitdet.pipeline import device
from orbitdet.pipeline.beacon import build_beacon
from orbitdet.pipeline.radar import build_radar

from ._defaults import default_scenario, no_defaults
from ._site_and_target import site_changes, target_tables

ScenarioLike: TypeAlias = str | Path | Scenario | None
Changes: TypeAlias = Mapping[str, Any]
Defaults: TypeAlias = Callable[[Changes], Changes]


class BlockSettings:
    """A block's own settings win over those of the blocks upstream, which win over `changes` and the file.

    With no file, `defaults` gives the keys in which this kind of block differs from the default scenario.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None,
        own: Changes | None = None,
        defaults: Defaults = no_defaults,
    ) -> None:
        if changes is not None and not isinstance(changes, Mapping):
            raise InputError(f"changes must be a dictionary such as {{'radar.dwell_s': 0.02}}; got {changes!r:.60}")
        self._original, self._defaults = read_scenario(scenario), defaults
        self._shared = _plain(changes or {})
        self._own = self._wanted = self._as_keys(own or {})
        self._lock = threading.Lock()
        self.inherit({})

    @property
    def has_scenario(self) -> bool:
        return self._original is not None

    @property
    def channels(self) -> int:
        return len(self.scenario.radar.elements_enu_m)

    @property
    def upstream_scenario(self) -> Scenario:
        """The scenario without this block's own settings."""
        return self._resolve({})[1]

    @property
    def own_stations(self) -> list[Station]:
        """The stations of the radar's link that are not as the scenario file has them, if there is one."""
        radar, known = self.scenario.radar, self._original.station if self._original else ()
        used = [station for station in self.scenario.station if station.name in (radar.station, radar.transmitter)]
        return [station for station in used if station.model_dump() not in [each.model_dump() for each in known]]

    def is_own(self, key: str) -> bool:
        return key in self._own

    def without(self, key: str) -> Scenario:
        """The scenario without one of this block's own settings."""
        return self._resolve({name: value for name, value in self._own.items() if name != key})[1]

    def inherit(self, upstream: Changes) -> None:
        """Bring `changes` and `scenario` into line with what the blocks upstream changed."""
        self._inherited = {**self._shared, **upstream}
        self.changes, self.scenario = self._resolve(self._own)

    def request(self, key: str, value: Any, vet: Callable[[Scenario], None]) -> None:
        """Change an own setting at the next `take_requests`, unless it is unsound. Any thread may call this."""
        with self._lock:
            wanted = {name: old for name, old in self._wanted.items() if name != key} | self._as_keys({key: value})
            vet(self._resolve(wanted)[1])
            self._wanted = wanted

    def take_requests(self) -> bool:
        """Put the requested changes into `changes` and `scenario`, and say whether there were any."""
        wanted = self._wanted
        if wanted == self._own:
            return False
        self._own = wanted
        self.changes, self.scenario = self._resolve(wanted)
        return True

    def _as_keys(self, own: Changes) -> dict[str, Any]:
        keys = {key: value for key, value in _plain(own).items() if value not in (None, "")}
        if "target" in keys:
            keys["target"] = target_tables(keys["target"])
        return keys | (site_changes(keys.pop("site"), self._original or Scenario()) if "site" in keys else {})

    def _resolve(self, own: Changes) -> tuple[dict[str, Any], Scenario]:
        changes = {**self._inherited, **own}
        if "target.rcs_m2" in own and "target.snr_db" not in own:
            # A fixed SNR in the file would leave the cross-section without effect.
            changes["target.snr_db"] = None
        if self._original is None:
            changes = {**self._defaults(changes), **changes}
        # A whole table comes before the keys within it.
        changes = dict(sorted(changes.items(), key=lambda item: "." in item[0]))
        base = self._original or default_scenario(copy.deepcopy(changes))
        if not changes:
            return changes, completed(base)
        return changes, completed(base.changed({**_epochs(base, changes), **copy.deepcopy(changes)}))


def read_scenario(scenario: ScenarioLike) -> Scenario | None:
    """None if no scenario is named. Companion passes the word itself if it has no variable called `scenario`."""
    if isinstance(scenario, Scenario):
        return scenario
    if scenario is None or scenario == "" or (scenario == "scenario" and not Path(scenario).is_file()):
        return None
    if not isinstance(scenario, str | Path):
        raise InputError(f"scenario must be a file, a built-in name or empty; got {scenario!r:.60}")
    return load_scenario(scenario)


def _epochs(scenario: Scenario, changes: Changes) -> Changes:
    """A target's epoch defaults to the start. Pin it, lest the satellite move away from the estimator's truth."""
    if "source.start" not in changes or scenario.source.start is None:
        return {}
    floating = [index for index, target in enumerate(scenario.target) if target.epoch is None]
    return {f"target.{index}.epoch": format_utc(scenario.source.start) for index in floating}


def _plain(changes: Changes) -> dict[str, Any]:
    """Changes in the types of JSON, which is how they travel downstream."""

    def convert(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    return json.loads(json.dumps(dict(changes), default=convert))


def channels(scenario: ScenarioLike = None, changes: Changes | None = None, default: int | None = None) -> int:
    """The number of array elements, which is the vector length of every stream of received samples.

    `scenario` and `changes` are as for a block. If they cannot be read, as when a flowgraph is drawn before its
    file exists, `default` is returned; with no default, that raises InputError.
    """
    return _count(lambda loaded: len(loaded.radar.elements_enu_m), scenario, changes, default)


def radio_channels(scenario: ScenarioLike = None, changes: Changes | None = None, default: int | None = None) -> int:
    """The vector length of a radio's own stream: `channels(scenario, changes, default)`, and any reference."""
    return _count(device.radio_channels, scenario, changes, default)


def _count(of: Callable[[Scenario], int], scenario: ScenarioLike, changes: Changes | None, default: int | None) -> int:
    if scenario == "" and default is not None:
        return default
    try:
        return of(BlockSettings(scenario, changes).scenario)
    except InputError:
        if default is None:
            raise
        return default


def sample_rate_hz(scenario: ScenarioLike = None, changes: Changes | None = None) -> float:
    """The sample rate in Hz of `scenario` with `changes`, or of the recording that it names. Raises InputError."""
    loaded = BlockSettings(scenario, changes).scenario
    return (build_beacon(loaded) if loaded.beacon.is_enabled else build_radar(loaded)).sample_rate_hz


def carrier_hz(scenario: ScenarioLike = None, changes: Changes | None = None) -> float:
    """The frequency in Hz to tune a radio to, for `scenario` with `changes`. Raises InputError if there is none."""
    return BlockSettings(scenario, changes).scenario.radar.need("carrier_hz")
