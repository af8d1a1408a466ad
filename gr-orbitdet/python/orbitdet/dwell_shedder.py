"""The block that keeps a slow receiver from stalling a radio."""

import math
import threading
from collections import deque

import gnuradio.gr as gr
import numpy as np
from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import OrbitdetError, warn
from orbitdet.memory import check_fits
from orbitdet.radar import Dwell, Radar
from orbitdet.radar.dwells import duration_ns

from ._block import Block, sample_port
from ._dwell_block import DwellBlock
from ._parameters import ARRAY_KEY, Parameters, keys_of
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import CHANGES, DWELLS, Tags

# The scheduler can stop a block only between calls.
_LONGEST_WAIT_S = 0.05


class dwell_shedder(Parameters, gr.hier_block2):
    """Passes one dwell in each `source.dwell_interval_s`, and always takes its input.

    While more than `backlog_s` of dwells wait for the next block, the oldest are discarded whole, and counted.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radio.shed": False}`.
        backlog_s: how many seconds of dwells may wait.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("radio", "backlog_s") | ARRAY_KEY

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        backlog_s: float | None = None,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        settings = self._configured(locals())
        port = sample_port(settings.channels)
        super().__init__("dwell_shedder", gr.io_signature(1, 1, port.itemsize), gr.io_signature(1, 1, port.itemsize))
        # Two blocks, because the scheduler holds back one that gives no output for as long as the next is at work.
        self._intake = _Intake(settings)
        self._outlet = _Outlet(self._intake, port)
        self.connect(self, self._intake)
        self.connect(self._outlet, self)

    @property
    def failure(self) -> OrbitdetError | None:
        """The error that ended the flowgraph, or None."""
        return self._intake.failure

    @staticmethod
    def is_needed(scenario: Scenario) -> bool:
        """Whether the standard chain for `scenario` includes this block. A ZeroMQ stream can wait instead."""
        is_live = scenario.source.is_device or (scenario.source.is_radio and bool(scenario.radio.shed))
        return is_live and not scenario.beacon.is_enabled


class _Intake(DwellBlock):
    _heeds_interval = False  # it picks the dwells out of an unbroken stream itself

    def __init__(self, settings: BlockSettings) -> None:
        super().__init__(settings, settings.channels, None)
        self._may_shed = settings.scenario.radio.shed is not False
        self._backlog: deque[tuple[np.ndarray, Tags]] = deque()
        self._changed = threading.Condition()
        self._most, self._due_tai_ns, self._shed = 1, 0, 0
        self._has_ended = False

    @property
    def is_spent(self) -> bool:
        return self._has_ended and not self._backlog

    def take(self) -> tuple[np.ndarray, Tags] | None:
        """The oldest dwell, if there is one soon."""
        with self._changed:
            self._changed.wait_for(lambda: self._backlog or self._has_ended, _LONGEST_WAIT_S)
            self._changed.notify_all()
            return self._backlog.popleft() if self._backlog else None

    def stop(self) -> bool:
        self._has_ended = True
        return True

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._most = math.ceil(scenario.radio.backlog_s / radar.dwell_s)
        check_fits(8 * self._most * radar.dwell_samples * radar.channels, "Lower radio.backlog_s.")
        interval = round((scenario.source.dwell_interval_s or 0) * radar.sample_rate_hz)
        self._pause_ns = duration_ns(interval - radar.dwell_samples / 2, radar.sample_rate_hz)
        return 0

    def _step(self, items: np.ndarray) -> None:
        self._is_finished = self.failure is not None
        with self._changed:
            may_take = self._changed.wait_for(
                lambda: self._may_shed or len(self._backlog) < self._most, _LONGEST_WAIT_S
            )
        if may_take:
            super()._step(items)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        if start_tai_ns >= self._due_tai_ns:
            self._due_tai_ns = start_tai_ns + self._pause_ns
            self._emit_dwell(Dwell(start_tai_ns, samples), {})

    def _emit(self, items: np.ndarray, tags: Tags) -> None:
        with self._changed:
            self._backlog.append((items, tags))
            self._changed.notify_all()
            if len(self._backlog) <= self._most:
                return
            # The first dwell may carry settings, which must still get through.
            shed_tags, (samples, own_tags) = self._backlog.popleft()[1], self._backlog[0]
            self._backlog[0] = (
                samples,
                {key: shed_tags[key] for key in (CHANGES, DWELLS) if key in shed_tags} | own_tags,
            )
        self._shed += 1
        self._status.count(self, shed=self._shed)
        if self._shed == 1:
            warn(
                "the receiver cannot keep up, and is shedding whole dwells; narrow the search (radar.range_m, "
                "radar.range_rate_m_s), or raise source.dwell_interval_s"
            )


class _Outlet(Block):
    def __init__(self, intake: _Intake, port: np.dtype) -> None:
        super().__init__(None, port)
        self._intake = intake

    def _step(self) -> None:
        if (dwell := self._intake.take()) is not None:
            self._emit(*dwell)
        self._is_finished = self._intake.is_spent
