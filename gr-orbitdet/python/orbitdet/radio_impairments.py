"""The block that spoils ideal samples as a radio would."""

import numpy as np

from orbitdet.pipeline.radio import build_impairments, plan_of
from orbitdet.radar import Dwell
from orbitdet.radar.dwells import is_gap

from . import _tags
from ._block import Block, sample_port
from ._dwells import DwellAssembler
from ._settings import BlockSettings, Changes, ScenarioLike


class radio_impairments(Block):
    """Applies the `[virtual_radio]` table to whole dwells in noise of unit power, and tags runs as UHD does.

    `loopback` takes the antennas away, and with them the leakage and the clutter.
    """

    def __init__(self, scenario: ScenarioLike, changes: Changes | None = None, *, loopback: bool = False) -> None:
        settings = BlockSettings(scenario, changes)
        super().__init__(sample_port(settings.channels), sample_port(settings.channels))
        self._impairments = build_impairments(settings.scenario, loopback)
        plan = self._plan = plan_of(settings.scenario)
        self._assembler = DwellAssembler(plan.sample_rate_hz, plan.dwell_samples, settings.channels, plan.start_tai_ns)

    def _step(self, items: np.ndarray) -> None:
        if not len(items):
            return
        tags, plan = self._next_tags(), self._plan
        if _tags.TIME in tags:
            self._assembler.set_time(_tags.read_time(tags))
        count = self._until_tag(min(len(items), self._assembler.wanted))
        whole = self._assembler.add(items[:count].reshape(count, -1))
        self.consume(0, count)
        if whole is None:
            return
        # No later stamp would tell of an overflow in the last dwell, and the receiver would wait for its end.
        last_tai_ns = plan.start_of(plan.count - 1)
        is_last = whole[0] > last_tai_ns or not is_gap(last_tai_ns, whole[0], plan.sample_rate_hz)
        ends_run = is_last or not plan.is_unbroken
        stamp_tai_ns, samples = self._impairments.receive(Dwell(*whole), ends_run, may_overflow=not is_last)
        carrier_hz = self._impairments.carrier_hz
        self._emit(
            samples, {} if stamp_tai_ns is None else _tags.time_tags(stamp_tai_ns, plan.sample_rate_hz, carrier_hz)
        )
