"""The block that makes a radar on the bench see a satellite."""

from collections.abc import Mapping
from typing import Any

import pmt

from orbitdet._numeric import Samples
from orbitdet.astro import format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.pipeline.device import moved_pass
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.radar import Radar
from orbitdet.radar.channel.emulator import TargetEmulator
from orbitdet.radar.dwells import duration_ns, is_gap

from . import _tags
from ._block import sample_port
from ._dwell_block import DwellBlock
from ._parameters import keys_of, stands_alone
from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import say

_LONGEST_LATENCY_S = 60.0


class target_emulator(DwellBlock):
    """Returns the radar's signal as the scenario's targets would, `latency_s` after hearing it, with `tx_time` tags.

    It cannot be made unless `transmit` or `radio.transmit` is true.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radio.amplitude": 0.2}`.
        latency_s: the time from hearing a sample to sending its answer.
        start_now: whether to move the pass to the first dwell.
        periodic: whether the radar repeats the waveform's period.
        transmit: True to confirm that this may be radiated.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("radio", "transmit")
    _heeds_interval = False  # it must answer whenever the radar listens

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        latency_s: float = 0.1,
        start_now: bool = False,
        periodic: bool = True,
        transmit: bool | None = None,
    ) -> None:
        settings = self._configured(locals())
        settings.scenario.radio.check_may_transmit()
        self._latency_s, self._must_move, self._is_periodic = latency_s, start_now, periodic
        self._build(settings.scenario)
        if settings.scenario.source.is_device and latency_s <= settings.scenario.radar.need("dwell_s"):
            raise InputError("latency_s must exceed radar.dwell_s, since a whole dwell is heard before it is answered")
        super().__init__(settings, 1, sample_port(settings.channels))
        self._has_answered = False

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        if stands_alone(settings, arguments):
            settings.scenario.radio.check_may_transmit()
        latency_s = arguments["latency_s"]
        if not (isinstance(latency_s, int | float) and 0 <= latency_s <= _LONGEST_LATENCY_S):
            raise InputError(f"latency_s must be between 0 and {_LONGEST_LATENCY_S:g}; got {latency_s!r}")

    def _build(self, scenario: Scenario) -> None:
        self._scenario, self._plan = scenario, build_plan(scenario)
        # The virtual radio sets its own gain.
        amplitude = None if scenario.source.kind == "virtual" else scenario.radio.amplitude
        channel = build_channel(scenario)
        self._emulator = TargetEmulator(channel, self._plan, self._latency_s, self._is_periodic, amplitude)

    def start(self) -> bool:
        """Take the true sample rate of a device that has been checked."""
        asked_hz = self._plan.sample_rate_hz
        if (true_hz := self._status.radio.true_rates_hz.get(asked_hz, asked_hz)) != asked_hz:
            self._settings.inherit({"radar.sample_rate_hz": true_hz})
        return super().start()

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        if radar.sample_rate_hz != self._plan.sample_rate_hz:
            self._build(scenario)
        self._dwell_ns = duration_ns(radar.dwell_samples, radar.sample_rate_hz)
        # Moving the pass may change its farthest range a little.
        return self._emulator.history_samples + radar.dwell_samples

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        due_tai_ns = start_tai_ns + self._emulator.latency_ns
        if self._must_move:
            self._must_move = False
            self._build(moved_pass(self._scenario, due_tai_ns))
            say(f"the pass starts at {format_utc(due_tai_ns)}")
        plan, rate_hz = self._plan, self._radar.sample_rate_hz
        if due_tai_ns >= plan.stop_tai_ns and not self._has_answered:
            raise InputError(f"the pass ended at {format_utc(plan.stop_tai_ns, 0)}; set start_now, or source.start")
        if plan.start_tai_ns < due_tai_ns + self._dwell_ns and due_tai_ns < plan.stop_tai_ns:
            heard = samples[-self._emulator.history_samples - plan.dwell_samples :, 0]
            answer = self._emulator.answer(heard, start_tai_ns)
            # A time on every dwell lets the transmitter fall back into step after an underflow.
            tags = {_tags.SEND_TIME: _tags.time_tags(due_tai_ns, rate_hz, self._radar.carrier_hz)[_tags.TIME]}
            self._emit_dwell(answer, tags if self._has_answered else tags | {_tags.BURST_START: pmt.PMT_T})
            self._has_answered = True
        end_tai_ns = due_tai_ns + self._dwell_ns
        self._is_finished = end_tai_ns > plan.stop_tai_ns or not is_gap(plan.stop_tai_ns, end_tai_ns, rate_hz)
