"""The block that feeds a real transmitter."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from orbitdet.config.scenario import Scenario
from orbitdet.pipeline.radar import build_radar

from ._block import Block, sample_port
from ._parameters import WAVEFORM_KEYS, keys_of, setter, stands_alone
from ._settings import BlockSettings, Changes, ScenarioLike

_LEAST_SAMPLES = 1 << 14


class waveform_loop(Block):
    """Period after period of the waveform, peaking at `radio.amplitude`, until the flowgraph stops listening.

    It cannot be made unless `transmit` or `radio.transmit` is true.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"waveform.seed": 3}`.
        transmit: True to confirm that this may be radiated.
        amplitude: the peak, where the transmitter's full scale is 1.
        sample_rate_hz, kind, bandwidth_hz, period_s: as for `waveform_source`.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("radio", "transmit", "amplitude") | keys_of("radar", "sample_rate_hz") | WAVEFORM_KEYS

    set_amplitude = setter("amplitude", "the peak amplitude, where full scale is 1")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        transmit: bool | None = None,
        amplitude: float | None = None,
        sample_rate_hz: float | None = None,
        kind: str | None = None,
        bandwidth_hz: float | None = None,
        period_s: float | None = None,
    ) -> None:
        loaded = self._configured(locals()).scenario
        loaded.radio.check_may_transmit()
        super().__init__(None, sample_port(1))
        self._build(loaded)
        self._status.radio.transmits = True

    def _build(self, scenario: Scenario) -> None:
        waveform = build_radar(scenario).waveform
        period, self._rate_hz = waveform.period, waveform.sample_rate_hz
        self._periods = np.tile(period, math.ceil(_LEAST_SAMPLES / len(period)))
        self._peak = np.abs(period).max()

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        if stands_alone(settings, arguments):
            settings.scenario.radio.check_may_transmit()

    def _step(self) -> None:
        self._is_finished = self._status.has_stopped_listening or self.failure is not None
        if not self._is_finished:
            self._settings.take_requests()
            true_hz = self._status.radio.true_rates_hz.get(self._rate_hz, self._rate_hz)
            if true_hz != self._rate_hz:
                self._build(self._settings.scenario.changed({"radar.sample_rate_hz": true_hz}))
            self._emit(self._periods * np.float32(self._settings.scenario.radio.amplitude / self._peak), {})
