"""Operating a station: plan the passes, point, receive, and update the catalogue that cues the next."""

import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from .._paths import converts_paths
from ..astro import format_utc
from ..astro.time import SECOND_NS, parse_time, to_ns
from ..config.scenario import Scenario
from ..errors import InputError, OrbitdetError
from ..formats import write_opm
from ..formats.records import detection_records, encode_record
from ..formats.results.database import Attempt
from ..hardware.rotator import Rotator
from ..pipeline.checks import check_runnable
from ..simulation.measurements import MeasurementSource
from ..stream.journal import lines_of
from ..tracking.maintenance.scheduling import LOOK_AHEAD_NS, Slot, neediest
from ._catalogue.keeper import Keeper, keep_catalogue, seeds_of
from ._catalogue.pointing import Clock, pointing
from ._output.folder import JOURNAL
from .running import run

_START_UP_NS = 15 * SECOND_NS  # before a pass, for a flowgraph to open its radio


@converts_paths
def station(
    scenario: Scenario, folder: Path, *, stop: threading.Event | None = None, on_line: Callable[[str], None] = print
) -> None:
    """Follow the objects of `estimator.initial` in `scenario`, pass after pass, and keep their catalogue in `folder`.

    It ends after `source.duration_s`, or when `stop` is set, and carries on from whatever the folder holds. A
    simulation runs on simulated time. `on_line` is given a line for each pass, and a pass that fails stops nothing.
    Raises `InputError` for a scenario that no pass could run, and `OrbitdetError` if the rotator cannot be reached.
    """
    source, stop = scenario.source, stop or threading.Event()
    if source.kind == "recording":
        raise InputError('a station plans its own passes, so source.kind cannot be "recording"')
    if not scenario.station or scenario.radar.stations:
        raise InputError("a station needs one antenna: a [[station]], and no radar.stations")
    if not (seeds := seeds_of(scenario.estimator.initial)):
        raise InputError("a station needs objects to follow: set estimator.initial to a file of their TLEs")
    if scenario.rotator.address is not None:
        with closing(Rotator(scenario.rotator)):
            pass
    clock = Clock(source.need("start") if source.is_simulated else None)
    start_ns = source.start or clock.now_tai_ns
    duration_s = source.need("duration_s") if source.is_simulated else source.duration_s
    with keep_catalogue(scenario, folder, seeds, on_line) as keeper:
        operator = _Operator(keeper, clock, stop, on_line)
        operator.run(start_ns, 2**62 if duration_s is None else start_ns + to_ns(duration_s))


