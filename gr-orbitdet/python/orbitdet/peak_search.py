"""The block that turns candidates into detections."""

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, warn
from orbitdet.formats.records import detection_records, map_record
from orbitdet.radar import Candidate, Dwell, PeakSearch, Radar, range_doppler_map

from ._record_block import RecordBlock
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import CANDIDATES, Tags, read_candidates

_PORTS = {"detection": "detections", "map": "maps"}


class peak_search(RecordBlock):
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
        super().__init__(settings, _PORTS)
        self._map_interval_s = map_interval_s
        self._last_map_tai_ns: int | None = None
        self._has_mapped_detection = False
        self._candidates: list[Candidate] | None = None

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._search = PeakSearch(radar)
        if scenario.radar.false_alarm_rate > self._settings.upstream_scenario.radar.false_alarm_rate:
            warn("peak_search sees only what the matched filter passes, so raise false_alarm_rate there as well")
        return 0

    def _notice(self, tags: Tags) -> None:
        super()._notice(tags)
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
        self._finish_dwell(records)

    def _is_map_due(self, tai_ns: int, has_detection: bool) -> bool:
        if self._map_interval_s is None:
            return False
        if self._last_map_tai_ns is None or (has_detection and not self._has_mapped_detection):
            return True
        return abs(tai_ns - self._last_map_tai_ns) >= self._map_interval_s * 1e9
