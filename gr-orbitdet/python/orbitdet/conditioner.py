"""The block that calibrates a radio's samples, and cancels what does not move."""

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import warn
from orbitdet.pipeline.radio import build_conditioner, needs_conditioning
from orbitdet.radar import Dwell, Radar

from ._block import sample_port
from ._dwell_block import DwellBlock
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import TIME, Tags, read_time


class conditioner(DwellBlock):
    """Applies a calibration, and cancels DC, leakage and stationary clutter. Put it straight after the radio.

    A setting left as None is taken from the scenario's `[receiver]` table.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        cancel: bool | None = None,
        clutter_range_m: float | None = None,
    ) -> None:
        own = {"receiver.cancel": cancel, "receiver.clutter_range_m": clutter_range_m}
        settings = BlockSettings(scenario, changes, own)
        super().__init__(settings, settings.channels, sample_port(settings.channels))

    @staticmethod
    def is_needed(scenario: Scenario) -> bool:
        """Whether the standard chain includes this block."""
        return needs_conditioning(scenario)

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        self._conditioner = build_conditioner(scenario, radar)
        if scenario.source.is_radio and scenario.receiver.calibration is None:
            # The result says so too, but by then the pass is over.
            warn("the radio is uncalibrated; see orbitdet calibrate --help")
        return 0

    def _notice(self, tags: Tags) -> None:
        if TIME in tags:
            self._conditioner.stamps.add(read_time(tags))

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        self._emit_dwell(self._conditioner.process(Dwell(start_tai_ns, samples)), {})
