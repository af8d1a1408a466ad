"""The block that keeps a slow receiver from stalling a radio."""

import math
import time
from collections import deque

import numpy as np

from orbitdet.arrays import Samples
from orbitdet.errors import warn
from orbitdet.formats.scenario import Scenario
from orbitdet.memory import check_fits
from orbitdet.radar import Dwell, Radar
from orbitdet.radar.dwells import duration_ns

from ._block import sample_port
from ._dwell_block import DwellBlock
from ._settings import BlockSettings, Changes, ScenarioLike

_IDLE_S = 0.002


class dwell_shedder(DwellBlock):
    """Passes one dwell in each `source.dwell_interval_s`, and always takes its input.

    While more than `backlog_s` of dwells wait for the next block, the oldest are discarded whole, and counted.
    """

    def __init__(
        self, scenario: ScenarioLike, changes: Changes | None = None, *, backlog_s: float | None = None
    ) -> None:
        settings = BlockSettings(scenario, changes, {"radio.backlog_s": backlog_s})
        super().__init__(settings, settings.channels, sample_port(settings.channels))
        self._may_shed = settings.scenario.radio.shed is not False
        self._backlog: deque[Dwell] = deque()
        self._due_tai_ns = self._shed = 0

    @staticmethod
    def is_needed(scenario: Scenario) -> bool:
        """Whether the standard chain includes this block. A ZeroMQ stream can be made to wait instead."""
        is_live = scenario.source.is_device or (scenario.source.is_radio and bool(scenario.radio.shed))
        return is_live and not scenario.beacon.is_enabled

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._queue or self._backlog else 1] * ninputs

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._most = math.ceil(scenario.radio.backlog_s / radar.dwell_s)
        check_fits(8 * self._most * radar.dwell_samples * radar.channels, "Lower radio.backlog_s.")
        interval = round((scenario.source.dwell_interval_s or 0) * radar.sample_rate_hz)
        self._pause_ns = duration_ns(interval - radar.dwell_samples / 2, radar.sample_rate_hz)
        return 0

    def _work(self, input_items: list[np.ndarray], output_items: list[np.ndarray]) -> int:
        if not self._may_shed and (self._queue or self._backlog):
            room = output_items[0]
        else:
            self._step(input_items[0])
            # The scheduler stops calling a block whose output is full, so one place always stays free.
            room = output_items[0][:-1]
        if self._backlog and not self._queue:
            self._emit_dwell(self._backlog.popleft(), {})
        if not len(room) and not len(input_items[0]):
            time.sleep(_IDLE_S)
        return self._drain(room)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        if start_tai_ns < self._due_tai_ns:
            return
        self._due_tai_ns = start_tai_ns + self._pause_ns
        self._backlog.append(Dwell(start_tai_ns, samples))
        if len(self._backlog) > self._most:
            self._backlog.popleft()
            self._shed += 1
            self._outcome.count(self, shed=self._shed)
            if self._shed == 1:
                warn(
                    "the receiver cannot keep up, and is shedding whole dwells; narrow the search (radar.range_m, "
                    "radar.range_rate_m_s), or raise source.dwell_interval_s"
                )
