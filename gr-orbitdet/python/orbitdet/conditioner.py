"""The block that calibrates a radio's samples, and cancels what does not move."""

from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.astro.time import to_ns
from orbitdet.config.scenario import Scenario
from orbitdet.errors import warn
from orbitdet.hardware.calibration import Calibration
from orbitdet.hardware.loopback import LoopbackMeter
from orbitdet.pipeline.radio import build_conditioner, needs_conditioning
from orbitdet.radar import Dwell, Radar
from orbitdet.report.calibration import calibration_summary

from ._block import sample_port
from ._dwell_block import DwellBlock
from ._parameters import ARRAY_KEY, keys_of, setter
from ._settings import Changes, ScenarioLike
from ._status import say
from ._tags import TIME, Tags, read_time

_MOST_CALIBRATION_DWELLS = 50  # each takes a while, and the radio does not wait


class conditioner(DwellBlock):
    """Applies a calibration, and cancels DC, leakage and stationary clutter. Put it straight after the radio.

    With `receiver.calibrate_s` it measures the calibration itself, from that many seconds of loopback at the start.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"receiver.calibration": "calibration.json"}`.
        cancel: False applies the calibration only.
        clutter_range_m: the farthest clutter to cancel.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("receiver", "cancel", "clutter_range_m") | ARRAY_KEY

    set_cancel = setter("cancel", "whether to cancel DC, leakage and clutter")
    set_clutter_range_m = setter("clutter_range_m", "the range in metres of the farthest clutter to cancel")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        cancel: bool | None = None,
        clutter_range_m: float | None = None,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        settings = self._configured(locals())
        super().__init__(settings, settings.channels, sample_port(settings.channels))
        self._loopback: LoopbackMeter | None = None
        self._measured: Calibration | None = None
        self._first_tai_ns: int | None = None
        self._due_tai_ns = 0

    @staticmethod
    def is_needed(scenario: Scenario) -> bool:
        """Whether the standard chain for `scenario` includes this block."""
        return needs_conditioning(scenario)

    def _vet(self, name: str, scenario: Scenario) -> None:
        if self._assembler is not None:
            build_conditioner(scenario, self._radar, self._measured)

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        earlier, self._conditioner = vars(self).get("_conditioner"), build_conditioner(scenario, radar, self._measured)
        if earlier is not None:
            self._conditioner.stamps = earlier.stamps
        elif scenario.receiver.calibrate_s is not None:
            self._loopback = LoopbackMeter(radar)
            self._loopback.stamps = self._conditioner.stamps
        elif scenario.source.is_radio and scenario.receiver.calibration is None:
            # Warn now: the result has the same note, but it comes only after the pass.
            warn("the radio is uncalibrated; see orbitdet calibrate --help")
        return 0

    def _notice(self, tags: Tags) -> None:
        if TIME in tags:
            self._conditioner.stamps.add(read_time(tags))
            self._first_tai_ns = self._first_tai_ns or read_time(tags)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        dwell = Dwell(start_tai_ns, samples)
        if self._loopback is None or not self._calibrate(self._loopback, dwell):
            self._emit_dwell(self._conditioner.process(dwell), {})

    def _calibrate(self, loopback: LoopbackMeter, dwell: Dwell) -> bool:
        """Says whether the dwell was one of the loopback's."""
        scenario, self._first_tai_ns = self._settings.scenario, self._first_tai_ns or dwell.start_tai_ns
        span_ns = to_ns(scenario.receiver.need("calibrate_s"))
        if dwell.start_tai_ns < self._first_tai_ns + span_ns:
            if dwell.start_tai_ns >= self._due_tai_ns:
                self._due_tai_ns = dwell.start_tai_ns + span_ns // _MOST_CALIBRATION_DWELLS
                loopback.add(dwell)
            return True
        self._loopback, self._measured = None, loopback.result()
        self._prepare(scenario, self._radar)
        say(f"the radio is calibrated, and listens from now on:\n{calibration_summary(self._measured)}")
        return False
