"""The block that times a radio's samples, and ends their stream."""

import time
from collections.abc import Iterable

import numpy as np
import pmt
from numpy.typing import ArrayLike

from orbitdet.astro.time import SECOND_NS, seconds_between
from orbitdet.errors import InputError, OrbitdetError, warn
from orbitdet.pipeline.device import no_samples_message, radio_channels, reference_of
from orbitdet.radar.dwells import duration_ns, is_gap

from . import _tags
from ._block import Block, sample_port
from ._defaults import radio_defaults
from ._device import RATE_TOLERANCE, is_same_tuning
from ._host_timing import HostTiming, Piece, host_tai_ns
from ._parameters import ARRAY_KEY, TUNING_KEYS, Site, keys_of
from ._settings import Changes, ScenarioLike
from ._status import say
from ._tags import Tags

_IDLE_S = 0.002  # it adds to the lateness by which samples are timed
_MOST_STRETCH = 0.01  # samples in a dwell
# A clock that reads less than this has been counting since the device was switched on.
_UPTIME_NS = 10**8 * SECOND_NS


class radio_clock(Block):
    """Gives every run of a radio's samples its UTC, and says which clock that came from.

    It ends after `source.duration_s` of stream time, or `radio.silence_s` without a sample. If the radio
    has no UTC, samples are held until the computer's clock shows that none were lost, and for a second at the start.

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
        self._carrier_hz = radar.need("carrier_hz")
        self._first_tags = _tags.changes_tags(settings.changes)
        self._dwells: int | None = None
        self._set_rate(radar.need("sample_rate_hz"))
        self._first_tai_ns: int | None = None
        self._anchor_tai_ns, self._since_anchor, self._offset_ns = 0, 0, 0
        self._start_tai_ns: int | None = None  # of a first sample that has no tag
        self._host: HostTiming | None = None
        self._left: int | None = None
        self._overflows = 0
        self._silent_since_s: float | None = None
        self._scheduled_s = 0.0
        if self._source.kind == "uhd":
            self._scheduled_s = max(seconds_between(host_tai_ns(), self._source.start or 0), self._radio.start_delay_s)

    def _set_rate(self, rate_hz: float) -> None:
        self._rate_hz = self._true_rate_hz = rate_hz
        self._dwell = max(round((self._settings.scenario.radar.dwell_s or 0) * rate_hz), 1)
        self._interval = max(round((self._source.dwell_interval_s or 0) * rate_hz), self._dwell)
        if self._source.duration_s is not None:
            self._dwells = max((round(self._source.duration_s * rate_hz) - self._dwell) // self._interval + 1, 1)
            self._first_tags[_tags.DWELLS] = pmt.from_long(self._dwells)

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
            self._take(items)
        else:
            self._wait()

    def _wait(self) -> None:
        time.sleep(_IDLE_S)
        self._silent_since_s = self._silent_since_s or time.monotonic()
        silent_s = time.monotonic() - self._silent_since_s
        if not self.nitems_read(0) and silent_s > self._radio.wait_s + self._scheduled_s:
            raise OrbitdetError(no_samples_message(self._settings.scenario))
        if self.nitems_read(0) and silent_s > self._radio.silence_s:
            self._pass_on_timed(self._host.finish() if self._host else ())
            if not self._is_finished:
                warn(f"the radio was silent for {self._radio.silence_s:g} s (radio.silence_s), so the run ends")
            self._is_finished = True

    def _take(self, items: np.ndarray) -> None:
        # Settings come from this flowgraph alone, never from the far side of a socket.
        own = _tags.CHANGES, _tags.SPAN, _tags.WAVEFORM
        tags = {key: value for key, value in self._next_tags().items() if key not in own}
        samples = items[: self._until_tag(len(items))].copy()
        if not self.nitems_read(0):
            self._check_tuning(tags)
            self._choose_rate(tags)
            self._choose_clock(tags)
        self.consume(0, len(samples))
        if _tags.RATE in tags and pmt.to_double(tags[_tags.RATE]) == self._true_rate_hz:
            tags[_tags.RATE] = pmt.from_double(self._rate_hz)
        if _tags.CARRIER in tags and is_same_tuning(self._carrier_hz, pmt.to_double(tags[_tags.CARRIER])):
            tags[_tags.CARRIER] = pmt.from_double(self._carrier_hz)  # or a recording would not match its scenario
        if self._host is not None and not self._host.is_stamped:
            self._pass_on_timed(self._host.add(samples, tags))
            return
        tai_ns = _tags.read_time(tags) + self._offset_ns if _tags.TIME in tags else self._start_tai_ns
        self._start_tai_ns = None
        self._pass_on(samples, tags, tai_ns)
        if self._host is not None:
            self._host.follow(len(samples), self._now_tai_ns())

    def _check_tuning(self, tags: Tags) -> None:
        stated_hz = pmt.to_double(tags[_tags.CARRIER]) if _tags.CARRIER in tags else None
        if stated_hz and not is_same_tuning(self._carrier_hz, stated_hz):
            warn(f"the radio says that it is on {stated_hz:.12g} Hz, but radar.carrier_hz is {self._carrier_hz:.12g}")

    def _choose_rate(self, tags: Tags) -> None:
        """A rate that can be neither adopted nor allowed for stays in the tags, and the next block refuses it."""
        scenario, state, asked_hz = self._settings.scenario, self._status.radio, self._rate_hz
        true_hz = pmt.to_double(tags[_tags.RATE]) if _tags.RATE in tags else state.true_rates_hz.get(asked_hz, asked_hz)
        if not 0 < (error := abs(true_hz / asked_hz - 1)) <= RATE_TOLERANCE:
            return
        transmits = self._radio.transmit or state.transmits
        if scenario.beacon.is_enabled or (transmits and self._source.is_device):
            self._set_rate(true_hz)
            self._first_tags |= _tags.changes_tags(self._settings.changes | {"radar.sample_rate_hz": true_hz})
        elif not transmits and error * self._dwell < _MOST_STRETCH:
            # Another site's waveform keeps to the stated rate, so each dwell is given its true time instead.
            self._true_rate_hz = true_hz

    def _choose_clock(self, tags: Tags) -> None:
        scenario, source = self._settings.scenario, self._source
        stated_ns = _tags.read_time(tags) if _tags.TIME in tags else None
        if stated_ns is not None and stated_ns > _UPTIME_NS:
            if source.kind != "virtual":
                say("time comes from the radio's rx_time tags")
            if source.kind == "uhd" and self._radio.clock == "host":
                self._host = HostTiming(scenario, self._true_rate_hz, self._status.radio, is_stamped=True)
            return
        has_start = source.start is not None and not source.is_device
        is_radar = source.is_radio and not scenario.beacon.is_enabled
        is_arbitrary = not has_start or (self._radio.transmit and stated_ns is None)
        if is_radar and is_arbitrary and reference_of(scenario) == "none":
            raise InputError(
                "the radio gives no UTC in rx_time tags, and radio.reference is none, so every range would be "
                'arbitrary; pass the tags on, or set radio.reference to "direct" or "channel"'
            )
        if has_start:
            say("the radio gives no UTC, so its first sample is taken to be at source.start")
            self._start_tai_ns, self._offset_ns = source.start, source.need("start") - (stated_ns or 0)
        else:
            say("the radio gives no UTC, so its samples are timed by this computer's clock")
            self._host = HostTiming(scenario, self._true_rate_hz, self._status.radio, is_stamped=False)

    def _pass_on_timed(self, pieces: Iterable[Piece]) -> None:
        for samples, tags, tai_ns in pieces:
            if self._is_finished:
                return
            is_news = self._first_tai_ns is None or is_gap(self._now_tai_ns(), tai_ns, self._rate_hz)
            self._pass_on(samples, tags, tai_ns if is_news or _tags.TIME in tags else None)

    def _pass_on(self, samples: np.ndarray, tags: Tags, tai_ns: int | None) -> None:
        """`tai_ns` is the time of the first sample, or None if it follows on."""
        if tai_ns is not None:
            if self._first_tai_ns is None or is_gap(self._now_tai_ns(), tai_ns, self._rate_hz):
                self._begin_run(tai_ns, _tags.read_lead_in(tags))
            self._anchor_tai_ns, self._since_anchor = tai_ns, 0
        is_restated = self._true_rate_hz != self._rate_hz
        while len(samples) and not self._is_finished:
            if tai_ns is not None or is_restated:
                timing = _tags.time_tags(self._now_tai_ns(), self._rate_hz, self._carrier_hz)
                tags = timing | tags | {_tags.TIME: timing[_tags.TIME]}
            count = min(len(samples), self._dwell) if is_restated else len(samples)
            if self._left is not None:
                count = min(count, self._left)
                self._left -= count
                self._is_finished = not self._left
            self._emit(samples[:count], tags | self._first_tags)
            self._since_anchor += count
            samples, tags, self._first_tags = samples[count:], {}, {}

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

    def _now_tai_ns(self) -> int:
        return self._anchor_tai_ns + duration_ns(self._since_anchor, self._true_rate_hz)
