"""Estimating orbits from a stream, alone or with the flowgraph that feeds it."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from ..astro import Orbit, Tle
from ..errors import InputError, NoResultError, OrbitdetError, warn
from ..formats.assembly import build_plan, check_runnable
from ..formats.initial import scenario_initial
from ..formats.records import Record
from ..formats.scenario import Scenario
from ..observations import Observations
from ..stream import DEFAULT_ENDPOINT, Journal, Listener
from ..stream.endpoints import ANY_LOOPBACK_PORT
from ..stream.listener import count_cause
from ..tracking import Solution, Tracker
from .direct import DirectSession
from .flowgraph import FlowgraphProcess, gnuradio_command
from .folder import JOURNAL, claim_folder, write_scenario_copy
from .measurements import with_typical_sigmas
from .outcome import Outcome, write_outputs
from .reception import Reception

_SILENCE_S = 10.0  # once the streams awaited have ended, another that is silent this long is given up
_STATUS_INTERVAL_S = 0.2


@dataclass(frozen=True, eq=False)
class Status:
    """How far a session has got."""

    dwells: int
    total_dwells: int | None
    detections: int
    orbits: list[Orbit]
    is_fitting: bool  # the stream is over, and the final fit has begun
    recent: list[Observations] = field(default_factory=list)  # the detections since the last status


def _ignore(_: object) -> None:
    pass


def listen(
    scenario: Scenario,
    folder: Path,
    endpoint: str = DEFAULT_ENDPOINT,
    *,
    senders: int = 1,
    insecure: bool = False,
    initial: Orbit | Tle | None = None,
    epoch_tai_ns: int | None = None,
    scenario_path: Path | None = None,
    stop: threading.Event | None = None,
    on_bound: Callable[[str], None] = _ignore,
    on_status: Callable[[Status], None] = _ignore,
) -> Outcome:
    """Estimate orbits from what arrives until `senders` streams have ended, or `stop` is set.

    `on_bound` is told the endpoint once the listener is ready. The file at `scenario_path` is never replaced.
    """
    if not scenario.station:
        raise InputError("the scenario has no [[station]], so no detection could be placed", scenario_path)
    with _open(scenario, folder, scenario_path, initial, endpoint, insecure) as session:
        listener = session.listener

        def is_over() -> bool:
            return (stop is not None and stop.is_set()) or _streams_are_over(listener, senders)

        on_bound(listener.endpoint)
        session.follow(is_over, on_status)
        if not (stop is not None and stop.is_set()) and not all(stream.ended for stream in listener.streams):
            warn("a stream fell silent without an end record, so its last detections may be missing")
        return session.finish(epoch_tai_ns, _stream_failure(listener), on_status)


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
) -> Outcome:
    """Run the scenario's flowgraph, or a `.grc` file, in a child process, and estimate orbits from its stream.

    `on_line` is given what the flowgraph prints. Setting `stop` ends the run early, with what was received.
    """
    check_runnable(scenario)
    if scenario.estimator.method == "likelihood" and scenario.source.kind == "simulation":
        DirectSession(scenario).check_room(build_plan(scenario).count)
    command = gnuradio_command("run")
    if flowgraph is not None:
        if not flowgraph.is_file():
            raise InputError("is not a file; a flowgraph is a .grc file saved by GNU Radio Companion", flowgraph)
        command += ["--flowgraph", str(flowgraph.absolute())]
    if stop is not None and stop.is_set():
        raise NoResultError("the run was interrupted before it began")
    with _open(scenario, folder, scenario_path, initial, ANY_LOOPBACK_PORT) as session:
        listener, was_interrupted = session.listener, False
        command += ["--scenario", str(session.scenario_copy.absolute()), "--endpoint", listener.endpoint]

        def is_over() -> bool:
            nonlocal was_interrupted
            has_ended = _streams_are_over(listener, 1)
            was_interrupted |= stop is not None and stop.is_set() and not has_ended
            # A flowgraph whose other blocks never finish has no more to give, once its stream has ended.
            is_idle = has_ended and ((stop is not None and stop.is_set()) or _silence_s(listener) > _SILENCE_S)
            if was_interrupted or is_idle or _stream_failure(listener):
                child.stop()
            return not child.is_running

        with FlowgraphProcess(command, on_line) as child:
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


def _silence_s(listener: Listener) -> float:
    return time.monotonic() - max(stream.heard_s for stream in listener.streams)


def _streams_are_over(listener: Listener, senders: int) -> bool:
    streams, now_s = listener.streams, time.monotonic()
    has_enough = sum(stream.ended for stream in streams) >= senders
    return has_enough and all(stream.ended or now_s - stream.heard_s > _SILENCE_S for stream in streams)


def _stream_failure(listener: Listener) -> OrbitdetError | None:
    errors = [stream.error for stream in listener.streams if stream.error is not None]
    return OrbitdetError(f"a stream ended early: {'; '.join(errors):.2000}") if errors else None


@dataclass
class _Session:
    """The estimator at the end of a listener. The tracker gets stations and forces, never the targets."""

    scenario: Scenario
    scenario_copy: Path
    initial: Orbit | Tle | None
    listener: Listener
    journal: Journal

    def __post_init__(self) -> None:
        self._tracker: Tracker | None = None
        self._direct = DirectSession(self.scenario) if self.scenario.estimator.method == "likelihood" else None
        self._detections: list[Observations] = []
        self._shown = 0
        self._unusable: Counter[str] = Counter()  # sound records that the scenario cannot explain, by cause

    def follow(self, is_over: Callable[[], bool], on_status: Callable[[Status], None]) -> None:
        shown_s, has_warned = 0.0, False
        with Reception(self.listener, self.journal, is_over) as batches:
            for batch in batches:
                for detection in batch:
                    self._add(detection)
                if not has_warned and (causes := [*self.listener.malformed, *self._unusable]):
                    warn(f"some messages cannot be used: {causes[0]}")
                    has_warned = True
                if time.monotonic() > shown_s + _STATUS_INTERVAL_S:
                    on_status(self._status(is_fitting=False))
                    shown_s = time.monotonic()

    def finish(
        self, epoch_tai_ns: int | None, failure: OrbitdetError | None, on_status: Callable[[Status], None]
    ) -> Outcome:
        if isinstance(failure, InputError) and not self.listener.detections:
            raise failure
        on_status(self._status(is_fitting=True))
        faults = [f"{count} detection(s) were saved but not used: {cause}" for cause, count in self._unusable.items()]
        for fault in (*self.listener.faults(), *faults):
            warn(fault)
        has_input = bool(self._detections or (self._direct and self._direct.dwells))
        if failure is None and self._unusable and not has_input:
            failure = InputError(f"no detection could be used: {self._unusable.most_common(1)[0][0]}")
        solution = self._tracker.finish(epoch_tai_ns) if self._tracker else Solution((), ("nothing was detected",))
        if self._direct is not None:
            solution = self._direct.solve(self.initial, epoch_tai_ns)
        if failure is not None:
            solution = replace(solution, problems=(str(failure), *(solution.problems if has_input else ())))
        elif solution.problems:
            failure = NoResultError("; ".join(solution.problems))
        folder = self.journal.path.parent
        text = write_outputs(folder, self.scenario, solution, self._detections, self.listener.strongest_map)
        write_scenario_copy(self.scenario_copy, with_typical_sigmas(self.scenario, self._detections))
        return Outcome(solution, text, failure)

    def _add(self, item: Observations | Record) -> None:
        try:
            if isinstance(item, Observations):
                self._add_detection(item)
            elif self._direct is None:
                raise InputError('the flowgraph sends samples, which need estimator.method = "likelihood"')
            else:
                self._direct.add(item)
        except InputError as error:
            count_cause(self._unusable, error)

    def _add_detection(self, detection: Observations) -> None:
        if self._direct is not None:
            raise InputError(
                'the flowgraph sends detections, but estimator.method = "likelihood" needs a Dwell Decimator'
            )
        if self._tracker is None:
            self._tracker = Tracker(
                self.scenario.network, self.scenario.dynamics, self.scenario.estimator, self.initial
            )
        self._tracker.add(detection)
        self._detections.append(detection)

    def _status(self, is_fitting: bool) -> Status:
        streams = self.listener.streams
        totals = [stream.total_dwells or 0 for stream in streams]
        recent, self._shown = self._detections[self._shown :], len(self._detections)
        return Status(
            dwells=sum(stream.dwells for stream in streams),
            total_dwells=sum(totals) if totals and all(totals) else None,
            detections=self.listener.detections,
            orbits=self._tracker.orbits if self._tracker else [],
            is_fitting=is_fitting,
            recent=recent,
        )


@contextmanager
def _open(
    scenario: Scenario,
    folder: Path,
    scenario_path: Path | None,
    initial: Orbit | Tle | None,
    endpoint: str,
    insecure: bool = False,
) -> Iterator[_Session]:
    initial = initial or scenario_initial(scenario)
    # Binding comes first, so that a bad endpoint leaves the folder untouched.
    with (
        Listener(endpoint, insecure) as listener,
        claim_folder(folder, scenario, scenario_path) as scenario_copy,
        closing(Journal(folder / JOURNAL)) as journal,
        threadpool_limits(1),
    ):
        yield _Session(scenario, scenario_copy, initial, listener, journal)
