"""The block that gives the transmitted waveform."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pmt

from orbitdet.config.scenario import Scenario
from orbitdet.pipeline.radar import build_channel, build_plan, build_radar
from orbitdet.radar.dwells import duration_ns

from ._defaults import simulated_radar_defaults
from ._parameters import TIMING_KEYS, TUNING_KEYS, WAVEFORM_KEYS, keys_of, setter
from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import LEAD_IN, time_tags

# With no scenario, only the echo channel knows the target. This round trip reaches the horizon of any low orbit.
_BLIND_LEAD_IN_S = 0.05
# A stock decimator by any factor of this leaves each run's time tag on a whole sample.
_LEAD_IN_STEP = 240


class waveform_source(Source):
    """What the radar transmits during each run of dwells, and for long enough before it to fill it with echoes.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radar.loss_db": 2}`.
        carrier_hz, sample_rate_hz, dwell_s: the carrier, the sample rate, and the time integrated for a detection.
        kind, bandwidth_hz, period_s, pulse_s, seed: the keys of `[waveform]`.
        path: a SigMF recording of one period, which implies the kind "file".
        start, duration_s, dwell_interval_s: UTC of the first dwell, the run's length, and the dwells' spacing.
        speed: seconds of stream time to each second. None runs flat out.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = TUNING_KEYS | WAVEFORM_KEYS | keys_of("waveform", "pulse_s", "path", "seed") | TIMING_KEYS
    _defaults = staticmethod(simulated_radar_defaults)

    set_kind = setter("kind", "the kind of waveform")
    set_bandwidth_hz = setter("bandwidth_hz", "the bandwidth in Hz")
    set_pulse_s = setter("pulse_s", "the length of a pulse in seconds")
    set_seed = setter("seed", "the seed of the AWPN sequence")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        dwell_s: float | None = None,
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
        settings = self._configured(locals())
        self._radar, self._plan = build_radar(settings.scenario), build_plan(settings.scenario)
        self._lead_in = int(build_channel(settings.scenario).lead_in_samples)
        if not settings.has_scenario:
            self._lead_in = max(self._lead_in, round(_BLIND_LEAD_IN_S * self._radar.sample_rate_hz))
        if settings.scenario.source.kind == "zeromq":
            # A target emulator on the far side may need a whole period more.
            self._lead_in += len(self._radar.waveform.period)
        elif settings.scenario.source.kind == "simulation":
            self._lead_in = _LEAD_IN_STEP * math.ceil(self._lead_in / _LEAD_IN_STEP)
        super().__init__(settings, 1, self._plan.count, speed)

    @classmethod
    def _settings_from(cls, arguments: Mapping[str, Any]) -> BlockSettings:
        return super()._settings_from({**arguments, "kind": arguments["kind"] or (arguments["path"] and "file")})

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        super()._check(settings, arguments)
        scenario = settings.scenario
        # Companion may look from another folder than the flowgraph runs in, so it must not need any file.
        reads_files = scenario.waveform.kind == "file" or scenario.source.kind != "simulation" or scenario.fan
        is_cued = scenario.radar.aided or scenario.radar.dish_m
        if not (reads_files or is_cued or scenario.radar.stations or scenario.beacon.is_enabled):
            build_plan(scenario)

    def _vet(self, name: str, scenario: Scenario) -> None:
        build_radar(scenario)

    def _pieces(self) -> Iterator[Piece]:
        plan, rate_hz = self._plan, self._radar.sample_rate_hz
        for start_tai_ns, count in plan.runs():
            for first in range(0, count, plan.dwell_samples):
                tai_ns = start_tai_ns + duration_ns(first, rate_hz)
                if has_changed := self._has_changed():
                    self._radar = build_radar(self._settings.scenario)
                waveform = self._radar.waveform
                # A new waveform starts a new run, so that no echo of the old one is in its first dwell.
                if first == 0 or has_changed:
                    early_tai_ns = tai_ns - duration_ns(self._lead_in, rate_hz)
                    tags = time_tags(early_tai_ns, rate_hz, self._radar.carrier_hz)
                    tags[LEAD_IN] = pmt.from_long(self._lead_in)
                    yield Piece(early_tai_ns, waveform.at(early_tai_ns, self._lead_in), tags, rate_hz)
                samples = waveform.segment(round(waveform.position(tai_ns)), min(plan.dwell_samples, count - first))
                yield Piece(tai_ns, samples, {}, rate_hz)
