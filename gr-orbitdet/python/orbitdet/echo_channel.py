"""The block that turns transmitted samples into what an array receives from satellites."""

import pmt

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import warn
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.radar import Radar
from orbitdet.radar.dwells import duration_ns

from ._block import sample_port
from ._dwell_block import DwellBlock
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import LEAD_IN, TIME, Tags

_ROUNDING_NS = 2


class echo_channel(DwellBlock):
    """Delays its input by each target's moving light time, and adds the array's phases and noise.

    A setting left as None is taken from the scenario. `snr_db` and `rcs_m2` apply to every target.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        snr_db: float | None = None,
        rcs_m2: float | None = None,
        power_w: float | None = None,
        system_temperature_k: float | None = None,
        noise: bool | None = None,
        seed: int | None = None,
    ) -> None:
        own = {
            "target.snr_db": snr_db,
            "target.rcs_m2": rcs_m2,
            "radar.power_w": power_w,
            "radar.system_temperature_k": system_temperature_k,
            "source.noise": noise,
            "source.seed": seed,
        }
        settings = BlockSettings(scenario, changes, own)
        super().__init__(settings, 1, sample_port(settings.channels))

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._channel = build_channel(scenario)
        self._dwell_ns = duration_ns(radar.dwell_samples, radar.sample_rate_hz)
        # A stock source has no tags and no end, so the scenario has to end the run.
        self._stop_tai_ns: int | None = build_plan(scenario).stop_tai_ns
        return self._channel.lead_in_samples

    def _notice(self, tags: Tags) -> None:
        if TIME in tags:
            self._stop_tai_ns = None
        if LEAD_IN in tags and pmt.to_long(tags[LEAD_IN]) < self._channel.lead_in_samples:
            warn("the waveform starts too late for the echo channel's farthest target; give both the same scenario")

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        self._emit_dwell(self._channel.receive(samples[:, 0], start_tai_ns), {})
        next_end_tai_ns = start_tai_ns + 2 * self._dwell_ns - _ROUNDING_NS
        self._is_finished = self._stop_tai_ns is not None and next_end_tai_ns > self._stop_tai_ns
