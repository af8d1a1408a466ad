"""A block's parameters: the scenario keys that they set, and changing them while the flowgraph runs."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, TypeAlias

from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, warn

from ._defaults import no_defaults
from ._settings import BlockSettings, Changes
from ._status import RefusedChange

Interval: TypeAlias = tuple[float, float]
Site: TypeAlias = tuple[float, float] | tuple[float, float, float]


def keys_of(table: str, *names: str) -> dict[str, str]:
    return {name: f"{table}.{name}" for name in names}


ARRAY_KEY = keys_of("radar", "elements_enu_m")
TUNING_KEYS = keys_of("radar", "carrier_hz", "sample_rate_hz", "dwell_s")
TIMING_KEYS = keys_of("source", "start", "duration_s", "dwell_interval_s")
WAVEFORM_KEYS = keys_of("waveform", "kind", "bandwidth_hz", "period_s")
SKY_KEYS = {"site": "site", "target": "target"}


class Parameters:
    """`KEYS` gives the scenario key of each argument that has one. Companion's checks read it too."""

    KEYS: ClassVar[Mapping[str, str]] = {}
    _settings: BlockSettings

    @staticmethod
    def _defaults(changes: Changes) -> Changes:
        return no_defaults(changes)

    @classmethod
    def _settings_from(cls, arguments: Mapping[str, Any]) -> BlockSettings:
        own = {key: arguments[name] for name, key in cls.KEYS.items()}
        return BlockSettings(arguments["scenario"], arguments["changes"], own, cls._defaults)

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        """Raise InputError for what is wrong whatever the blocks upstream will say. Companion shows it in red."""

    def _configured(self, arguments: Mapping[str, Any]) -> BlockSettings:
        """The settings that a constructor's arguments stand for, checked."""
        settings = self._settings = self._settings_from(arguments)
        self._check(settings, arguments)
        return settings

    def _vet(self, name: str, scenario: Scenario) -> None:
        """Raise InputError if the running block could not go on with this scenario, in which `name` has changed."""

    def warn_fixed(self, label: str, value: Any) -> None:
        """Warn that the parameter with this `label` cannot take a new `value` during a run. Companion calls it."""
        warn(
            f"{label} of {type(self).__name__} cannot change while the flowgraph runs; restart it to use the new value"
        )


def setter(name: str, meaning: str) -> Callable[[Any, Any], None]:
    """The method `set_NAME` of an argument that is in its block's `KEYS`."""

    def set_value(block: Parameters, value: Any) -> None:
        try:
            block._settings.request(block.KEYS[name], value, lambda scenario: block._vet(name, scenario))
        except InputError as error:
            raise RefusedChange(f"{name} of {type(block).__name__} is left as it was: {error}") from None

    set_value.__name__ = f"set_{name}"
    set_value.__doc__ = (
        f"From the next dwell on, `value` is {meaning}. None goes back to the scenario's.\n\n"
        "An unsound value raises InputError and changes nothing."
    )
    return set_value


def stands_alone(settings: BlockSettings, arguments: Mapping[str, Any]) -> bool:
    """Whether a block has no scenario and expects none. An empty one may yet be given on the command line."""
    return not settings.has_scenario and arguments["scenario"] != ""


def check_number(name: str, value: Any, demand: str, is_met: Callable[[float], bool], error: type = InputError) -> None:
    """For an argument that is no scenario key. None always passes."""
    try:
        is_sound = value is None or (not isinstance(value, bool | str) and abs(value) < 1e30 and is_met(value))
    except (TypeError, ValueError):
        is_sound = False
    if not is_sound:
        raise error(f"{name} must be {demand}; got {value!r:.60}")
