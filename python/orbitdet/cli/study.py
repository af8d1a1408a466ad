"""The `study` command."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError, NoResultError
from . import options
from .terminal import conclude, trial_progress


def study(
    name: Annotated[
        str,
        Argument(
            metavar="NAME",
            help="A built-in study (likelihood, filters, fence, geosar, passive, realism), or a scenario to fit "
            "many times.",
            show_default=False,
        ),
    ],
    files: Annotated[
        list[Path] | None, Argument(metavar="[SP3]...", help="With realism: true orbits.", show_default=False)
    ] = None,
    sweep: Annotated[
        str | None, Option(metavar="TABLE.KEY=A,B,...", help="With a scenario: repeat for each value of this key.")
    ] = None,
    bound: Annotated[
        bool, Option("--bound", help="With a scenario: only the Cramér-Rao bound, with no trials.")
    ] = False,
    trials: Annotated[int | None, Option(metavar="N", min=1, max=10**7, help="Trials for each case.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The seed from which each trial's follows.")] = 1,
    initial: options.Initial = None,
    norad_id: options.NoradId = None,
    overrides: options.Overrides = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The output folder.  [default: orbitdet-out/NAME-study]")
    ] = None,
) -> None:
    """Run a Monte Carlo study on every core. After a kill, the same command carries on."""
    from .. import studies
    from ..config.scenario import built_in_scenarios, parse_values
    from ..session._output.folder import locked, set_aside
    from ..studies.page import summary

    if files and name != "realism":
        raise InputError(f"only the realism study takes files, and {name} was given {files[0]}")
    if name == "realism" and not (sweep or bound or initial):
        from ..studies.realism import conduct

        paths = [path.expanduser().resolve() for path in files or ()]
        work: Callable[[studies.Study], None] = partial(
            conduct, paths=paths, scenario=options.scenario_from(None, overrides)
        )
    elif name in studies.BUILT_IN:
        if sweep or bound or overrides or initial:
            raise InputError(
                f"--sweep, --bound, --set and --initial are for a scenario, and {name} is a built-in study"
            )
        work = studies.built_in(name)
    elif name in built_in_scenarios() or Path(name).expanduser().exists():
        scenario = options.scenario_from(name, overrides)
        key, values = parse_values(sweep) if sweep else (None, [])
        first = options.initial_from(initial, norad_id)
        work = studies.bound(scenario, key, values) if bound else studies.sweep(scenario, key, values, first)
    else:
        known = f"study ({', '.join(studies.BUILT_IN)}) or scenario ({', '.join(built_in_scenarios())})"
        raise InputError(f"is neither a file nor a built-in {known}", name)
    folder = options.folder_from(out, name, "-study")
    with locked(folder), trial_progress() as progress:
        set_aside(folder, ("study.json", "report.html"), ())
        done = studies.conduct(
            Path(name).stem, work, folder, seed=seed, trials=trials, scheduler=scheduler, progress=progress
        )
    # The checks' margins are meant for the default numbers of trials.
    failed = [row.name for row in done.rows if row.holds is False and trials is None]
    conclude(summary(done), folder, NoResultError(f"these checks fail: {'; '.join(failed)}") if failed else None)
