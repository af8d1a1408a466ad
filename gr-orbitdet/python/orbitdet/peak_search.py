"""The block that turns candidates into detections."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, warn
from orbitdet.formats.records import detection_records, map_record
from orbitdet.pipeline.diagnosis import DelayWatch
from orbitdet.pipeline.replica import radar_with
from orbitdet.radar import Candidate, Dwell, PeakSearch, Radar, Waveform, range_doppler_map

from ._findings import add_witness
from ._parameters import ARRAY_KEY, check_number, keys_of, setter
from ._search_block import SearchBlock
from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import RefusedChange
from ._tags import CANDIDATES, CHANGES, WAVEFORM, Tags, read_alteration, read_candidates, read_waveform

_STRONGER = 1.6  # 2 dB, which noise alone seldom adds to a steady echo
_PORTS = {"detection": "detections", "map": "maps"}


class peak_search(SearchBlock):
    """Tests and refines the matched filter's candidates. Gives records as a byte stream of JSON lines.

    The message ports `detections` and `maps` give the same records as PDUs, and `measurements` gives each
    detection as a PMT dictionary.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radar.range_floor_m": 5}`.
        false_alarm_rate: for each dwell. It can only lower the matched filter's.
        map_interval_s: the stream time between maps. The first detection is mapped too. None makes no maps.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("radar", "false_alarm_rate") | ARRAY_KEY
    _rate_remedy = "connect it straight to the matched filter"

    set_false_alarm_rate = setter("false_alarm_rate", "the false-alarm rate for each dwell")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        false_alarm_rate: float | None = None,
        map_interval_s: float | None = 20.0,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        super().__init__(self._configured(locals()), _PORTS)
        self._map_interval_s, self._last_map_snr = map_interval_s, 0.0
        self._last_map_tai_ns: int | None = None
        self._has_mapped_detection = False
        self._candidates: list[Candidate] | None = None
        self._waveform: Waveform | None = None
        self._delays = DelayWatch()
        self._dwell_tags: Tags = {}
        add_witness(self)

    def _findings(self) -> dict[str, Any]:
        return {"notes": self._search.notes() if self._assembler is not None else []}

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        _check_interval(arguments["map_interval_s"], InputError)

    def set_map_interval_s(self, map_interval_s: float | None) -> None:
        """Leave `map_interval_s` of stream time between maps, or with None make none. Raises InputError if negative."""
        _check_interval(map_interval_s, RefusedChange)
        self._map_interval_s = map_interval_s

    def _follow(self, tags: Tags) -> Any:
        if WAVEFORM in tags:
            self._waveform, self._prepared_for = read_waveform(tags), None
            if self._assembler is not None and CHANGES not in tags:
                self._radar = self._radar.with_waveform(self._waveform)
                self._radar.is_filtered = True
                self._search.retune(self._radar)
        return super()._follow(tags)

    def _build_radar(self, scenario: Scenario) -> Radar:
        return super()._build_radar(scenario) if self._waveform is None else radar_with(scenario, self._waveform)

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._search = PeakSearch(radar)
        if scenario.radar.false_alarm_rate > self._settings.upstream_scenario.radar.false_alarm_rate:
            warn("peak_search sees only what the matched filter passes, so raise false_alarm_rate there as well")
        return 0

    def _notice(self, tags: Tags) -> None:
        super()._notice(tags)
        if CANDIDATES in tags:
            self._candidates, self._dwell_tags = read_candidates(tags), tags

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        candidates, self._candidates = self._candidates, None
        if candidates is None:
            raise InputError("a dwell reached peak_search without candidates; connect it to a matched_filter")
        dwell = Dwell(start_tai_ns, samples, read_alteration(self._dwell_tags, samples.shape))
        detections = self._search.process(dwell, candidates)
        self._log.add(dwell, len(detections), self._search.strongest)
        channel = self._status.simulators.get(self.chain)
        if detections and channel is not None and not self._status.is_standard_chain:
            self._delays.see(channel, self._radar, start_tai_ns, detections[0])
        records = [record for found in detections for record in detection_records(found)]
        snr = self._search.strongest.snr if self._search.strongest else 0.0
        if candidates and self._is_map_due(start_tai_ns, bool(detections), snr):
            records.append(map_record(range_doppler_map(self._radar, dwell, candidates[0])))
            self._last_map_tai_ns, self._last_map_snr = start_tai_ns, snr
            self._has_mapped_detection |= bool(detections)
        self._finish_dwell(records)

    def _is_map_due(self, tai_ns: int, has_detection: bool, snr: float) -> bool:
        if (interval_s := self._map_interval_s) is None:
            return False
        if self._last_map_tai_ns is None or (has_detection and not self._has_mapped_detection):
            return True
        if self._status.wants_only_strongest_map and snr < _STRONGER * self._last_map_snr:
            return False
        return abs(tai_ns - self._last_map_tai_ns) >= interval_s * 1e9


def _check_interval(interval_s: Any, error: type) -> None:
    check_number("map_interval_s", interval_s, "0 or more, or empty for no maps", lambda value: value >= 0, error)
