"""The commands that work with flowgraphs: `run`, `listen`, `station` and `grc`."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from .._child import standing_by
from ..errors import InputError
from . import options
from .terminal import conclude, progress, say, stop_on_signal, with_view

if TYPE_CHECKING:
    from ..session import Outcome


def run(
    scenario: options.ScenarioName,
    flowgraph: Annotated[Path | None, Option(metavar="FILE.grc", help="Run your own flowgraph.")] = None,
    record: Annotated[Path | None, Option(metavar="FILE", help="Save the received samples as SigMF.")] = None,
    view: options.View = False,
    out: options.Out = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    initial: options.Initial = None,
    norad_id: options.NoradId = None,
    epoch: options.Epoch = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Search a radar recording on this Dask cluster.")
    ] = None,
) -> None:
    """Run a flowgraph and the estimator, and print the orbit."""
    folder = options.folder_from(out, scenario)
    with standing_by(), stop_on_signal() as stop, progress() as show:
        from .. import session

        settings = options.scenario_from(scenario, overrides, seed)
        if record is not None:
            settings = settings.changed({"recording.path": str(record.expanduser().absolute())})
        with with_view(show, settings, view) as on_status:
            outcome = session.run(
                settings,
                folder,
                flowgraph,
                initial=options.initial_from(initial, norad_id),
                epoch_tai_ns=options.epoch_from(epoch),
                scenario_path=Path(scenario).expanduser(),
                stop=stop,
                on_line=say,
                on_status=on_status,
                scheduler=scheduler,
            )
    conclude(_shown(outcome), folder, outcome.error)


def listen(
    scenario: Annotated[
        str | None,
        Argument(metavar="[SCENARIO]", help="A TOML file or a built-in name. Not needed if the flowgraph has none."),
    ] = None,
    endpoint: Annotated[
        str | None,
        Option(metavar="E", help="Where to bind, such as tcp://127.0.0.1:* for a free port.  [default: the sink's]"),
    ] = None,
    forever: Annotated[bool, Option("--forever", help="Keep a catalogue up to date, until stopped.")] = False,
    senders: Annotated[int, Option(metavar="N", min=1, help="How many streams must end before the final fit.")] = 1,
    subscribe: Annotated[
        list[str] | None,
        Option(metavar="E", help="Connect to a sender that publishes, or to a ZMQ PUB Message Sink. Repeatable."),
    ] = None,
    pull: Annotated[
        list[str] | None, Option(metavar="E", help="Connect to a ZMQ PUSH Message Sink. Repeatable.")
    ] = None,
    spool: Annotated[
        list[Path] | None, Option(metavar="FILE", help="First read what a sender could not deliver. Repeatable.")
    ] = None,
    insecure: Annotated[bool, Option("--insecure", help="Allow endpoints beyond this host with no keys.")] = False,
    view: options.View = False,
    out: options.Out = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
    initial: options.Initial = None,
    norad_id: options.NoradId = None,
    epoch: options.Epoch = None,
) -> None:
    """Run the estimator alone, for a flowgraph started elsewhere.

    It ends when the stream does, or on Ctrl-C, and fits what it has received. Started again after being
    killed, it carries on from its journal. With --forever it refits each object after each pass instead.
    """
    folder = options.folder_from(out, scenario or "listen")
    with stop_on_signal() as stop, nullcontext(lambda _: None) if forever else progress() as show:
        from .. import session
        from ..stream import DEFAULT_ENDPOINT

        sources = [*(subscribe or ()), *(pull or ())]
        if endpoint is None and not sources:
            endpoint = DEFAULT_ENDPOINT
        settings = options.scenario_from(scenario, overrides, seed)
        spools, first = [path.expanduser() for path in spool or ()], options.initial_from(initial, norad_id)

        def announce(bound: str) -> None:
            print(f"Listening on {bound}" if bound else f"Listening to {' '.join(sources)}", flush=True)

        if forever:
            if senders != 1 or view or epoch:
                raise InputError("--senders, --view and --epoch are for one final fit, and --forever makes none")
            session.listen_forever(
                settings,
                folder,
                endpoint,
                insecure=insecure,
                subscribe=subscribe or (),
                pull=pull or (),
                spools=spools,
                initial=first,
                stop=stop,
                on_bound=announce,
                on_line=_log,
            )
            return
        with with_view(show, settings, view) as on_status:
            outcome = session.listen(
                settings,
                folder,
                endpoint,
                senders=senders,
                insecure=insecure,
                subscribe=subscribe or (),
                pull=pull or (),
                spools=spools,
                initial=first,
                epoch_tai_ns=options.epoch_from(epoch),
                scenario_path=None if scenario is None else Path(scenario).expanduser(),
                stop=stop,
                on_bound=announce,
                on_status=on_status,
            )
    conclude(_shown(outcome), folder, outcome.error)


def station(
    scenario: options.ScenarioName,
    out: options.Out = None,
    overrides: options.Overrides = None,
    seed: options.Seed = None,
) -> None:
    """Wait for each pass, point, receive, and keep a catalogue up to date."""
    folder = options.folder_from(out, scenario, "-station")
    with stop_on_signal() as stop:
        from .. import session

        session.station(options.scenario_from(scenario, overrides, seed), folder, stop=stop, on_line=_log)
    conclude("", folder, None)


def _shown(outcome: "Outcome") -> str:
    """With no orbit, the error gives the problems, which leaves the notes."""
    notes = (line for line in outcome.summary.splitlines() if line.startswith("Note: ") and "no orbit" not in line)
    return outcome.summary if outcome.solution.fits else "\n".join(notes)


def _log(line: str) -> None:
    from ..report.terminal import printable

    print(printable([line]).rstrip(), flush=True)


def grc(
    file: Annotated[Path | None, Argument(metavar="[FILE]", help="A .grc file, or a shipped name.")] = None,
) -> None:
    """Open GNU Radio Companion with the orbitdet blocks."""
    from ..session._stream.flowgraph import gnuradio_command

    command = gnuradio_command("companion")
    os.execv(command[0], command if file is None else [*command, "--", str(file)])
