"""Dwells from a stream, a journal or a recording, and the solution that the direct estimator finds in them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from ...astro import Orbit, Tle
from ...config.scenario import Scenario
from ...errors import InputError, NoResultError, warn
from ...estimation.direct import DirectEstimator
from ...formats.dwell_records import DwellCollector
from ...formats.records import Record, decode_record
from ...formats.sigmf import open_recording
from ...formats.sigmf.dwells import dwell_count, recorded_dwells
from ...formats.sigmf.opening import holds_samples
from ...memory import check_fits
from ...pipeline.radar import build_radar
from ...radar import Dwell
from ...tracking import Solution

_COPIES = 3  # of every dwell, while they are collected and fitted


class DirectSession:
    """Gathers one radar's decimated dwells, and fits them."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._estimator = DirectEstimator(
            build_radar(scenario), scenario.network, scenario.dynamics, scenario.estimator
        )
        self._collector = DwellCollector(self._estimator.radar)
        self._recorded: list[Dwell] = []

    @property
    def dwells(self) -> list[Dwell]:
        return self._recorded + self._collector.dwells

    def check_room(self, dwells: int) -> None:
        radar = self._estimator.radar
        check_fits(
            _COPIES * 8 * dwells * radar.dwell_samples * radar.channels,
            "The direct estimator keeps every dwell; take fewer.",
        )

    def add(self, record: Record) -> None:
        self._collector.add(record)

    def read(self, path: Path) -> None:
        """Take the dwells of a SigMF recording, or of the journal of an earlier run."""
        if _holds_samples(path, self.scenario):
            scenario = with_recording(self.scenario, path)
            recording, radar = open_recording(scenario), build_radar(scenario)
            self.check_room(dwell_count(recording, radar.dwell_samples, scenario.source))
            self._recorded += map(
                self._estimator.decimate, recorded_dwells(recording, radar.dwell_samples, scenario.source)
            )
            return
        numbers = []
        for number, record in _records(path):
            if record["type"] == "samples":
                numbers.append(number)
                try:
                    self.add(record)
                except InputError as error:
                    raise InputError(error.cause, path, number) from None
        if not numbers:
            raise InputError(
                "holds no samples; the likelihood method reads SigMF recordings, and the journals of its own runs", path
            )

    def solve(self, initial: Orbit | Tle | None, epoch_tai_ns: int | None) -> Solution:
        if self._collector.unfinished:
            warn(f"{self._collector.unfinished} dwell(s) came only in part, and were left out")
        try:
            fit = self._estimator.fit(self.dwells, initial, epoch_tai_ns)
        except NoResultError as error:
            return Solution(problems=(str(error),))
        return Solution((fit,), fit.problems)


def _holds_samples(path: Path, scenario: Scenario) -> bool:
    return holds_samples(path) or (scenario.recording.raw_datatype is not None and path.suffix != ".jsonl")


def with_recording(scenario: Scenario, path: Path) -> Scenario:
    return scenario.changed({"source.kind": "recording", "source.path": str(path)})


def read_dwells(paths: Sequence[Path], scenario: Scenario) -> DirectSession:
    recordings = [path for path in paths if _holds_samples(path, scenario)]
    session = DirectSession(with_recording(scenario, recordings[0]) if recordings else scenario)
    for path in paths:
        session.read(path)
    return session


def _records(path: Path) -> Iterator[tuple[int, Record]]:
    """A line at a time, since a journal of samples can be larger than a text file may be."""
    try:
        with path.open("rb") as file:
            for number, line in enumerate(file, start=1):
                if not line.lstrip(b"\xef\xbb\xbf \t").startswith(b"{"):
                    continue
                try:
                    yield number, decode_record(line.strip())
                except InputError as error:
                    if line.endswith(b"\n"):
                        raise InputError(error.cause, path, number) from None
                    warn("the last record is half written, and was skipped", path, number)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None
