"""The block that turns transmitted samples into what an array receives from satellites."""

from typing import Any

import pmt
from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, warn
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.radar import Radar
from orbitdet.radar.dwells import duration_ns

from ._block import sample_port
from ._defaults import simulated_radar_defaults
from ._dwell_block import DwellBlock
from ._parameters import ARRAY_KEY, SKY_KEYS, TIMING_KEYS, TUNING_KEYS, Site, keys_of, setter
from ._settings import Changes, ScenarioLike
from ._tags import LEAD_IN, TIME, UNFILLED, Tags

_ROUNDING_NS = 2
_LINK_BUDGET = keys_of("target", "rcs_m2") | keys_of(
    "radar", "power_w", "transmit_gain_db", "element_gain_db", "system_temperature_k"
)


class echo_channel(DwellBlock):
    """Delays its input by each target's moving light time, and adds the array's phases and noise.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radar.loss_db": 2}`.
        site: the radar's latitude and longitude in degrees, and optionally its height in metres.
        target: a TLE, an orbit file, a dictionary of `[[target]]` keys, or a list of those.
        elements_enu_m: east, north and up of each array element, in metres.
        snr_db: the strength of every target after integration, in place of the radar equation.
        rcs_m2, power_w, transmit_gain_db, element_gain_db, system_temperature_k: the radar equation's terms.
        noise, seed: whether to add noise, and the seed of the noise and the phases.
        carrier_hz, sample_rate_hz, dwell_s, start, duration_s, dwell_interval_s: as for `waveform_source`, for
            when a stock source takes its place.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = SKY_KEYS | ARRAY_KEY | keys_of("target", "snr_db") | _LINK_BUDGET | keys_of("source", "noise", "seed")
    KEYS |= TUNING_KEYS | TIMING_KEYS
    _defaults = staticmethod(simulated_radar_defaults)
    _is_simulator = True

    set_snr_db = setter("snr_db", "the SNR of every target after integration, in dB")
    set_rcs_m2 = setter("rcs_m2", "the cross-section of every target in square metres")
    set_power_w = setter("power_w", "the transmitter's power in watts")
    set_transmit_gain_db = setter("transmit_gain_db", "the transmitting antenna's gain in dB")
    set_element_gain_db = setter("element_gain_db", "each receiving element's gain in dB")
    set_system_temperature_k = setter("system_temperature_k", "the system temperature in kelvin")
    set_noise = setter("noise", "whether noise is added")
    set_seed = setter("seed", "the seed of the noise and the phases")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        site: Site | None = None,
        target: Any = None,
        elements_enu_m: ArrayLike | None = None,
        snr_db: float | None = None,
        rcs_m2: float | None = None,
        power_w: float | None = None,
        transmit_gain_db: float | None = None,
        element_gain_db: float | None = None,
        system_temperature_k: float | None = None,
        noise: bool | None = None,
        seed: int | None = None,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        dwell_s: float | None = None,
        start: str | None = None,
        duration_s: float | None = None,
        dwell_interval_s: float | None = None,
    ) -> None:
        settings = self._configured(locals())
        super().__init__(settings, 1, sample_port(settings.channels))
        self._is_timed = False

    def _vet(self, name: str, scenario: Scenario) -> None:
        is_fixed = [target.snr_db is not None for target in scenario.target]
        if scenario.radar.power_w is None and not all(is_fixed):
            raise InputError("a target without target.snr_db needs radar.power_w for the radar equation")
        if name in _LINK_BUDGET and all(is_fixed):
            warn(f"{name} of echo_channel has no effect while snr_db fixes the strength of the echo")

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._channel, self._plan = build_channel(scenario), build_plan(scenario)
        self._status.simulators[self.chain] = self._channel
        return self._channel.lead_in_samples

    def _notice(self, tags: Tags) -> None:
        self._is_timed |= TIME in tags
        if LEAD_IN in tags and pmt.to_long(tags[LEAD_IN]) < self._channel.lead_in_samples:
            warn(
                "the waveform starts too late for the echo channel's farthest target; give both the same scenario, "
                "or give the waveform source a change to radar.range_m that reaches it"
            )

    def _is_unfilled(self, start_tai_ns: int) -> bool:
        """Whether an echo begins within this dwell, because a stock source has only just started."""
        sent = (start_tai_ns - self._plan.start_tai_ns) / 1e9 * self._plan.sample_rate_hz
        if self._is_timed or sent > self._channel.lead_in_samples:
            return False
        echoes = filter(None, self._channel.returns(start_tai_ns))
        return any(echo.path[0] / self._radar.metres_per_sample > sent for echo in echoes)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        dwell = self._channel.receive(samples[:, 0], start_tai_ns)
        self._emit_dwell(dwell, {UNFILLED: pmt.PMT_T} if self._is_unfilled(start_tai_ns) else {})
        # A stock source has no tags and no end, so the scenario has to end the run.
        plan = self._plan
        next_end_tai_ns = start_tai_ns + duration_ns(plan.interval_samples + plan.dwell_samples, plan.sample_rate_hz)
        self._is_finished = not self._is_timed and next_end_tai_ns - _ROUNDING_NS > plan.stop_tai_ns
