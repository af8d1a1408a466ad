"""The block that searches each dwell for echoes."""

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.radar import Dwell, MatchedFilter, Radar

from ._block import sample_port
from ._dwell_block import DwellBlock
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import candidates_tags

Interval = tuple[float, float]


class matched_filter(DwellBlock):
    """Searches range, range rate, acceleration and direction, and passes each dwell on, tagged with candidates.

    A setting left as None is taken from the scenario's `[radar]` table.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        range_m: Interval | None = None,
        range_rate_m_s: Interval | None = None,
        acceleration_m_s2: Interval | None = None,
        azimuth_deg: Interval | None = None,
        elevation_deg: Interval | None = None,
        false_alarm_rate: float | None = None,
        sweep_dwells: int | None = None,
    ) -> None:
        own = {
            "radar.range_m": range_m,
            "radar.range_rate_m_s": range_rate_m_s,
            "radar.acceleration_m_s2": acceleration_m_s2,
            "radar.azimuth_deg": azimuth_deg,
            "radar.elevation_deg": elevation_deg,
            "radar.false_alarm_rate": false_alarm_rate,
            "radar.sweep_dwells": sweep_dwells,
        }
        settings = BlockSettings(scenario, changes, own)
        super().__init__(settings, settings.channels, sample_port(settings.channels))

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._filter = MatchedFilter(radar)
        return 0

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        dwell = Dwell(start_tai_ns, samples)
        self._emit_dwell(dwell, candidates_tags(self._filter.process(dwell)))
