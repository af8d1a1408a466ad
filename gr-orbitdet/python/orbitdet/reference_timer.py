"""The block that takes time from a copy of the transmitted signal."""

from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import NoResultError, warn
from orbitdet.hardware.timing import ReferenceClock
from orbitdet.pipeline.device import radio_channels, reference_delay_s
from orbitdet.radar import Dwell, Radar

from ._block import sample_port
from ._dwell_block import DwellBlock
from ._parameters import ARRAY_KEY
from ._settings import Changes, ScenarioLike
from ._status import say


class reference_timer(DwellBlock):
    """Times each dwell by the waveform in the reference channel, or else in the first element's direct signal.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radio.reference": "channel"}`.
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
        settings = self._configured(locals())
        inputs = radio_channels(settings.scenario)
        super().__init__(settings, inputs, sample_port(settings.channels))
        self._column, self._origin = (-1, "reference channel") if inputs > settings.channels else (0, "direct signal")
        self._timed = self._untimed = 0

    def stop(self) -> bool:
        if not self._timed and self._assembler is not None:
            self._fail(self._unheard())
        if self._untimed:
            warn(f"{self._untimed} dwell(s) were left out because the {self._origin} was missing or had slipped")
        return True

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        round_trip_s = radar.window.highest[0] / radar.metres_per_sample / radar.sample_rate_hz
        delay_s = reference_delay_s(scenario, radar.waveform.epoch_tai_ns)
        self._clock = ReferenceClock(radar.waveform, delay_s, round_trip_s)
        self._patience_s = scenario.radio.silence_s
        return 0

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        timed_tai_ns = self._clock.start_of(start_tai_ns, samples[:, self._column])
        if timed_tai_ns is None:
            if self._timed:
                self._untimed += 1
                self._status.count(self, untimed=self._untimed)
            elif self.nitems_read(0) > self._patience_s * self._radar.sample_rate_hz:
                raise self._unheard()
            return
        if not self._timed:
            say(f"ranges are timed by the {self._origin}")
        self._timed += 1
        self._status.radio.reference_shift.add(timed_tai_ns, timed_tai_ns - start_tai_ns)
        self._emit_dwell(Dwell(timed_tai_ns, samples[:, : self._array_channels]), {})

    def _unheard(self) -> NoResultError:
        return NoResultError(
            f"the waveform was not heard in the {self._origin}, so no range can be timed; "
            "check radio.transmit, radio.reference and the gains"
        )
