"""Keeping a catalogue's folder: detections go into its file first, and from there into orbits.

A pass is stored in one transaction, after its object's files are written. A kill at any moment therefore leaves the
pass either done or waiting, and the next start takes up what waits.
"""

import gc
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from ..._files import read_text
from ...astro import Orbit, Station, Tle, format_utc
from ...astro.time import tai_from_unix
from ...config.scenario import Scenario
from ...errors import InputError, warn
from ...estimation import Fit
from ...estimation.core.series import Series
from ...estimation.tle_fit import UNCATALOGUED
from ...formats.catalogues import is_catalogue
from ...formats.orbits import MAX_ORBIT_BYTES, read_catalogue, read_initial
from ...formats.records import decode_record, observations_from_record, stations_from_record, time_sigma_from_record
from ...formats.results.database import CatalogueFile
from ...formats.results.result import write_result
from ...pipeline.stream_tracker import with_stations, with_time_sigmas
from ...report.catalogue import Entry, write_catalogue_page
from ...tracking import Solution
from ...tracking.few.track import FitContext
from ...tracking.maintenance.catalogue import Catalogue, Update
from ...tracking.maintenance.closing import OpenPasses
from ...tracking.maintenance.objects import SpaceObject
from ...tracking.maintenance.scheduling import LOOK_AHEAD_NS, Sky, Slot, next_pass
from .._output.folder import locked
from .._output.orbit_files import Identity, fit_tles, result_fields, write_states, write_tles

DATABASE = "catalogue.sqlite"
_CHUNK = 200  # detections that are read at a time; a backlog stays on the disk
_PAGE_INTERVAL_S, _ATTEMPTS_SHOWN = 30.0, 20
_PASSES_BETWEEN_COLLECTIONS = 30  # a fit leaves cycles with large arrays, which Python is slow to look for
_MOST_CAUSES = 100

OnLine = Callable[[str], None]


@contextmanager
def keep_catalogue(
    scenario: Scenario, folder: Path, seeds: Sequence[Orbit | Tle], on_line: OnLine
) -> Iterator["Keeper"]:
    if scenario.estimator.method == "likelihood":
        raise InputError('a catalogue is kept from detections, and estimator.method = "likelihood" gives none')
    if scenario.tracker.kind == "many":
        raise InputError('a catalogue is kept pass by pass, and tracker.kind = "many" pairs the fans of a whole run')
    known = () if scenario.tracker.catalogue is None else read_catalogue(scenario.tracker.catalogue)
    with locked(folder), closing(CatalogueFile(folder / DATABASE)) as file, threadpool_limits(1):
        keeper = Keeper(scenario, file, known, on_line)
        for owner in filter(None, map(keeper.catalogue.seed, seeds)):
            file.save_object(owner)
        yield keeper
        keeper.write_page()


