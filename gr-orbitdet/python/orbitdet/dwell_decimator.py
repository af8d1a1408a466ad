"""The block that sends dwells to the direct estimator."""

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.formats.dwell_records import dwell_records
from orbitdet.radar import Dwell, Radar
from orbitdet.radar.detection.decimation import Decimator

from ._record_block import RecordBlock
from ._settings import BlockSettings, Changes, ScenarioLike


class dwell_decimator(RecordBlock):
    """Shrinks each dwell to the band that echoes can occupy. Gives records as a byte stream of JSON lines."""

    def __init__(self, scenario: ScenarioLike, changes: Changes | None = None) -> None:
        super().__init__(BlockSettings(scenario, changes))

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._decimator = Decimator(radar)
        return 0

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        dwell = self._decimator.decimate(Dwell(start_tai_ns, samples))
        self._finish_dwell(dwell_records(self._decimator.radar, dwell))
