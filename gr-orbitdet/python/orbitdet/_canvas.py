"""What the descriptors ask of a block while it lies on Companion's canvas."""

import importlib
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from orbitdet.astro import format_utc
from orbitdet.config.scenario import built_in_scenarios
from orbitdet.errors import InputError
from orbitdet.pipeline.device import radio_channels

from ._settings import BlockSettings

_MOST_REMEMBERED = 256
_UNITS = {"_hz": "Hz", "_s": "s", "_m": "m", "_db": "dB", "_m2": "m²", "_ppm": "ppm"}
_PREFIXES = (1e9, "G"), (1e6, "M"), (1e3, "k"), (1.0, ""), (1e-3, "m"), (1e-6, "u")
_remembered: dict[str, "Canvas"] = {}


class _Label(str):
    """Companion rebuilds an open dialog when a label's hash changes, which would take the cursor out of a field."""

    def __hash__(self) -> int:
        return 0


class Canvas:
    """A block's settings, as far as they are known without running it. It cannot see the blocks upstream."""

    def __init__(self, block: Any, arguments: Mapping[str, Any]) -> None:
        self._keys, self._arguments = block.KEYS, arguments
        self._settings: BlockSettings | None = None
        self._fault: str | None = None
        if _may_lie_elsewhere(arguments["scenario"]):
            return
        if isinstance(target := arguments.get("target"), str) and "\n" not in target and _may_lie_elsewhere(target):
            arguments = {**arguments, "target": None}
            self._keys = {name: key for name, key in self._keys.items() if name != "target"}
        try:
            self._settings = block._settings_from(arguments)
            block._check(self._settings, arguments)
        except InputError as error:
            self._fault = str(error)

    def checked(self, dtype: str) -> str:
        """Return `dtype`, or raise InputError. Companion shows that cause, which a failed assertion would not."""
        if self._fault is not None:
            raise InputError(f"\n{self._fault}")
        return dtype

    def channels(self, with_reference: bool = False) -> int:
        """The vector length of received samples, `with_reference` channel if the radio has one."""
        # An empty scenario is one that the command line will give, and stock blocks then count one channel.
        if self._settings is None or self._arguments["scenario"] == "":
            elements = self._arguments.get("elements_enu_m")
            return len(elements) if hasattr(elements, "__len__") else 1  # type: ignore[arg-type]
        return radio_channels(self._settings.scenario) if with_reference else self._settings.channels

    def label(self, name: str, label: str) -> str:
        """The `label` of the parameter `name`. If that is empty, it also gives the value that will be used."""
        is_awaited = self._arguments["scenario"] == ""
        if self._settings is None or is_awaited or name not in self._keys or not _is_empty(self._arguments[name]):
            return _Label(label)
        text = _in_words(self._settings, self._keys[name])
        return _Label(label if text is None else f"{label.partition(' (')[0]} = {text}")


def canvas(name: str, parameters: Mapping[str, Any]) -> Canvas:
    """For descriptors: the block called `name`, given Companion's evaluated `parameters`."""
    block = getattr(importlib.import_module(__package__), name)
    arguments = {key: parameters.get(key) for key in inspect.signature(block).parameters}
    # Companion asks again for each label after every edit.
    key = repr((name, [_fingerprint(value) for value in arguments.values()]))
    if key not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[key] = Canvas(block, arguments)
    return _remembered[key]


def _fingerprint(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return value, Path(value).expanduser().stat().st_mtime_ns
        except (OSError, ValueError, RuntimeError):
            return value
    return value.tolist() if hasattr(value, "tolist") else value


def _is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value)


def _may_lie_elsewhere(name: Any) -> bool:
    """A flowgraph runs in its own folder, which need not be Companion's, so a missing relative file is no fault."""
    if not isinstance(name, str) or name in built_in_scenarios():
        return False
    path = Path(name).expanduser()
    return not path.is_absolute() and not path.exists() and (bool(path.suffix) or len(path.parts) > 1)


def _in_words(settings: BlockSettings, key: str) -> str | None:
    scenario = settings.scenario
    if key == "site":
        if scenario.radar.station is None:
            return None
        station = scenario.network.station(scenario.radar.station)
        return f"{station.latitude_deg:g}, {station.longitude_deg:g}"
    if key == "target":
        names = [target.name[:20] for target in scenario.target]
        return names[0] if len(names) == 1 and names[0] else f"{len(names)} satellite(s)"
    table, _, name = key.partition(".")
    tables = scenario.target if table == "target" else [getattr(scenario, table)]
    value = getattr(tables[0], name) if tables else None
    if name == "elements_enu_m":
        return f"{settings.channels} element{'s' if settings.channels > 1 else ''}"
    if value is None:
        return None
    if name == "start":
        return format_utc(value, 0)[:16]
    unit = next((unit for suffix, unit in _UNITS.items() if name.endswith(suffix)), "")
    if isinstance(value, tuple):
        return " to ".join(_number(each, unit) for each in value)
    return _number(value, unit) if isinstance(value, float) else str(value)


def _number(value: float, unit: str) -> str:
    scale, prefix = next(((scale, prefix) for scale, prefix in _PREFIXES if abs(value) >= scale), (1.0, ""))
    if unit not in ("Hz", "s", "m") or (unit == "s" and scale > 1) or (unit == "m" and scale > 1e3):
        scale, prefix = (1e3, "k") if unit == "m" else (1.0, "")
    return f"{value / scale:.7g} {prefix}{unit}".strip()