class Keeper:
    """Takes the detections that wait in a catalogue's file into its orbits."""

    def __init__(self, scenario: Scenario, file: CatalogueFile, known: Sequence[Tle], on_line: OnLine) -> None:
        self.scenario, self.file, self._on_line = with_stations(scenario, file.stations()), file, on_line
        self.catalogue = Catalogue(self._context, file.objects(scenario.dynamics), known)
        self.now_tai_ns = max((one.source.epoch_tai_ns for one in self.catalogue.objects), default=0)
        self._open, self._read = OpenPasses(scenario.estimator), 0
        self._rows: dict[tuple[object, int], int] = {}  # where the file holds each open detection
        self._slots: dict[int, tuple[object, int, Slot | None]] = {}
        self._causes: set[str] = set()
        self._is_page_stale, self._written_s = True, 0.0

    @property
    def _context(self) -> FitContext:
        return FitContext(self.scenario.network, self.scenario.dynamics, self.scenario.estimator, None)

    @property
    def sky(self) -> Sky:
        radar = self.scenario.radar
        names = radar.station or self.scenario.station[0].name, radar.transmitter
        elevation_rad = float(np.radians(max(self.scenario.source.min_elevation_deg, radar.elevation_deg[0])))
        return Sky(self.scenario.network, tuple(dict.fromkeys(filter(None, names))), elevation_rad)

    def read(self) -> bool:
        """Take in some of what has arrived. False if nothing has."""
        rows, unused = self.file.waiting(self._read, _CHUNK), []
        for number, text in rows:
            self._read = number
            try:
                record = decode_record(text.encode())
                if record["type"] != "detection":
                    raise InputError("the flowgraph sends samples, and a catalogue takes only detections")
                self._learn(stations_from_record(record))
                detection = observations_from_record(record)
                self._learn_time_sigma(detection.link.receiver, time_sigma_from_record(record))
                Series(detection, self.catalogue.context.network)
            except InputError as error:
                self.warn_once(f"some detections are kept, but cannot be used: {error}")
                unused.append(self._read)
                continue
            if self._rows.setdefault((detection.link, int(detection.ids[0])), self._read) == self._read:
                self._open.add(detection)
            else:
                unused.append(self._read)
        self.file.set_unused(unused)
        return bool(rows)

    def _learn(self, stations: Sequence[Station]) -> None:
        if stations and (scenario := with_stations(self.scenario, stations)) is not self.scenario:
            for station in scenario.station[len(self.scenario.station) :]:
                self.file.add_station(station)
            self.scenario = scenario
            self.catalogue.context = self._context

    def _learn_time_sigma(self, station: str, sigma_s: float) -> None:
        if sigma_s and (scenario := with_time_sigmas(self.scenario, {station: sigma_s})) is not self.scenario:
            self.scenario = scenario
            self.catalogue.context = self._context

    def warn_once(self, text: str) -> None:
        if text not in self._causes and len(self._causes) < _MOST_CAUSES:
            self._causes.add(text)
            warn(text)

    def settle(self, is_over: bool = False) -> Iterator[Update]:
        """Fit and store each pass that has ended, or with `is_over` every one. Stop asking only to quit."""
        strays, chains = [], []
        for chain in self._open.closed(self.catalogue.context.network, is_over):
            if len(chain) < self.scenario.estimator.min_detections:
                strays += [self._rows.pop((chain.link, one)) for one in chain.ids.tolist()]
            else:
                chains.append(chain)
        self.file.set_unused(strays)
        for update in self.catalogue.take(chains, self.file.next_pass_number) if chains else ():
            seen = update.tracklet.detections
            if update.owner is not None and update.fit is not None:
                write_object(self.file.path.parent / folder_of(update.owner), update.owner, update.fit)
            self.file.save(update, [self._rows.pop((seen.link, one)) for one in seen.ids.tolist()])
            if update.owner is not None:
                self.now_tai_ns = max(self.now_tai_ns, int(seen.tai_ns[-1]))
            self._on_line(f"{format_utc(int(seen.tai_ns[-1]), 0)} {describe(update)}")
            self._is_page_stale = True
            if not update.tracklet.number % _PASSES_BETWEEN_COLLECTIONS:
                gc.collect()
            yield update

    def next_pass_of(self, owner: SpaceObject, after_tai_ns: int) -> Slot | None:
        """Worked out again only once it has begun, or the orbit has changed."""
        source, until_ns, slot = self._slots.get(owner.number, (None, 0, None))
        if source is not owner.source or after_tai_ns > until_ns:
            slot = next_pass(owner, self.sky, after_tai_ns)
            until_ns = after_tai_ns + LOOK_AHEAD_NS // 4 if slot is None else slot.start_tai_ns
            self._slots[owner.number] = owner.source, until_ns, slot
        return slot

    def refresh_page(self, is_idle: bool) -> None:
        """Write the page if it is out of date: at once when there is nothing else to do, and otherwise now and then."""
        if self._is_page_stale and (is_idle or time.monotonic() > self._written_s + _PAGE_INTERVAL_S):
            self.write_page()

    def write_page(self) -> None:
        file, now_ns = self.file, self.now_tai_ns or tai_from_unix(time.time_ns())
        entries = [
            Entry(
                one,
                folder_of(one),
                self.next_pass_of(one, now_ns) if self.scenario.station else None,
                file.latest_burn(one),
                file.latest_problem(one),
            )
            for one in self.catalogue.objects
        ]
        write_catalogue_page(file.path.with_name("index.html"), entries, file.latest_attempts(_ATTEMPTS_SHOWN), now_ns)
        self._is_page_stale, self._written_s = False, time.monotonic()


def folder_of(owner: SpaceObject) -> str:
    return f"objects/{owner.number}-{re.sub(r'[^A-Za-z0-9]+', '-', owner.name).strip('-')[:40]}".rstrip("-")


def describe(update: Update) -> str:
    """One line on what became of a pass."""
    count, fit = len(update.tracklet.detections), update.fit
    if update.owner is None or fit is None:
        whose = "fit no orbit" if update.owner is None else f"of {update.owner.name} leave its orbit as it was"
        return f"{count} detections {whose}: {'; '.join(update.problems)}"
    burns = "".join(
        f"; a burn of {np.linalg.norm(one.delta_v_rtn_m_s):.2g} m/s at {format_utc(one.tai_ns, 0)}"
        + ", unconfirmed" * (not one.confirmed)
        for one in fit.manoeuvres
    )
    return f"{update.owner.name}: {count} detections, position sigma {fit.orbit.position_sigma_m:,.0f} m{burns}"


def write_object(folder: Path, owner: SpaceObject, fit: Fit) -> None:
    """Replace an object's result, OPM and TLE. A reader, even after a power cut, finds each whole."""
    solution, draft = Solution((fit,)), folder / ".draft"
    identities = [Identity(owner.name, owner.object_id or "UNKNOWN", owner.norad_id or UNCATALOGUED)]
    for stale in draft.glob("*"):
        stale.unlink()
    tles, notes = fit_tles(solution, identities)
    write_result(draft / "result.json", replace(solution, notes=tuple(notes)), result_fields(identities, tles))
    write_states(draft, solution, identities)
    write_tles(draft, solution, tles)
    for path in sorted(draft.iterdir()):
        with path.open("rb") as file:
            os.fsync(file.fileno())
        path.replace(folder / path.name)
    draft.rmdir()
    for name in ("orbit.tle", "orbit.omm") if tles[0] is None else ():
        (folder / name).unlink(missing_ok=True)


def seeds_of(path: Path | None) -> list[Orbit | Tle]:
    """The latest element set of each object in a file, or else the one orbit that it holds."""
    if path is None:
        return []
    if not is_catalogue(read_text(path, MAX_ORBIT_BYTES)):
        return [read_initial(path)]
    latest = {tle.norad_id: tle for tle in sorted(read_catalogue(path), key=lambda tle: tle.epoch_tai_ns)}
    return [latest[norad_id] for norad_id in sorted(latest)]
