"""The block that turns a satellite's carrier into frequency measurements."""

from typing import cast

from orbitdet._numeric import Samples
from orbitdet.astro.time import to_ns
from orbitdet.formats.records import detection_records
from orbitdet.pipeline.beacon import build_carrier_tracker
from orbitdet.radar import Dwell, Radar

from ._dwells import DwellAssembler
from ._record_block import RecordBlock
from ._settings import BlockSettings, Changes, ScenarioLike


class doppler_tracker(RecordBlock):
    """Finds and follows one carrier. Gives records as a byte stream of JSON lines.

    Detections are also published as PDUs, on the port `detections`. A setting left as None is taken from the
    scenario's `[beacon]` or `[radar]` table.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        frequency_hz: float | None = None,
        modulation: str | None = None,
        symbol_rate_hz: float | None = None,
        false_alarm_rate: float | None = None,
    ) -> None:
        own = {
            "beacon.frequency_hz": frequency_hz,
            "beacon.modulation": modulation,
            "beacon.symbol_rate_hz": symbol_rate_hz,
            "radar.false_alarm_rate": false_alarm_rate,
        }
        super().__init__(BlockSettings(scenario, changes, own), {"detection": "detections"})

    def _configure(self) -> DwellAssembler:
        scenario = self._settings.scenario
        self._tracker = build_carrier_tracker(scenario)
        beacon = self._tracker.beacon
        # The base reads only the tuning, the sample rate and the dwell, which a beacon has as well.
        self._radar = cast(Radar, beacon)
        # A device cannot pause between dwells as a simulation does.
        interval_s = scenario.source.dwell_interval_s if scenario.source.is_device else None
        self._pause_ns = to_ns(interval_s - beacon.dwell_s / 2) if interval_s else 0
        self._last_tai_ns: int | None = None
        return DwellAssembler(beacon.sample_rate_hz, beacon.dwell_samples, 1, scenario.source.start)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        if self._last_tai_ns is not None and 0 <= start_tai_ns - self._last_tai_ns < self._pause_ns:
            return
        self._last_tai_ns = start_tai_ns
        measurements = self._tracker.process(Dwell(start_tai_ns, samples))
        self._finish_dwell([record for found in measurements for record in detection_records(found)])