class _Operator:
    def __init__(self, keeper: Keeper, clock: Clock, stop: threading.Event, on_line: Callable[[str], None]) -> None:
        self._keeper, self._clock, self._stop, self._on_line = keeper, clock, stop, on_line
        self._scenario, self._folder = keeper.scenario, keeper.file.path.parent
        self._lead_ns = to_ns(self._scenario.rotator.lead_s)

    def run(self, start_tai_ns: int, end_tai_ns: int) -> None:
        keeper, clock, is_checked = self._keeper, self._clock, False
        for attempt in keeper.file.latest_attempts(1):
            if attempt.outcome is None:
                self._conclude(attempt, "it was cut short")
            start_tai_ns = max(start_tai_ns, parse_time(attempt.stop)) if clock.is_simulated else start_tai_ns
        clock.wait_until(start_tai_ns - self._lead_ns * (not clock.is_simulated), self._stop)
        while clock.now_tai_ns < end_tai_ns and not self._stop.is_set():
            keeper.now_tai_ns, ready_ns = clock.now_tai_ns, clock.now_tai_ns + self._lead_ns
            slots = list(filter(None, (keeper.next_pass_of(one, ready_ns) for one in keeper.catalogue.objects)))
            keeper.write_page()
            if all(one.is_lost(ready_ns) for one in keeper.catalogue.objects):
                raise InputError(
                    "every orbit is over 30 days from this time; give newer ones", self._scenario.estimator.initial
                )
            slot = neediest(slots, self._scenario.estimator, self._lead_ns) if slots else None
            if slot is None or slot.start_tai_ns >= end_tai_ns:
                clock.wait_until(min(clock.now_tai_ns + LOOK_AHEAD_NS // 4, end_tai_ns), self._stop)
                continue
            name = f"passes/{format_utc(slot.start_tai_ns, 0).replace(':', '')}-{slot.owner.number}"
            cued = self._cued(slot, self._folder / name)
            if not is_checked:
                # A mistake in the scenario is told now, and not hours later as a failed pass.
                check_runnable(cued)
                is_checked = True
            top_deg = np.degrees(slot.max_elevation_rad)
            self._on_line(f"{format_utc(slot.start_tai_ns, 0)} next: {slot.owner.name}, up to {top_deg:.0f} deg")
            if clock.wait_until(slot.start_tai_ns - self._lead_ns, self._stop):
                attempt = keeper.file.begin_attempt(slot.owner, slot.start_tai_ns, slot.stop_tai_ns, name)
                self._conclude(attempt, self._follow(slot, cued, self._folder / name))
                clock.wait_until(slot.stop_tai_ns, self._stop)

    def _cued(self, slot: Slot, folder: Path) -> Scenario:
        """The scenario of one pass, whose initial orbit is the catalogue's prediction."""
        scenario, source, owner = self._scenario, self._scenario.source, slot.owner
        cue = owner.cue((slot.start_tai_ns + slot.stop_tai_ns) // 2, scenario.estimator)
        write_opm(folder / "cue.opm", cue, owner.name, object_id=owner.object_id or "UNKNOWN")
        changes: dict[str, Any] = {
            "estimator.initial": str((folder / "cue.opm").absolute()),
            "source.start": format_utc(slot.start_tai_ns),
            "source.duration_s": (slot.stop_tai_ns - slot.start_tai_ns) / SECOND_NS,
            "rotator": None,
        }
        if source.is_simulated:
            # Each pass has noise of its own, in the one world that the scenario starts.
            changes |= {"source.seed": (source.seed * 2**31 + slot.start_tai_ns // SECOND_NS) % 2**62}
            changes |= {} if scenario.is_ideal_simulation else {"truth.seed": scenario.truth_seed(None)}
            for number, target in enumerate(scenario.target):
                if target.epoch is None and target.ephemeris is None:
                    changes[f"target.{number}.epoch"] = format_utc(source.need("start"))
        return scenario.changed(changes)

    def _follow(self, slot: Slot, cued: Scenario, folder: Path) -> str:
        """Receive one pass into its folder, and say what went wrong, if anything."""
        tai_ns = np.arange(slot.start_tai_ns, slot.stop_tai_ns + 1, SECOND_NS)
        try:
            with pointing(self._scenario.rotator, tai_ns, self._keeper.sky.angles(slot.owner, tai_ns), self._clock):
                if cued.source.kind == "measurements":
                    parts = MeasurementSource(cued).measurements(cued.source.seed)
                    self._keeper.file.append([encode_record(one) for part in parts for one in detection_records(part)])
                    return ""
                if not self._clock.wait_until(slot.start_tai_ns - _START_UP_NS, self._stop):
                    return "it was cut short"
                error = run(cued, folder, stop=self._stop, on_line=self._on_line).error
        except OrbitdetError as failure:
            return str(failure)
        return "" if error is None else str(error)

    def _conclude(self, attempt: Attempt, failure: str) -> None:
        """Take whatever the pass left into the catalogue, and log how it went."""
        keeper, journal = self._keeper, self._folder / attempt.folder / JOURNAL
        if journal.is_file():
            with journal.open("rb") as file:
                keeper.file.append(list(lines_of(file)))
        while keeper.read():
            pass
        updates = [one for one in keeper.settle(is_over=True) if one.owner and one.owner.number == attempt.owner]
        if any(one.fit for one in updates):
            outcome = f"fitted, from {sum(len(one.tracklet.detections) for one in updates)} detections"
        else:
            outcome = (
                f"failed: {'; '.join(updates[-1].problems) if updates else failure or 'the object was not detected'}"
            )
            self._on_line(f"{attempt.start[:19]}Z the pass {outcome}")
        keeper.file.end_attempt(attempt, outcome)
