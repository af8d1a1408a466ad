"""Estimating orbits from a stream, alone or with the flowgraph that feeds it."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from threadpoolctl import threadpool_limits

from .._child import PYTHON_MODULE
from .._paths import converts_paths
from ..astro import Orbit, Tle
from ..config.scenario import Scenario
from ..errors import InputError, NoResultError, OrbitdetError, warn
from ..formats.orbits import scenario_initial
from ..formats.recordings.raw import is_standard_input
from ..formats.scenario_files import completed
from ..formats.sigmf import open_recording
from ..pipeline.checks import check_runnable
from ..pipeline.keeping_up import measure_load, shortfalls
from ..pipeline.pieces import FEWEST_PIECES, cut, why_unsplit
from ..pipeline.radar import build_plan
from ..stream import DEFAULT_ENDPOINT, Journal, Listener
from ..stream.endpoints import ANY_LOOPBACK_PORT
from ..stream.journal import lines_of
from ..stream.spool import SPOOL_VARIABLE
from ..stream.validation import Batch
from ._output.folder import claim_for_stream
from ._output.outcome import Outcome
from ._stream.direct import DirectSession
from ._stream.estimator import Estimator, Status
from ._stream.flowgraph import FlowgraphProcess, gnuradio_command

_MEASUREMENT_SENDER = "orbitdet.session._stream.measurement_sender"
_REPLAY_SENDER = "orbitdet.session._stream.replay_sender"
_SILENCE_S = 10.0  # once the streams awaited have ended, another that is silent this long is given up
_RECONFIRM_S = 1.0  # for a sender to come back whose end record was journalled, but not acknowledged


def _ignore(_: object) -> None:
    pass


@converts_paths
def listen(
    scenario: Scenario,
    folder: Path,
    endpoint: str | None = DEFAULT_ENDPOINT,
    *,
    senders: int = 1,
    insecure: bool = False,
    subscribe: Sequence[str] = (),
    pull: Sequence[str] = (),
    spools: Sequence[Path] = (),
    initial: Orbit | Tle | None = None,
    epoch_tai_ns: int | None = None,
    scenario_path: Path | None = None,
    stop: threading.Event | None = None,
    on_bound: Callable[[str], None] = _ignore,
    on_status: Callable[[Status], None] = _ignore,
) -> Outcome:
    """Estimate orbits from what arrives until `senders` streams have ended, or `stop` is set.

    `scenario` needs no `[[station]]` for a flowgraph that describes its own in the stream.
    It carries on from a listener in `folder` that died or was stopped in mid-stream with the same scenario, and then
    reads the `spools`.
    `subscribe` and `pull` are PUB and PUSH sockets to connect to; with those, `endpoint` may be None.
    `on_bound` is told the endpoint once the listener is ready. The file at `scenario_path` is never replaced.

    The results are stated at `epoch_tai_ns`, or else at the last detection. `initial` is an initial orbit, by default
    that of the scenario. `insecure` allows endpoints beyond this host without keys. `on_status` is called with each
    `Status`. Raises InputError for input that keeps it from starting; a later failure is returned in the outcome's
    `error`.
    """
    if endpoint is None and not (subscribe or pull or spools):
        raise InputError("there is nothing to listen to: give an endpoint to bind, subscribe to or pull from")
    initial, stop = initial or scenario_initial(scenario), stop or threading.Event()
    with ExitStack() as stack:
        # These come first, so that a bad file or endpoint leaves the folder untouched.
        files = [stack.enter_context(open_spool(path)) for path in spools]
        listener = Listener(endpoint, insecure, settings=scenario.stream, subscribe=subscribe, pull=pull)
        stack.enter_context(listener)
        session = stack.enter_context(
            _open(scenario, folder, scenario_path, initial, listener, can_resume=True, is_stopped=stop.is_set)
        )
        open_until_s = 0.0

        def stored() -> Iterator[Batch]:
            nonlocal open_until_s
            yield from listener.restore(session.journal)
            if listener.streams or listener.detections:
                warn(
                    f"carrying on from the {listener.detections} detection(s) of a listener that did not finish", folder
                )
                open_until_s = time.monotonic() + _RECONFIRM_S
            yield from _read_spools(files, listener, session.journal)
            if files and not _streams_are_over(listener, senders):
                warn("the spools are read, but not every stream has ended; wait for its sender, or Ctrl-C to fit now")

        def is_over() -> bool:
            return stop.is_set() or (time.monotonic() > open_until_s and _streams_are_over(listener, senders))

        on_bound(listener.endpoint)
        session.follow(is_over, on_status, stored())
        if not stop.is_set() and not all(stream.ended for stream in listener.streams):
            warn("a stream fell silent without an end record, so its last detections may be missing")
        return session.finish(epoch_tai_ns, _stream_failure(listener), on_status)


@converts_paths
def run(
    scenario: Scenario,
    folder: Path,
    flowgraph: Path | None = None,
    *,
    initial: Orbit | Tle | None = None,
    epoch_tai_ns: int | None = None,
    scenario_path: Path | None = None,
    stop: threading.Event | None = None,
    on_line: Callable[[str], None] = lambda line: print(line, file=sys.stderr),
    on_status: Callable[[Status], None] = _ignore,
    scheduler: str | None = None,
) -> Outcome:
    """Run the flowgraph of `scenario` in a child process, and estimate orbits from its stream, as `orbitdet run` does.

    `flowgraph` is a `.grc` file to run in place of the standard chain. The results are written in `folder`, and stated
    at `epoch_tai_ns` or else at the last detection. `initial` is an initial orbit, by default that of the scenario. The
    file at `scenario_path` is never replaced. `on_line` is given each line that the flowgraph prints, and `on_status`
    each `Status`. Setting `stop` ends the run early, with what was received.

    A long radar recording is searched in pieces on every core, or on the Dask cluster whose address is `scheduler`.
    After a kill, the same call carries on from the pieces that were done.

    Raises InputError for input that keeps it from starting. A later failure is returned in the outcome's `error`.
    """
    scenario = completed(scenario)
    check_runnable(scenario)
    scenario = _with_recordings_clock(_for_private_link(scenario))
    if scenario.estimator.method == "likelihood" and scenario.source.kind == "simulation":
        DirectSession(scenario).check_room(build_plan(scenario).count)
    command = _sender_command(scenario, flowgraph, scheduler)
    if scenario.source.is_device or (scenario.source.is_radio and scenario.radio.shed):
        for shortfall in shortfalls(scenario, measure_load(scenario)):
            warn(shortfall)
    if stop is not None and stop.is_set():
        raise NoResultError("the run was interrupted before it began")
    initial = initial or scenario_initial(scenario)
    with (
        Listener(ANY_LOOPBACK_PORT) as listener,
        _open(scenario, folder, scenario_path, initial, listener, can_resume=False) as session,
    ):
        was_interrupted = False
        command += ["--scenario", str(session.scenario_copy.absolute()), "--endpoint", listener.endpoint]

        def is_over() -> bool:
            nonlocal was_interrupted
            has_ended = _streams_are_over(listener, 1 if flowgraph else len(scenario.radar.stations) or 1)
            was_interrupted |= stop is not None and stop.is_set() and not has_ended
            # A flowgraph whose other blocks never finish has no more to give, once its stream has ended.
            is_idle = has_ended and ((stop is not None and stop.is_set()) or _silence_s(listener) > _SILENCE_S)
            if was_interrupted or is_idle or _stream_failure(listener):
                child.stop()
            return not child.is_running

        is_piped = scenario.source.kind == "recording" and is_standard_input(scenario.source.need("path"))
        with FlowgraphProcess(command, on_line, {SPOOL_VARIABLE: str(folder.absolute())}, is_piped) as child:
            session.follow(is_over, on_status)
        failure = child.failure() or _stream_failure(listener)
        if was_interrupted:
            failure = NoResultError("the run was interrupted")
        elif failure is None and not any(stream.ended for stream in listener.streams):
            failure = OrbitdetError(
                "the flowgraph finished without ending a stream; it needs a Detection Sink "
                "that sends to its `endpoint` parameter"
            )
        return session.finish(epoch_tai_ns, failure, on_status)


def _sender_command(scenario: Scenario, flowgraph: Path | None, scheduler: str | None) -> list[str]:
    """The child process that makes the stream."""
    unsplit = "a flowgraph of your own runs in one piece" if flowgraph is not None else why_unsplit(scenario)
    if scheduler is not None and unsplit:
        raise InputError(f"--scheduler shares out the pieces of a radar recording, and this run has none: {unsplit}")
    if flowgraph is not None:
        if not flowgraph.is_file():
            raise InputError("is not a file; a flowgraph is a .grc file saved by GNU Radio Companion", flowgraph)
        return [*gnuradio_command("run"), "--flowgraph", str(flowgraph.absolute())]
    if scheduler is not None:
        return [*PYTHON_MODULE, _REPLAY_SENDER, "--scheduler", scheduler]
    if not unsplit and len(cut(scenario)) >= FEWEST_PIECES:
        return [*PYTHON_MODULE, _REPLAY_SENDER]
    if scenario.source.kind == "measurements":
        return [*PYTHON_MODULE, _MEASUREMENT_SENDER]
    # The report shows one map, and only a subscriber would see the others.
    return [*gnuradio_command("run"), *([] if scenario.stream.publish else ["--strongest-map"])]


def _for_private_link(scenario: Scenario) -> Scenario:
    """`run` joins its two processes on a loopback port of its own, with no keys. Those for publishing are kept."""
    if scenario.stream.mode == "publish":
        raise InputError('run needs stream.mode = "reliable"; stream.publish alone serves extra listeners')
    if scenario.stream.server_key is None:
        return scenario
    unused = ["stream.server_key"] if scenario.stream.client_keys else ["stream.server_key", "stream.secret_key"]
    return scenario.changed(dict.fromkeys(unused))


def _with_recordings_clock(scenario: Scenario) -> Scenario:
    """A date to the second is kilometres along a low orbit, which the covariance must show."""
    if scenario.source.kind != "recording" or not (sigma_s := open_recording(scenario).time_sigma_s):
        return scenario
    if "time_sigma_s" in scenario.network.station(name := scenario.radar.need("station")).model_fields_set:
        return scenario
    warn(f"is dated only to the second, so station.time_sigma_s is taken as {sigma_s:g}", scenario.source.path)
    return scenario.changed({f"station.{name}.time_sigma_s": sigma_s})


def open_spool(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def _read_spools(files: Sequence[BinaryIO], listener: Listener, journal: Journal) -> Iterator[Batch]:
    for file in files:
        if not os.path.samestat(os.fstat(file.fileno()), journal.path.stat()):
            yield from listener.read(lines_of(file), file.name, journal)


def _silence_s(listener: Listener) -> float:
    return time.monotonic() - max(stream.heard_s for stream in listener.streams)


def _streams_are_over(listener: Listener, senders: int) -> bool:
    streams, now_s = listener.streams, time.monotonic()
    has_enough = sum(stream.ended for stream in streams) >= senders
    return has_enough and all(stream.ended or now_s - stream.heard_s > _SILENCE_S for stream in streams)


def _stream_failure(listener: Listener) -> OrbitdetError | None:
    errors = [stream.error for stream in listener.streams if stream.error is not None]
    return OrbitdetError(f"a stream ended early: {'; '.join(errors):.2000}") if errors else None


@contextmanager
def _open(
    scenario: Scenario,
    folder: Path,
    scenario_path: Path | None,
    initial: Orbit | Tle | None,
    listener: Listener,
    can_resume: bool,
    is_stopped: Callable[[], bool] = lambda: False,
) -> Iterator[Estimator]:
    def awaits_more() -> bool:
        """A sender that was cut off in mid-stream will send the rest. A plain client cannot."""
        return any(stream.name is not None and not stream.ended for stream in listener.streams) and is_stopped()

    with (
        claim_for_stream(folder, scenario, scenario_path, can_resume, awaits_more) as (copy, journal),
        threadpool_limits(1),
    ):
        yield Estimator(scenario, copy, initial, listener, journal)
