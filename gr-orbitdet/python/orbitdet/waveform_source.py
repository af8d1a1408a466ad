"""The block that gives the transmitted waveform."""

from collections.abc import Iterator
from pathlib import Path

import pmt

from orbitdet.pipeline.radar import build_channel, build_plan, build_radar
from orbitdet.radar.dwells import duration_ns

from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import LEAD_IN, time_tags


class waveform_source(Source):
    """What the radar transmits during each run of dwells, and for long enough before it to fill it with echoes.

    A setting left as None is taken from the scenario's `[waveform]` or `[source]` table.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        kind: str | None = None,
        bandwidth_hz: float | None = None,
        period_s: float | None = None,
        pulse_s: float | None = None,
        path: str | Path | None = None,
        seed: int | None = None,
        start: str | None = None,
        duration_s: float | None = None,
        dwell_interval_s: float | None = None,
        speed: float | None = None,
    ) -> None:
        own = {
            "waveform.kind": kind or ("file" if path else None),
            "waveform.bandwidth_hz": bandwidth_hz,
            "waveform.period_s": period_s,
            "waveform.pulse_s": pulse_s,
            "waveform.path": path,
            "waveform.seed": seed,
            "source.start": start,
            "source.duration_s": duration_s,
            "source.dwell_interval_s": dwell_interval_s,
        }
        settings = BlockSettings(scenario, changes, own)
        self._radar, self._plan = build_radar(settings.scenario), build_plan(settings.scenario)
        self._lead_in = int(build_channel(settings.scenario).lead_in_samples)
        if settings.scenario.source.kind == "zeromq":
            # A target emulator on the far side may need a whole period more.
            self._lead_in += len(self._radar.waveform.period)
        super().__init__(settings, 1, self._plan.count, speed)

    def _pieces(self) -> Iterator[Piece]:
        radar, rate_hz = self._radar, self._radar.sample_rate_hz
        for start_tai_ns, count in self._plan.runs():
            early_tai_ns = start_tai_ns - duration_ns(self._lead_in, rate_hz)
            tags = time_tags(early_tai_ns, rate_hz, radar.carrier_hz) | {LEAD_IN: pmt.from_long(self._lead_in)}
            if self._lead_in:
                yield Piece(early_tai_ns, radar.waveform.at(early_tai_ns, self._lead_in), tags)
                tags = {}
            for first in range(0, count, radar.dwell_samples):
                tai_ns = start_tai_ns + duration_ns(first, rate_hz)
                position = round(radar.waveform.position(tai_ns))
                yield Piece(tai_ns, radar.waveform.segment(position, min(radar.dwell_samples, count - first)), tags)
                tags = {}
