"""The block that simulates a satellite's own transmitter."""

from collections.abc import Iterator
from typing import Any

from orbitdet.config.scenario import Scenario
from orbitdet.errors import warn
from orbitdet.pipeline.beacon import build_beacon_channel

from ._defaults import simulated_beacon_defaults
from ._parameters import SKY_KEYS, TIMING_KEYS, TUNING_KEYS, Site, keys_of, setter
from ._settings import Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import time_tags


class beacon_source(Source):
    """The targets' downlink as the station hears it, with `rx_time` on each run of dwells.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"beacon.modulation": "bpsk"}`.
        site: the station's latitude and longitude in degrees, and optionally its height in metres.
        target: a TLE, an orbit file, a dictionary of `[[target]]` keys, or a list of those.
        carrier_hz, sample_rate_hz, dwell_s: the tuning, the sample rate, and the time integrated for a detection.
        snr_db: the strength of every target after integration, in place of the link budget.
        eirp_w, system_temperature_k: the satellite's radiated power, and the receiver's noise.
        offset_hz, drift_hz_s: the transmitter's frequency error and its drift, of which the receiver is not told.
        noise, seed: whether to add noise, and the seed of the noise and the phases.
        start, duration_s, dwell_interval_s: UTC of the first dwell, the run's length, and the dwells' spacing.
        speed: seconds of stream time to each second. None runs flat out.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = SKY_KEYS | TUNING_KEYS | keys_of("target", "snr_db") | keys_of("beacon", "eirp_w", "offset_hz", "drift_hz_s")
    KEYS |= keys_of("radar", "system_temperature_k") | keys_of("source", "noise", "seed") | TIMING_KEYS
    _defaults = staticmethod(simulated_beacon_defaults)

    set_snr_db = setter("snr_db", "the SNR of every target after integration, in dB")
    set_eirp_w = setter("eirp_w", "the satellite's radiated power in watts")
    set_system_temperature_k = setter("system_temperature_k", "the system temperature in kelvin")
    set_offset_hz = setter("offset_hz", "the transmitter's frequency error in Hz")
    set_drift_hz_s = setter("drift_hz_s", "the drift of that error in Hz a second")
    set_noise = setter("noise", "whether noise is added")
    set_seed = setter("seed", "the seed of the noise and the phases")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        site: Site | None = None,
        target: Any = None,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        dwell_s: float | None = None,
        snr_db: float | None = None,
        eirp_w: float | None = None,
        system_temperature_k: float | None = None,
        offset_hz: float | None = None,
        drift_hz_s: float | None = None,
        noise: bool | None = None,
        seed: int | None = None,
        start: str | None = None,
        duration_s: float | None = None,
        dwell_interval_s: float | None = None,
        speed: float | None = None,
    ) -> None:
        settings = self._configured(locals())
        self._channel = build_beacon_channel(settings.scenario)
        super().__init__(settings, 1, self._channel.plan.count, speed)

    def _vet(self, name: str, scenario: Scenario) -> None:
        if name in ("eirp_w", "system_temperature_k") and all(each.snr_db is not None for each in scenario.target):
            warn(f"{name} of beacon_source has no effect while snr_db fixes the strength of the signal")

    def _pieces(self) -> Iterator[Piece]:
        beacon, plan = self._channel.beacon, self._channel.plan
        self._status.simulators[self.chain] = None
        for index in range(plan.count):
            if self._has_changed():
                self._channel = build_beacon_channel(self._settings.scenario)
            tai_ns, starts_run = plan.start_of(index), index == 0 or plan.interval_samples > plan.dwell_samples
            tags = time_tags(tai_ns, beacon.sample_rate_hz, beacon.carrier_hz) if starts_run else {}
            yield Piece(tai_ns, self._channel.simulate(tai_ns).samples, tags, beacon.sample_rate_hz)
