"""The block that replays a recording."""

from collections.abc import Iterator
from pathlib import Path

from orbitdet.errors import InputError
from orbitdet.formats.assembly import build_radar
from orbitdet.formats.sigmf import Capture, Recording
from orbitdet.radar.dwells import duration_ns

from ._dwells import is_gap
from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import time_tags


class sigmf_source(Source):
    """The samples of a SigMF recording, one vector of channels to an item, with `rx_time` on each capture.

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
        self._radar, self._recording = build_radar(settings.scenario), Recording(source.need("path"))
        self._starts_tai_ns = [self._start_of(capture, source.start) for capture in self._recording.captures]
        super().__init__(settings, settings.channels, self._whole_dwells(), speed)

    def _whole_dwells(self) -> int:
        rate_hz, dwell_samples = self._recording.sample_rate_hz, self._radar.dwell_samples
        runs, predicted_tai_ns = [0], self._starts_tai_ns[0]
        for capture, start_tai_ns in zip(self._recording.captures, self._starts_tai_ns, strict=True):
            if is_gap(predicted_tai_ns, start_tai_ns, rate_hz):
                runs.append(0)
            runs[-1] += capture.count
            predicted_tai_ns = start_tai_ns + duration_ns(capture.count, rate_hz)
        if max(runs) < dwell_samples:
            cause = f"has at most {max(runs)} samples without a gap, but radar.dwell_s needs {dwell_samples}"
            raise InputError(cause, self._recording.path)
        return sum(count // dwell_samples for count in runs)

    def _start_of(self, capture: Capture, start_tai_ns: int | None) -> int:
        if capture.tai_ns is not None:
            return capture.tai_ns
        if start_tai_ns is None:
            raise InputError("has no core:datetime; give its first sample's time as source.start", self._recording.path)
        return start_tai_ns + duration_ns(capture.first_sample, self._recording.sample_rate_hz)

    def _pieces(self) -> Iterator[Piece]:
        recording, rate_hz, step = self._recording, self._recording.sample_rate_hz, self._radar.dwell_samples
        for capture, start_tai_ns in zip(recording.captures, self._starts_tai_ns, strict=True):
            tags = time_tags(start_tai_ns, rate_hz, self._radar.carrier_hz)
            for first in range(0, capture.count, step):
                samples = recording.read(capture.first_sample + first, min(step, capture.count - first))
                yield Piece(start_tai_ns + duration_ns(first, rate_hz), samples, tags)
                tags = {}
