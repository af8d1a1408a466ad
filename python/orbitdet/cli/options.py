"""The arguments that commands share, and what they mean."""

import re
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import InputError

if TYPE_CHECKING:
    from ..astro import Orbit, Tle
    from ..config.scenario import Scenario

_SECONDS_PER = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a built-in name such as leo-pass.", show_default=False)
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The output folder.  [default: orbitdet-out/SCENARIO]")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="TABLE.KEY=VALUE", help="Change a key of the scenario. Repeatable.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the simulation: source.seed.")]
View = Annotated[bool, Option("--view", help="Watch the estimator in a window.")]
Initial = Annotated[Path | None, Option(metavar="FILE", help="A first orbit: an OPM, OEM, OMM, TLE or result.json.")]
NoradId = Annotated[str | None, Option(metavar="N", help="Which object, where the orbit's file holds several.")]
Epoch = Annotated[
    str | None, Option(metavar="UTC", help="When to state the orbit.  [default: at the last observation]")
]


def scenario_from(name: str | None, overrides: list[str] | None, seed: int | None = None) -> "Scenario":
    from ..config.scenario import Scenario, load_scenario
    from ..formats.scenario_files import completed

    scenario = Scenario() if name is None else load_scenario(name)
    changes = [*(overrides or ()), *([] if seed is None else [f"source.seed={seed}"])]
    return completed(scenario.overridden(changes), is_starting=False)


def folder_from(out: Path | None, scenario_name: str, suffix: str = "") -> Path:
    if out is not None:
        return out.expanduser()
    path = Path(scenario_name).absolute()
    is_plain = path.stem in ("scenario", "config", "result", "orbit")
    return Path("orbitdet-out", (path.resolve().parent.name if is_plain else path.stem) + suffix)


def initial_from(path: Path | None, norad_id: str | None) -> "Orbit | Tle | None":
    from ..formats.orbits import read_initial

    number = number_from(norad_id, path)
    return None if path is None else read_initial(path.expanduser(), number)


def number_from(norad_id: str | None, path: Path | None) -> int | None:
    from ..formats.tle import catalogue_number

    if path is None and norad_id is not None:
        raise InputError("--norad-id picks an object from the file given with --initial, and there is none")
    number = None if norad_id is None else catalogue_number(norad_id)
    if norad_id is not None and number is None:
        raise InputError(f"--norad-id must be a catalogue number, such as 25544 or A0001; got {norad_id!r}")
    return number


def epoch_from(text: str | None, option: str = "--epoch") -> int | None:
    from ..astro.time import SECOND_NS, parse_time, tai_from_unix

    if text is not None and text.lower() == "now":
        return tai_from_unix(int(time.time()) * SECOND_NS)
    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def seconds_from(text: str, option: str) -> float:
    match = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?) ?(s|min|m|h|d|)", text.strip().lower(), re.ASCII)
    if match is None or not 0 < float(match[1]) < 1e9:
        raise InputError(f"{option} must be a length of time, such as 30s, 90min, 12h or 3d; got {text!r}")
    return float(match[1]) * _SECONDS_PER[match[2][:1]]
