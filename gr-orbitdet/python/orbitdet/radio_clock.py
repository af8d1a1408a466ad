"""The block that times a radio's samples, and ends their stream."""

import time

import numpy as np
import pmt

from orbitdet.errors import OrbitdetError, warn
from orbitdet.radar.dwells import duration_ns

from . import _tags
from ._block import Block, sample_port
from ._settings import BlockSettings, Changes, ScenarioLike

_IDLE_S = 0.005


class radio_clock(Block):
    """Passes a radio's samples and tags until `source.duration_s` has gone by, or `radio.silence_s` without any."""

    def __init__(self, scenario: ScenarioLike, changes: Changes | None = None) -> None:
        settings = BlockSettings(scenario, changes)
        super().__init__(sample_port(settings.channels), sample_port(settings.channels))
        self._scenario = scenario = settings.scenario
        self._rate_hz = rate_hz = scenario.radar.need("sample_rate_hz")
        self._span_samples = None if scenario.source.duration_s is None else round(scenario.source.duration_s * rate_hz)
        if self._span_samples and scenario.radar.dwell_s:
            dwell = round(scenario.radar.dwell_s * rate_hz)
            self._span_samples -= (self._span_samples - dwell) % max(round((scenario.source.dwell_interval_s or 0) * rate_hz), dwell)
        self._first_tai_ns: int | None = None
        self._position = 0
        self._heard_s: float | None = None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs

    def _step(self, items: np.ndarray) -> None:
        first = self.nitems_read(0)
        if not len(items):
            self._heard_s = self._heard_s or time.monotonic()
            limit_s = self._scenario.radio.silence_s if first else self._scenario.radio.wait_s
            if time.monotonic() - self._heard_s > limit_s or self.failure:
                if not first:
                    raise OrbitdetError(f"no sample came from the radio in {limit_s:g} s (radio.wait_s)")
                warn(f"the radio was silent for {limit_s:g} s (radio.silence_s), so the run ends")
                self._is_finished = True
            time.sleep(_IDLE_S)
            return
        self._heard_s = None
        tags = {pmt.symbol_to_string(tag.key): tag.value for tag in self.get_tags_in_range(0, first, first + 1)}
        stop = first + len(items)
        count = min((tag.offset for tag in self.get_tags_in_range(0, first + 1, stop)), default=stop) - first
        if _tags.TIME in tags:
            tai_ns = _tags.read_time(tags)
            if self._first_tai_ns is None:
                lead_in = pmt.to_long(tags[_tags.LEAD_IN]) if _tags.LEAD_IN in tags else 0
                self._first_tai_ns = tai_ns + duration_ns(lead_in - first, self._rate_hz)
            self._position = round((tai_ns - self._first_tai_ns) * 1e-9 * self._rate_hz)
        if self._span_samples is not None and self._position + count >= self._span_samples:
            count, self._is_finished = max(self._span_samples - self._position, 0), True
        self._emit(items[:count].copy(), tags)
        self._position += count
        self.consume(0, count)
