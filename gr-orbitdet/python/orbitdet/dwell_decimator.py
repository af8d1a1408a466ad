"""The block that sends dwells to the direct estimator."""

from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.formats.dwell_records import dwell_records
from orbitdet.radar import Dwell, Radar
from orbitdet.radar.detection.decimation import Decimator

from ._parameters import ARRAY_KEY
from ._record_block import RecordBlock
from ._settings import Changes, ScenarioLike


class dwell_decimator(RecordBlock):
    """Shrinks each dwell to the band that echoes can occupy. Gives records as a byte stream of JSON lines.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radar.dwell_s": 0.1}`.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = ARRAY_KEY

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        super().__init__(self._configured(locals()))

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._decimator = Decimator(radar)
        return 0

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        dwell = self._decimator.decimate(Dwell(start_tai_ns, samples))
        self._finish_dwell(dwell_records(self._decimator.radar, dwell))
