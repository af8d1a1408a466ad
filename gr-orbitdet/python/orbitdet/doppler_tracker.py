"""The block that turns a satellite's carrier into frequency measurements."""

from typing import Any, cast

import pmt

from orbitdet._numeric import Samples
from orbitdet.astro.time import to_ns
from orbitdet.config.scenario import Scenario
from orbitdet.formats.records import detection_records
from orbitdet.formats.waterfalls import waterfall_field
from orbitdet.pipeline.beacon import build_beacon, build_carrier_tracker
from orbitdet.radar import Dwell, Radar
from orbitdet.radar.beacon.tracker import CarrierTracker
from orbitdet.radar.beacon.tuning import Tuning
from orbitdet.radar.beacon.waterfall import WaterfallRecorder

from ._defaults import beacon_defaults
from ._findings import add_witness
from ._parameters import TUNING_KEYS, Site, keys_of, setter
from ._search_block import SearchBlock
from ._settings import Changes, ScenarioLike
from ._tags import CARRIER, TIME, Tags, read_time


class doppler_tracker(SearchBlock):
    """Finds and follows each satellite's carrier. Gives records as a byte stream of JSON lines.

    The message port `detections` gives each detection as a PDU, and `measurements` as a PMT dictionary.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"beacon.tolerance_ppm": 10}`.
        frequency_hz: the downlink's published frequency; by default the tuning.
        modulation, symbol_rate_hz: "carrier"; or "bpsk", "fsk" or "gmsk", with its symbol rate.
        false_alarm_rate: for each dwell.
        site: the station's latitude and longitude in degrees, and optionally its height in metres.
        carrier_hz, sample_rate_hz, dwell_s: the tuning, the sample rate, and the time integrated for a detection.
        start: UTC of the first sample, if it has no `rx_time` tag.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("beacon", "frequency_hz", "modulation", "symbol_rate_hz") | keys_of("radar", "false_alarm_rate")
    KEYS |= {"site": "site"} | TUNING_KEYS | keys_of("source", "start")
    _defaults = staticmethod(beacon_defaults)
    _rate_remedy = "restore the rate before this block"

    set_false_alarm_rate = setter("false_alarm_rate", "the false-alarm rate for each dwell")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        frequency_hz: float | None = None,
        modulation: str | None = None,
        symbol_rate_hz: float | None = None,
        false_alarm_rate: float | None = None,
        site: Site | None = None,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        dwell_s: float | None = None,
        start: str | None = None,
    ) -> None:
        super().__init__(self._configured(locals()), {"detection": "detections"})
        self._tracker: CarrierTracker | None = None
        self._last_tai_ns: int | None = None
        self._waterfall: WaterfallRecorder | None = None
        add_witness(self)

    def why_nothing(self) -> str | None:
        """As `SearchBlock.why_nothing`, but a strong line that did not fall comes first."""
        cause = super().why_nothing()
        return cause and ((self._tracker and self._tracker.passed_over()) or cause)

    def _findings(self) -> dict[str, Any]:
        """The fields of an end record: `notes` on the lines that were passed over, and the `waterfall`."""
        waterfall = self._waterfall and self._waterfall.waterfall()
        notes = self._tracker.notes() if self._tracker else []
        return {"notes": notes, "waterfall": waterfall and waterfall_field(waterfall)}

    def _build_radar(self, scenario: Scenario) -> Radar:
        # The base reads only the tuning, the sample rate and the dwell, which a beacon has as well.
        return cast(Radar, build_beacon(scenario))

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        earlier, self._tracker = self._tracker, build_carrier_tracker(scenario)
        if earlier is not None:
            self._tracker.follow_on(earlier)
        beacon = self._tracker.beacon
        tuned = beacon.carrier_hz, beacon.frequency_hz, beacon.sample_rate_hz, beacon.dwell_samples
        if tuned != vars(self).get("_tuned"):
            self._tuned, self._tuning = tuned, Tuning(beacon.sample_rate_hz)
            self._waterfall = WaterfallRecorder(beacon, scenario.source.dwell_interval_s)
        # A device cannot pause between dwells as a simulation does.
        interval_s = scenario.source.dwell_interval_s if scenario.source.is_device else None
        self._pause_ns = to_ns(interval_s - radar.dwell_s / 2) if interval_s else 0
        return 0

    def _notice(self, tags: Tags) -> None:
        super()._notice(tags)
        if TIME in tags and CARRIER in tags and pmt.is_real(tags[CARRIER]):
            self._tuning.add(read_time(tags), pmt.to_double(tags[CARRIER]))

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        if self._last_tai_ns is not None and 0 <= start_tai_ns - self._last_tai_ns < self._pause_ns:
            return
        self._last_tai_ns = start_tai_ns
        assert self._tracker is not None and self._waterfall is not None
        dwell, shift_hz = self._tuning.steadied(Dwell(start_tai_ns, samples))
        measurements = self._tracker.process(dwell, shift_hz)
        self._waterfall.add(dwell, shift_hz)
        self._log.add(dwell, len(measurements), self._tracker.strongest)
        self._finish_dwell([record for found in measurements for record in detection_records(found)])
