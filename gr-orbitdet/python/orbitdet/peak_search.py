"""The block that turns candidates into detections."""

import numpy as np
import pmt

from orbitdet.arrays import Samples
from orbitdet.errors import InputError, warn
from orbitdet.formats.records import Record, detection_records, encode_record, map_record, new_record
from orbitdet.formats.scenario import Scenario
from orbitdet.radar import Candidate, Dwell, PeakSearch, Radar, range_doppler_map

from ._dwell_block import DwellBlock
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import CANDIDATES, DWELLS, Tags, read_candidates, to_pdu

_PORTS = {"detection": "detections", "map": "maps"}
_PROGRESS_RECORDS = 200


class peak_search(DwellBlock):
    """Tests and refines the matched filter's candidates. Gives records as a byte stream of JSON lines.

    Detections and maps are also published as PDUs, on the ports `detections` and `maps`. A map is made once
    in `map_interval_s` of stream time and at the first detection; 0 makes one of every dwell, and None none.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        false_alarm_rate: float | None = None,
        map_interval_s: float | None = 20.0,
    ) -> None:
        if map_interval_s is not None and not (isinstance(map_interval_s, int | float) and map_interval_s >= 0):
            raise InputError(f"map_interval_s must be 0 or more, or empty for no maps; got {map_interval_s!r}")
        settings = BlockSettings(scenario, changes, {"radar.false_alarm_rate": false_alarm_rate})
        super().__init__(settings, settings.channels, np.dtype(np.uint8))
        for port in _PORTS.values():
            self.message_port_register_out(pmt.intern(port))
        self._map_interval_s = map_interval_s
        self._last_map_tai_ns: int | None = None
        self._has_mapped_detection = False
        self._candidates: list[Candidate] | None = None
        self._dwells = 0
        self._total: int | None = None

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._search = PeakSearch(radar)
        if scenario.radar.false_alarm_rate > self._settings.upstream_scenario.radar.false_alarm_rate:
            warn("peak_search sees only what the matched filter passes, so raise false_alarm_rate there as well")
        return 0

    def _notice(self, tags: Tags) -> None:
        if DWELLS in tags:
            self._total = pmt.to_long(tags[DWELLS])
        if CANDIDATES in tags:
            self._candidates = read_candidates(tags)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        candidates, self._candidates = self._candidates, None
        if candidates is None:
            raise InputError("a dwell reached peak_search without candidates; connect it to a matched_filter")
        dwell = Dwell(start_tai_ns, samples)
        records = [record for found in self._search.process(dwell, candidates) for record in detection_records(found)]
        has_detection = bool(records)
        if candidates and self._is_map_due(start_tai_ns, has_detection):
            records.append(map_record(range_doppler_map(self._radar, dwell, candidates[0])))
            self._last_map_tai_ns = start_tai_ns
            self._has_mapped_detection |= has_detection
        self._dwells += 1
        self._outcome.count(self, dwells=self._dwells)
        if self._dwells == self._total or self._dwells % max((self._total or 0) // _PROGRESS_RECORDS, 1) == 0:
            records.append(new_record("progress", dwells=self._dwells, total=self._total))
        for record in records:
            self._publish(record)

    def _is_map_due(self, tai_ns: int, has_detection: bool) -> bool:
        if self._map_interval_s is None:
            return False
        if self._last_map_tai_ns is None or (has_detection and not self._has_mapped_detection):
            return True
        return abs(tai_ns - self._last_map_tai_ns) >= self._map_interval_s * 1e9

    def _publish(self, record: Record) -> None:
        line = encode_record(record)
        self._emit(np.frombuffer(line + b"\n", np.uint8), {})
        if record["type"] in _PORTS:
            port = pmt.intern(_PORTS[record["type"]])
            if not pmt.is_null(self.message_subscribers(port)):
                self.message_port_pub(port, to_pdu(line))
