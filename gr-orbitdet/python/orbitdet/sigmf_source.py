"""The block that replays a recording."""

from collections.abc import Iterator
from pathlib import Path

from orbitdet.formats.sigmf import open_recording
from orbitdet.formats.sigmf.dwells import dwell_starts, start_of
from orbitdet.pipeline.replay import build_receiver
from orbitdet.radar.dwells import duration_ns

from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import time_tags


class sigmf_source(Source):
    """The samples of a recording, one vector of channels to an item, with `rx_time` on each capture.

    A setting left as None is taken from the scenario's `[source]` table. `start` is the time of the first
    sample of a recording that does not give it.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        path: str | Path | None = None,
        start: str | None = None,
        speed: float | None = None,
    ) -> None:
        own = {"source.kind": "recording", "source.path": path, "source.start": start}
        settings = BlockSettings(scenario, changes, own)
        source = settings.scenario.source
        self._receiver, self._recording = build_receiver(settings.scenario), open_recording(settings.scenario)
        self._starts_tai_ns = [start_of(self._recording, capture, source.start) for capture in self._recording.captures]
        dwells = sum(1 for _ in dwell_starts(self._recording, self._receiver.dwell_samples, source.start))
        super().__init__(settings, settings.channels, dwells, speed)

    def _pieces(self) -> Iterator[Piece]:
        recording, rate_hz, step = self._recording, self._recording.sample_rate_hz, self._receiver.dwell_samples
        for capture, start_tai_ns in zip(recording.captures, self._starts_tai_ns, strict=True):
            tags = time_tags(start_tai_ns, rate_hz, self._receiver.carrier_hz)
            for first in range(0, capture.count, step):
                samples = recording.read(capture.first_sample + first, min(step, capture.count - first))
                yield Piece(start_tai_ns + duration_ns(first, rate_hz), samples, tags)
                tags = {}
