"""The scenario: one TOML file that describes stations, radar, targets and estimator."""

import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

import tomli_w
from pydantic import Field, ValidationError, model_validator

from .._files import read_text, write_text
from .._paths import converts_paths
from ..astro import Dynamics, Earth, Forces, Spacecraft, Station
from ..errors import InputError
from ..estimation.settings import EstimatorSettings
from ..hardware.impairments import VirtualRadioSettings
from ..hardware.rotator import RotatorSettings
from ..hardware.settings import BenchSettings, RadioSettings, ReceiverSettings
from ..observations import Network
from ..observations.network import FixSettings
from ..radar.beacon.settings import BeaconSettings
from ..radar.fence.geometry import Fan, Fence
from ..radar.settings import RadarSettings, SourceSettings, Target, WaveformSettings
from ..settings import Settings
from ..tracking.many import TrackerSettings
from .files import ColumnSettings, DataSettings
from .tables import PopulationSettings, RecordingSettings, StreamSettings
from .truth import TruthSettings

_BUILT_IN_FOLDER = Path(__file__).parents[1] / "scenarios"
_MAX_BYTES = 16 << 20

Location = tuple[str | int, ...]


class Scenario(Settings):
    """A whole scenario file. Every table is optional; a job asks for the keys that it needs."""

    format: Annotated[int, Field(ge=1, le=1)] = 1
    station: tuple[Station, ...] = ()
    radar: RadarSettings = RadarSettings()
    fan: tuple[Fan, ...] = ()
    waveform: WaveformSettings = WaveformSettings()
    source: SourceSettings = SourceSettings()
    radio: RadioSettings = RadioSettings()
    virtual_radio: VirtualRadioSettings = VirtualRadioSettings()
    rotator: RotatorSettings = RotatorSettings()
    receiver: ReceiverSettings = ReceiverSettings()
    bench: BenchSettings = BenchSettings()
    beacon: BeaconSettings = BeaconSettings()
    recording: RecordingSettings = RecordingSettings()
    stream: StreamSettings = StreamSettings()
    target: tuple[Target, ...] = ()
    population: PopulationSettings = PopulationSettings()
    truth: TruthSettings = TruthSettings()
    estimator: EstimatorSettings = EstimatorSettings()
    tracker: TrackerSettings = TrackerSettings()
    fixes: FixSettings = FixSettings()
    columns: ColumnSettings = ColumnSettings()
    data: DataSettings = DataSettings()
    earth: Earth = Earth()
    forces: Forces = Forces()
    spacecraft: Spacecraft = Spacecraft()

    @model_validator(mode="after")
    def _stations_are_named_once(self) -> Self:
        names = [station.name for station in self.station]
        if len(set(names)) < len(names):
            raise ValueError(f"station.name {max(names, key=names.count)!r} is given twice")
        named = [(key, getattr(self.radar, key)) for key in ("station", "transmitter")]
        for key, name in (*named, *(("stations", name) for name in self.radar.stations)):
            if name is not None:
                try:
                    Network(self.station).station(name)
                except InputError as error:
                    raise ValueError(f"radar.{key}: {error}") from None
        return self

    @model_validator(mode="after")
    def _errors_suit_the_source(self) -> Self:
        errors = "ideal" if self.is_ideal_simulation else "real"
        object.__setattr__(self, "estimator", self.estimator.with_default_errors(errors))
        return self

    @model_validator(mode="after")
    def _a_carrier_is_heard_as_a_beacon(self) -> Self:
        beacon = self.beacon.replace()
        if self.waveform.kind == "cw":
            if beacon.enabled is False:
                raise ValueError('waveform.kind = "cw" is heard by the receiver that beacon.enabled = false turns off')
            # Left unstated, it goes when the waveform is changed.
            stated, beacon = set(beacon.model_fields_set), beacon.model_copy(update={"enabled": True})
            beacon.model_fields_set.intersection_update(stated)
        object.__setattr__(self, "beacon", beacon)
        return self

    @property
    def hears_carrier_echo(self) -> bool:
        """Whether frequencies are those of a carrier radar's echo, and not of the satellite's own transmitter."""
        return self.waveform.kind == "cw" or self.radar.transmitter is not None

    @property
    def is_ideal_simulation(self) -> bool:
        """Whether it simulates its own satellites, with white noise and the very forces that the estimator uses."""
        is_real = bool(self.truth.effects) or any(one.is_tumbling or one.ephemeris for one in self.target)
        return self.source.is_simulated and (bool(self.target) or self.population.is_given) and not is_real

    def truth_seed(self, seed: int | None = None) -> int:
        """What the true errors are drawn from: `truth.seed`, or else `seed`, or else `source.seed`."""
        return next(one for one in (self.truth.seed, seed, self.source.seed) if one is not None)

    def for_real_data(self) -> Self:
        """A copy for measurements that its own simulation did not make: errors are real unless stated otherwise."""
        return self.model_copy(update={"estimator": self.estimator.with_default_errors("real")})

    def per_receiver(self) -> list["Scenario"]:
        """One scenario for each of `radar.stations`, with noise of its own; without that key, this one."""
        names = dict.fromkeys(self.radar.stations)
        if names and (self.radar.station or self.source.kind != "simulation" or self.recording.path is not None):
            raise InputError("radar.stations is for simulations, with neither radar.station nor a recording")
        if names and self.estimator.method == "likelihood":
            raise InputError('estimator.method = "likelihood" takes one radar.station, and not radar.stations')
        changes = [
            {"radar.stations": None, "radar.station": name, "source.seed": self.source.seed * len(names) + index}
            for index, name in enumerate(names)
        ]
        # The receivers differ in their noise, but watch one world.
        shared = {} if self.is_ideal_simulation else {"truth.seed": self.truth_seed()}
        return [self.changed(one | shared) for one in changes] or [self]

    @property
    def network(self) -> Network:
        """The stations, with the radar's array at those that it names, or at all if it names none."""
        self.data.apply()
        radar = self.radar
        names = radar.stations or [one.name for one in self.station if radar.station in (None, one.name)]
        arrays = tuple((name, radar.elements_enu_m) for name in names if radar.subarray_m is None)
        return Network(self.station, self.earth, self.fixes, arrays)

    @property
    def dynamics(self) -> Dynamics:
        """The force model that the tables `[earth]`, `[forces]`, `[spacecraft]` and `[data]` describe."""
        self.data.apply()
        return Dynamics(self.earth, self.forces, self.spacecraft)

    @property
    def fence(self) -> Fence | None:
        """The fans, which stand at `radar.station` or else at the first station."""
        if not self.fan:
            return None
        if not self.station:
            raise InputError("a [[fan]] needs a [[station]] to stand at")
        return Fence(self.network.station(self.radar.station or self.station[0].name), self.earth, self.fan)

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with `changes`, which maps keys such as `radar.dwell_s` or `target.0.snr_db` to their new values.

        A value of None unsets a key. In a list of tables, a number or a name picks one; with neither, the key is set in
        all of them. Raises InputError for an unknown key or a bad value.
        """
        tables = self.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for key, value in changes.items():
            _assign(tables, key, value)
        scenario = _validated(tables, Path(), None, "")
        if scenario.data != self.data:
            scenario.data.apply(even_if_empty=True)
        return scenario

    def overridden(self, overrides: Iterable[str]) -> "Scenario":
        """A copy with the `overrides`, each `table.key=value` as given to `--set`. Raises as `changed` does."""
        changes = dict(_parse_override(override) for override in overrides)
        return self.changed(changes) if changes else self


def built_in_scenarios() -> list[str]:
    """The names of the built-in scenarios, in alphabetical order."""
    return sorted(path.stem for path in _BUILT_IN_FOLDER.glob("*.toml"))


def load_scenario(name_or_path: str | Path, overrides: Iterable[str] = ()) -> Scenario:
    """Read the scenario `name_or_path`, which is a TOML file or a built-in name, and apply the `overrides`.

    Each override is `table.key=value`, as given to `--set`. Raises InputError, with the line where there is one, for a
    missing file, an unknown key or a bad value.
    """
    path = _find(name_or_path)
    text = read_text(path, _MAX_BYTES)
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause = str(error).replace(place[0], "") if place else str(error)
        raise InputError(f"is not valid TOML: {cause}", path, int(place[1]) if place else None) from None
    scenario = _validated(tables, path.absolute().parent, path, text).overridden(overrides)
    scenario.data.apply(even_if_empty=True)
    return scenario


@converts_paths
def write_scenario(path: Path, scenario: Scenario) -> None:
    """Write the keys that are set in `scenario` to the file `path`, with absolute paths so that it works anywhere."""
    write_text(path, tomli_w.dumps(scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)))


def _find(name_or_path: str | Path) -> Path:
    path, names = Path(name_or_path).expanduser(), built_in_scenarios()
    if str(name_or_path) in names and not path.is_file():
        return _BUILT_IN_FOLDER / f"{name_or_path}.toml"
    if not path.exists():
        raise InputError(f"is neither a file nor a built-in scenario ({', '.join(names)})", name_or_path)
    return path


def _parse_override(override: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or "." not in key:
        raise InputError(f"--set takes table.key=value, not {override!r}")
    try:
        return key, tomllib.loads(f"value = {text}")["value"] if text else None
    except tomllib.TOMLDecodeError:
        return key, text


def parse_values(text: str) -> tuple[str, list[Any]]:
    """The key and the values of `table.key=a,b,c`, as given to `--sweep`."""
    key, equals, listed = (part.strip() for part in text.partition("="))
    if not equals or "." not in key or not listed:
        raise InputError(f"--sweep takes table.key=first,second,... and not {text!r}")
    try:
        values = tomllib.loads(f"values = [{listed}]")["values"]
    except tomllib.TOMLDecodeError:
        values = [value.strip() for value in listed.split(",")]
    # One list in brackets is the values themselves, written as in a scenario.
    return key, values[0] if len(values) == 1 and isinstance(values[0], list) else values


def _assign(tables: dict[str, Any], key: str, value: Any) -> None:
    *route, last = key.split(".")
    chosen: list[Any] = [tables]
    if route:
        is_list = route[0] in Scenario.model_fields and Scenario.model_fields[route[0]].default == ()
        found = tables.setdefault(route[0], [] if is_list else {})
        chosen, which = found if is_list else [found], ".".join(route[1:])
        if which and not is_list and isinstance(found, dict) and _keys_at(tuple(route)) and len(route) == 2:
            chosen = [found.setdefault(which, {})]
        elif which:
            named = [table for table in chosen if is_list and table.get("name") == which]
            chosen = named or [table for index, table in enumerate(chosen) if is_list and str(index) == which]
        if not chosen or not isinstance(chosen[0], dict):
            raise InputError(f"{key} cannot be set: the scenario has no table {'.'.join(route)}")
    for table in chosen:
        if value is None and last in (_keys_at(tuple(route)) or _keys_at(tuple(route[:1]))):
            table.pop(last, None)
        else:
            table[last] = value


def _validated(tables: dict[str, Any], folder: Path, path: Path | None, text: str) -> Scenario:
    try:
        return Scenario.model_validate(tables, context={"folder": folder.absolute()})
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the spelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(_describe(fault), path, _line_of(fault["loc"], text)) from None


def _describe(fault: Mapping[str, Any]) -> str:
    location: Location = fault["loc"]
    names = [part for part in location if isinstance(part, str)]
    key = ".".join(names)
    if len(location) > 1 and isinstance(location[1], int) and location[1] > 0:
        key += f" (of {names[0]} number {location[1] + 1})"
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key}{_suggestion(tuple(names))}"
    if fault["type"] == "missing":
        return f"{key} is missing" if isinstance(location[-1], str) else f"{key} has too few values"
    if fault["type"] == "value_error":
        return f"{key}: {fault['ctx']['error']}".removeprefix(": ")
    if len(location) == 1 and fault["type"] in ("tuple_type", "model_type"):
        return f"{key} must be written as " + (f"[[{key}]]" if fault["type"] == "tuple_type" else f"[{key}]")
    demand = re.sub(r"^\w+ should", "should", fault["msg"]).replace("a valid tuple", "a list")
    return f"{key} {demand.removesuffix(', unable to parse string as a number')}; got {fault['input']!r:.60}"


def _keys_at(route: tuple[str, ...]) -> list[str]:
    fields = Scenario.model_fields
    for name in route:
        annotation = fields[name].annotation if name in fields else None
        fields = getattr((*get_args(annotation), annotation)[0], "model_fields", {})
    return list(fields)


def _suggestion(names: tuple[str, ...]) -> str:
    wrong = names[-1].lower()
    homes = [table for table in Scenario.model_fields if wrong in _keys_at((table,))]
    if homes and wrong not in _keys_at(names[:-1]):
        return f"; did you mean {homes[0]}.{wrong}?"
    nearest = difflib.get_close_matches(wrong, _keys_at(names[:-1]), n=1, cutoff=0.0)
    return f"; did you mean {'.'.join([*names[:-1], *nearest])}?"


def _line_of(location: Location, text: str) -> int | None:
    """The line of a key, or failing that of its table. tomllib keeps no positions."""
    names = [part for part in location if isinstance(part, str)]
    if not names:
        return None
    wanted = location[1] if len(location) > 1 and isinstance(location[1], int) else 0
    table, seen, table_line = "", -1, None
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*\[+\s*([A-Za-z_][\w.-]*)\s*\]", line):
            table = header[1]
            seen += table == names[0]
            if table == names[0] and seen == wanted:
                table_line = number
        elif entry := re.match(r"\s*([\w.-]+)\s*=", line):
            key = f"{table}.{entry[1]}".removeprefix(".")
            if key == ".".join(names) and (table != names[0] or seen == wanted):
                return number
    return table_line
