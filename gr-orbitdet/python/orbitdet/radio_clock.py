"""The block that times a radio's samples, and ends their stream."""

import time

import numpy as np
import pmt
from numpy.typing import ArrayLike

from orbitdet.astro.time import SECOND_NS, seconds_between, tai_from_unix
from orbitdet.errors import InputError, OrbitdetError, warn
from orbitdet.pipeline.device import radio_channels
from orbitdet.radar.dwells import duration_ns, is_gap

from . import _tags
from ._block import Block, sample_port
from ._defaults import radio_defaults
from ._parameters import ARRAY_KEY, TUNING_KEYS, Site, keys_of
from ._settings import Changes, ScenarioLike
from ._status import say
from ._tags import Tags

_IDLE_S = 0.005
# A clock that reads less than this has been counting since the device was switched on.
_UPTIME_NS = 10**8 * SECOND_NS


class radio_clock(Block):
    """Gives every run of a radio's samples its UTC, and says which clock that came from.

    It ends after `source.duration_s` of stream time, or `radio.silence_s` without a sample.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radio.silence_s": 30}`.
        site: the station's latitude and longitude in degrees, and optionally its height in metres.
        carrier_hz, sample_rate_hz, dwell_s: the tuning, the sample rate, and the time integrated for a detection.
        elements_enu_m: east, north and up of each array element, in metres.
        duration_s: the length of the run.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = {"site": "site"} | TUNING_KEYS | ARRAY_KEY | keys_of("source", "duration_s")
    _defaults = staticmethod(radio_defaults)

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        site: Site | None = None,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        dwell_s: float | None = None,
        elements_enu_m: ArrayLike | None = None,
        duration_s: float | None = None,
    ) -> None:
        settings = self._configured(locals())
        if scenario == "" and "radar.carrier_hz" not in settings.changes:
            # The radio was tuned by something else, so the default carrier would be wrong.
            raise InputError("no scenario was given; set the scenario parameter to a file, or give the carrier")
        port = sample_port(radio_channels(settings.scenario))
        super().__init__(port, port)
        self._source, self._radio, radar = settings.scenario.source, settings.scenario.radio, settings.scenario.radar
        self._rate_hz, self._carrier_hz = radar.need("sample_rate_hz"), radar.need("carrier_hz")
        self._dwell = max(round((radar.dwell_s or 0) * self._rate_hz), 1)
        self._interval = max(round((self._source.dwell_interval_s or 0) * self._rate_hz), self._dwell)
        self._first_tags = _tags.changes_tags(settings.changes)
        self._dwells: int | None = None
        if self._source.duration_s is not None:
            self._dwells = max((round(self._source.duration_s * self._rate_hz) - self._dwell) // self._interval + 1, 1)
            self._first_tags[_tags.DWELLS] = pmt.from_long(self._dwells)
        self._first_tai_ns: int | None = None
        self._anchor_tai_ns, self._since_anchor, self._offset_ns = 0, 0, 0
        self._follows_host = False
        self._left: int | None = None
        self._overflows = 0
        self._silent_since_s: float | None = None
        self._scheduled_s = 0.0
        if self._source.kind == "uhd":
            self._scheduled_s = max(seconds_between(host_tai_ns(), self._source.start or 0), self._radio.start_delay_s)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Silence can only be timed by a block that is called without input.
        return [0] * ninputs

    def stop(self) -> bool:
        self._status.has_stopped_listening = True
        if self._overflows:
            warn(f"the radio overflowed {self._overflows} time(s); lower radar.sample_rate_hz, or free the computer")
        return True

    def _step(self, items: np.ndarray) -> None:
        if self.failure is not None:
            self._is_finished = True
        elif len(items):
            self._silent_since_s = None
            self._pass_on(items)
        else:
            self._wait()

    def _wait(self) -> None:
        time.sleep(_IDLE_S)
        self._silent_since_s = self._silent_since_s or time.monotonic()
        silent_s = time.monotonic() - self._silent_since_s
        if self._first_tai_ns is None and silent_s > self._radio.wait_s + self._scheduled_s:
            raise OrbitdetError(f"no sample came from the radio in {self._radio.wait_s:g} s (radio.wait_s)")
        if self._first_tai_ns is not None and silent_s > self._radio.silence_s:
            warn(f"the radio was silent for {self._radio.silence_s:g} s (radio.silence_s), so the run ends")
            self._is_finished = True

    def _pass_on(self, items: np.ndarray) -> None:
        # Settings come from this flowgraph alone, never from the far side of a socket.
        tags = {
            key: value
            for key, value in self._next_tags().items()
            if key not in (_tags.CHANGES, _tags.SPAN, _tags.WAVEFORM)
        }
        tai_ns = self._first_time(tags) if self._first_tai_ns is None else self._later_time(tags)
        if tai_ns is not None:
            is_new_run = self._first_tai_ns is None or is_gap(self._now_tai_ns(), tai_ns, self._rate_hz)
            if is_new_run:
                self._begin_run(tai_ns, _tags.read_lead_in(tags))
            self._anchor_tai_ns, self._since_anchor = tai_ns, 0
            timing = _tags.time_tags(tai_ns, self._rate_hz, self._carrier_hz)
            tags = timing | tags | {_tags.TIME: timing[_tags.TIME]}
        count = self._until_tag(len(items))
        if self._left is not None:
            count = min(count, self._left)
            self._left -= count
            self._is_finished = not self._left
        self._emit(items[:count].copy(), tags | self._first_tags)
        self._first_tags = {}
        self._since_anchor += count
        self.consume(0, count)

    def _first_time(self, tags: Tags) -> int:
        stated_ns = _tags.read_time(tags) if _tags.TIME in tags else None
        if stated_ns is not None and stated_ns > _UPTIME_NS:
            if self._source.kind != "virtual":
                say("time comes from the radio's rx_time tags")
            return stated_ns
        if self._source.start is not None and not self._source.is_device:
            say("the radio gives no UTC, so its first sample is taken to be at source.start")
            tai_ns = self._source.start
        else:
            say("the radio gives no UTC, so its first sample is timed by this computer's clock")
            tai_ns, self._follows_host = host_tai_ns(), True
        self._offset_ns = tai_ns - (stated_ns or 0)
        return tai_ns

    def _later_time(self, tags: Tags) -> int | None:
        assert self._first_tai_ns is not None
        if _tags.TIME in tags:
            tai_ns = _tags.read_time(tags) + self._offset_ns
            # gr-soapy also tags a read that carried no valid time.
            if tai_ns > self._first_tai_ns or not self._follows_host:
                return tai_ns
        # All that gr-soapy shows of an overflow in a device without a clock is that it states the rate again.
        if self._follows_host and _tags.RATE in tags:
            return max(host_tai_ns(), self._now_tai_ns(self._dwell))
        return None

    def _begin_run(self, tai_ns: int, lead_in: int) -> None:
        """Count the samples that are left, in whole dwells."""
        start_tai_ns = tai_ns + duration_ns(lead_in, self._rate_hz)
        if self._first_tai_ns is None:
            self._first_tai_ns = start_tai_ns
        elif self._source.is_device:
            self._overflows += 1
            self._status.count(self, overflows=self._overflows)
        if self._dwells is not None:
            position = round(seconds_between(self._first_tai_ns, start_tai_ns) * self._rate_hz)
            to_last = (self._dwells - 1) * self._interval - position
            # A drifting clock moves the last dwell a little from where it was planned.
            is_last = 2 * abs(to_last) <= self._interval - self._dwell
            self._left = lead_in + self._dwell * (1 if is_last else max(to_last // self._dwell + 1, 0))

    def _now_tai_ns(self, ahead: int = 0) -> int:
        return self._anchor_tai_ns + duration_ns(self._since_anchor + ahead, self._rate_hz)


def host_tai_ns() -> int:
    return tai_from_unix(time.time_ns())
