"""The arguments that commands share, and what they mean."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from ..errors import InputError

if TYPE_CHECKING:
    from ..astro import Orbit, Tle
    from ..formats.scenario import Scenario

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A TOML file, or a built-in name such as leo-pass.", show_default=False)
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The output folder.  [default: orbitdet-out/SCENARIO]")]
Overrides = Annotated[
    list[str] | None, Option("--set", metavar="TABLE.KEY=VALUE", help="Change a key of the scenario. Repeatable.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of the simulation: source.seed.")]
Initial = Annotated[Path | None, Option(metavar="FILE", help="A first orbit: an OPM, a TLE or a result.json.")]
NoradId = Annotated[str | None, Option(metavar="N", help="Which object, where --initial holds several TLEs.")]
Epoch = Annotated[
    str | None, Option(metavar="UTC", help="When to state the orbit.  [default: at the last observation]")
]


def scenario_from(name: str, overrides: list[str] | None, seed: int | None) -> "Scenario":
    from ..formats.scenario import load_scenario

    return load_scenario(name, [*(overrides or ()), *([] if seed is None else [f"source.seed={seed}"])])


def folder_from(out: Path | None, scenario_name: str) -> Path:
    if out is not None:
        return out.expanduser()
    path = Path(scenario_name).absolute()
    return Path("orbitdet-out", path.resolve().parent.name if path.stem in ("scenario", "config") else path.stem)


def initial_from(path: Path | None, norad_id: str | None) -> "Orbit | Tle | None":
    from ..formats.catalogue import catalogue_number
    from ..formats.initial import read_initial

    if path is None:
        if norad_id is not None:
            raise InputError("--norad-id picks an object from the file given with --initial, and there is none")
        return None
    number = None if norad_id is None else catalogue_number(norad_id)
    if norad_id is not None and number is None:
        raise InputError(f"--norad-id must be a catalogue number, such as 25544 or A0001; got {norad_id!r}")
    return read_initial(path.expanduser(), number)


def epoch_from(text: str | None) -> int | None:
    from ..astro import parse_time

    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise InputError(f"--epoch: {error}") from None
