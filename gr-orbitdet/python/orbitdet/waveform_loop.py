"""The block that feeds a real transmitter."""

import math

import numpy as np

from orbitdet.pipeline.radar import build_radar

from ._block import Block, sample_port
from ._settings import BlockSettings, Changes, ScenarioLike

_LEAST_SAMPLES = 1 << 14


class waveform_loop(Block):
    """Period after period of the waveform, peaking at `radio.amplitude`, until the flowgraph stops listening.

    It cannot be made unless `radio.transmit` is true.
    """

    def __init__(self, scenario: ScenarioLike, changes: Changes | None = None) -> None:
        loaded = BlockSettings(scenario, changes).scenario
        loaded.radio.check_may_transmit()
        period = build_radar(loaded).waveform.period
        super().__init__(None, sample_port(1))
        scale = np.float32(loaded.radio.amplitude / np.abs(period).max())
        self._periods = np.tile(period * scale, math.ceil(_LEAST_SAMPLES / len(period)))

    def _step(self) -> None:
        self._is_finished = self._status.has_stopped_listening or self.failure is not None
        if not self._is_finished:
            self._emit(self._periods, {})
