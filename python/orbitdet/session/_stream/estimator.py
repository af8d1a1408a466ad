"""The estimator at the end of a listener, from the first detection to the files of the result."""

import importlib
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...astro import Orbit, Tle
from ...config.scenario import Scenario
from ...errors import InputError, NoResultError, OrbitdetError, warn
from ...formats.records import Record
from ...observations import Observations, merge
from ...pipeline.stream_tracker import StreamTracker
from ...stream import Journal, Listener
from ...stream.validation import Batch, count_cause
from .._inputs import with_typical_sigmas
from .._output.folder import write_scenario_copy
from .._output.outcome import Outcome, write_outputs
from .direct import DirectSession
from .reception import Reception

_STATUS_INTERVAL_S = 0.2


@dataclass(frozen=True, eq=False)
class Status:
    """How far a session has got: so many `dwells` of `total_dwells`, if that is known, and so many `detections`.

    `orbits` are the current estimates, and `recent` holds the detections since the last status. `is_fitting` says that
    the stream is over and the final fit has begun.
    """

    dwells: int
    total_dwells: int | None
    detections: int
    orbits: list[Orbit]
    is_fitting: bool
    recent: list[Observations] = field(default_factory=list)


@dataclass
class Estimator:
    """Follows a listener, then fits. The tracker gets stations and forces, never the targets."""

    scenario: Scenario
    scenario_copy: Path
    initial: Orbit | Tle | None
    listener: Listener
    journal: Journal

    def __post_init__(self) -> None:
        self._tracker = StreamTracker(self.scenario, self.initial)
        self._direct = DirectSession(self.scenario) if self.scenario.estimator.method == "likelihood" else None
        self._detections = self._tracker.detections
        self._shown = 0
        self._unusable: Counter[str] = Counter()  # sound records that the scenario cannot explain, by cause

    def follow(
        self, is_over: Callable[[], bool], on_status: Callable[[Status], None], stored: Iterable[Batch] = ()
    ) -> None:
        if self.scenario.population.is_given and self.scenario.source.kind in ("simulation", "virtual"):
            warn('[population] is simulated only with source.kind = "measurements"; samples hold the [[target]] tables')
        shown_s, has_warned, has_gaps = 0.0, False, False
        with Reception(self.listener, self.journal, is_over, stored) as batches:
            importlib.import_module("...report.orbit.plots", __package__)  # slow, so do it while the senders start up
            for batch in batches:
                for detection in batch:
                    self._add(detection)
                if not has_warned and (causes := [*self.listener.malformed, *self._unusable]):
                    warn(f"some messages cannot be used: {causes[0]}")
                    has_warned = True
                if not has_gaps and (has_gaps := any(stream.gaps for stream in self.listener.streams)):
                    warn("a stream has skipped some detections; any that never come are listed at the end")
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
        self.scenario, solution = self._tracker.scenario, self._tracker.tracker.finish(epoch_tai_ns)
        if not has_input and (causes := [each.why_nothing for each in self.listener.streams if each.why_nothing]):
            solution = replace(solution, problems=(f"nothing was detected: {'; '.join(dict.fromkeys(causes))}",))
        if self._direct is not None:
            solution = self._direct.solve(self.initial, epoch_tai_ns)
        noticed = dict.fromkeys(
            note for stream in self.listener.streams for note in stream.notes if note != stream.why_nothing
        )
        solution = replace(solution, notes=(*solution.notes, *self.listener.losses(), *noticed))
        if failure is not None:
            solution = replace(solution, problems=(str(failure), *(solution.problems if has_input else ())))
        elif solution.problems:
            failure = NoResultError("; ".join(solution.problems))
        folder, received = self.journal.path.parent, merge(self._detections)
        text = write_outputs(
            folder, self.scenario, solution, received, self.listener.strongest_map, self.listener.waterfall
        )
        write_scenario_copy(self.scenario_copy, with_typical_sigmas(self.scenario, received))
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
        time_sigma_s = self.listener.time_sigmas_s.get(detection.link.receiver, 0.0)
        self._tracker.add(detection, self.listener.stations, time_sigma_s)

    def _status(self, is_fitting: bool) -> Status:
        streams = self.listener.streams
        totals = [stream.total_dwells or 0 for stream in streams]
        recent, self._shown = self._detections[self._shown :], len(self._detections)
        return Status(
            dwells=sum(stream.dwells for stream in streams),
            total_dwells=sum(totals) if totals and all(totals) else None,
            detections=self.listener.detections,
            orbits=self._tracker.tracker.orbits,
            is_fitting=is_fitting,
            recent=recent,
        )
