"""The block that searches each dwell for echoes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from orbitdet._numeric import Samples
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, warn
from orbitdet.pipeline.radar import build_radar
from orbitdet.pipeline.replica import radar_for_reference, radar_for_replica, resampled_radar
from orbitdet.radar import Candidate, Dwell, MatchedFilter, Radar, Waveform
from orbitdet.radar.detection.maps import window_map_and_profile
from orbitdet.radar.dwells import duration_ns
from orbitdet.radar.front_end import FrontEnd
from orbitdet.radar.recorded_pulses import RecordedPulses
from orbitdet.radar.reference import reference_span, waveform_from_reference

from . import _tags
from ._block import sample_port
from ._dwell_block import DwellBlock
from ._findings import add_witness
from ._parameters import ARRAY_KEY, TUNING_KEYS, WAVEFORM_KEYS, Interval, Site, check_number, keys_of, setter
from ._reference import ReferenceBuffer
from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import RefusedChange

_SEARCH = "range_m", "range_rate_m_s", "acceleration_m_s2", "azimuth_deg", "elevation_deg"
_RATE_KEY = "radar.sample_rate_hz"
# A source that feeds the channel too runs ahead by its buffers. Any other must not fill the memory.
_MOST_AHEAD_SAMPLES = 1 << 23


class matched_filter(DwellBlock):
    """Searches range, range rate, acceleration and direction, and passes each dwell on, tagged with candidates.

    It first removes interference from the dwell, unless `radar.front_end` is false.

    The message ports `profile` and `map` give the filter's output in dB, as PDUs that stock Qt sinks draw.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radar.search_cells": 1e8}`.
        range_m, range_rate_m_s, acceleration_m_s2, azimuth_deg, elevation_deg: the window, each as (lowest, highest).
        false_alarm_rate: for each dwell.
        sweep_dwells: while targets are followed, the search for others is spread over this many dwells.
        elements_enu_m: east, north and up of each array element, in metres.
        delay_samples: the group delay of the blocks in the signal's path, which is taken out. It may be negative.
        replica: one period of the transmitted samples, which begins at the start. It replaces the waveform.
        reference: whether a second input gives the transmitted samples, which then need not repeat.
        display_interval_s: the least stream time between two messages on `profile` or `map`.
        sample_rate_hz: the rate at this block, if a stock block has resampled or no block upstream states it.
        site, carrier_hz, dwell_s, kind, bandwidth_hz, period_s, start, dwell_interval_s: as for `echo_channel` and
            `waveform_source`, for when the samples come from a stock source.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("radar", *_SEARCH, "false_alarm_rate", "sweep_dwells") | ARRAY_KEY | {"site": "site"}
    KEYS |= TUNING_KEYS | WAVEFORM_KEYS | keys_of("source", "start", "dwell_interval_s")
    _rate_remedy = "set its sample_rate_hz to the rate that reaches it"

    set_range_m = setter("range_m", "the lowest and highest range to search, in metres")
    set_range_rate_m_s = setter("range_rate_m_s", "the lowest and highest range rate to search, in m/s")
    set_acceleration_m_s2 = setter("acceleration_m_s2", "the lowest and highest acceleration to search, in m/s^2")
    set_azimuth_deg = setter("azimuth_deg", "the lowest and highest azimuth to search, in degrees")
    set_elevation_deg = setter("elevation_deg", "the lowest and highest elevation to search, in degrees")
    set_false_alarm_rate = setter("false_alarm_rate", "the false-alarm rate for each dwell")
    set_sweep_dwells = setter("sweep_dwells", "the number of dwells over which a search is spread")
    set_kind = setter("kind", "the kind of waveform to look for")
    set_bandwidth_hz = setter("bandwidth_hz", "the bandwidth of the waveform to look for, in Hz")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        range_m: Interval | None = None,
        range_rate_m_s: Interval | None = None,
        acceleration_m_s2: Interval | None = None,
        azimuth_deg: Interval | None = None,
        elevation_deg: Interval | None = None,
        false_alarm_rate: float | None = None,
        sweep_dwells: int | None = None,
        elements_enu_m: ArrayLike | None = None,
        delay_samples: float | None = None,
        replica: ArrayLike | None = None,
        reference: bool = False,
        display_interval_s: float | None = 0.25,
        sample_rate_hz: float | None = None,
        site: Site | None = None,
        carrier_hz: float | None = None,
        dwell_s: float | None = None,
        kind: str | None = None,
        bandwidth_hz: float | None = None,
        period_s: float | None = None,
        start: str | None = None,
        dwell_interval_s: float | None = None,
    ) -> None:
        settings = self._configured(locals())
        port = sample_port(settings.channels)
        # GNU Radio ends a block with no output as soon as either input ends, which a reference does early.
        super().__init__(settings, settings.channels, port, may_dangle=not reference, reference=reference)
        for name in ("profile", "map"):
            self.message_port_register_out(pmt.intern(name))
        self._delay_samples, self._display_interval_s = delay_samples, display_interval_s
        self._replica = None if replica is None else np.array(replica, np.complex64)
        self._reference = ReferenceBuffer() if reference else None
        self._filter: MatchedFilter | None = None
        self._front_end: FrontEnd | None = None
        self._pulses: RecordedPulses | None = None
        add_witness(self)
        self._waiting: Dwell | None = None
        self._shown_tai_ns: int | None = None
        self._tagged_rate_hz: float | None = None  # set if a stock block has resampled, and left its tag stale
        self._is_idle = self._is_unfilled = False

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        _check_delay(arguments["delay_samples"], InputError)
        _check_interval(arguments["display_interval_s"], InputError)
        if (replica := arguments["replica"]) is not None:
            if arguments["reference"]:
                raise InputError("the matched filter takes a replica or a reference, and not both")
            if np.ndim(replica) != 1 or np.asarray(replica).dtype.kind not in "iufc":
                raise InputError("replica must be a vector of samples")
            Waveform.from_samples(np.array(replica, np.complex64), 1.0, 0)

    def set_delay_samples(self, delay_samples: float | None) -> None:
        """Take out a delay of `delay_samples` from the next dwell on. Raises InputError unless it is a number."""
        _check_delay(delay_samples, RefusedChange)
        self._delay_samples = delay_samples

    def set_display_interval_s(self, display_interval_s: float | None) -> None:
        """Leave `display_interval_s` of stream time between two maps. Raises InputError if it is negative."""
        _check_interval(display_interval_s, RefusedChange)
        self._display_interval_s = display_interval_s

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._reference is None or self._queue or self._is_finished:
            return super().forecast(noutput_items, ninputs)
        if self._waiting is not None:
            return [0, 1]
        # To wait for the echo alone could stall the source that feeds both inputs. So wait once, which is how the
        # scheduler finds the end of the stream, and look at both when either wakes it. It last asks for one item.
        needs = [int(self._is_idle), 0]
        self._is_idle &= noutput_items > 1
        return needs

    def _vet(self, name: str, scenario: Scenario) -> None:
        if name in WAVEFORM_KEYS and (self._reference or self._replica is not None):
            raise InputError("the waveform comes from the replica or the reference")
        if self._assembler is not None:
            radar = self._build_radar(scenario)
            if self._reference and self._filter:
                radar.with_waveform(self._filter.radar.waveform)

    def _follow(self, tags: _tags.Tags) -> Any:
        if _tags.SPAN in tags and _tags.RATE in tags and self._settings.is_own(_RATE_KEY):
            rate_hz = pmt.to_double(tags[_tags.RATE])
            if rate_hz != self._tagged_rate_hz and not math.isclose(rate_hz, self._own_rate_hz):
                self._tagged_rate_hz, self._prepared_for = rate_hz, None
                if self._assembler is not None:
                    self._configure()
        return super()._follow(tags)

    @property
    def _own_rate_hz(self) -> float:
        return self._settings.scenario.radar.need("sample_rate_hz")

    def _check_stated_rate(self, rate_hz: float, expected_hz: float) -> None:
        super()._check_stated_rate(rate_hz, self._tagged_rate_hz or expected_hz)

    def _build_radar(self, scenario: Scenario) -> Radar:
        if self._reference is not None:
            return radar_for_reference(scenario)
        if self._replica is not None:
            return radar_for_replica(scenario, self._replica)
        if self._tagged_rate_hz is not None:
            sent = self._settings.without(_RATE_KEY).changed({_RATE_KEY: self._tagged_rate_hz})
            return resampled_radar(scenario, build_radar(sent))
        return build_radar(scenario)

    def _findings(self) -> dict[str, Any]:
        return {"notes": self._front_end.notes() if self._front_end else []}

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        is_recorded = scenario.waveform.kind == "recorded" and self._reference is None and self._replica is None
        self._pulses = RecordedPulses(radar) if is_recorded else None
        if self._reference is None:
            radar.is_filtered |= self._filter is not None and self._filter.radar.is_filtered
            self._use(radar)
        elif self._filter is not None:
            self._use(radar.with_waveform(self._filter.radar.waveform))
        return 0

    def _notice(self, tags: _tags.Tags) -> None:
        self._is_unfilled |= _tags.UNFILLED in tags

    def _use(self, radar: Radar) -> None:
        if radar.is_filtered:  # the peak search then takes its radar from the tag, and not from the scenario
            self._first_tags |= _tags.waveform_tags(radar.waveform)
        if self._filter is None or self._front_end is None:
            self._filter, self._front_end = MatchedFilter(radar), FrontEnd(radar)
        else:
            self._filter.retune(radar)
            self._front_end.retune(radar)

    def _step(self, items: np.ndarray, reference: np.ndarray | None = None) -> None:  # type: ignore[override]
        if reference is None or self._reference is None:
            super()._step(items)
            return
        has_heard = self._hear(self._reference, reference)
        self._is_idle = not has_heard and not len(items)
        if self._waiting is None:
            super()._step(items)
        if self._waiting is not None:
            self._search_with(self._reference, self._waiting)

    def _hear(self, buffer: ReferenceBuffer, samples: np.ndarray) -> bool:
        scenario = self._settings.scenario
        interval = (scenario.source.dwell_interval_s or 0) * (scenario.radar.sample_rate_hz or 0)
        if not len(samples) or (self._waiting is None and buffer.held > _MOST_AHEAD_SAMPLES + interval):
            return False
        count = self._until_tag(len(samples), 1)
        buffer.add(samples[:count], self._next_tags(1))
        self.consume(1, count)
        return True

    def _search_with(self, buffer: ReferenceBuffer, dwell: Dwell) -> None:
        rate_hz, (before, count) = self._radar.sample_rate_hz, reference_span(self._radar)
        buffer.meter.check(rate_hz, "the reference input of matched_filter", "resample both inputs alike")
        stretch = buffer.stretch(dwell.start_tai_ns - duration_ns(before, rate_hz), count, rate_hz)
        if stretch is None:
            return
        self._waiting = None
        if not stretch[1].any():
            warn("the reference input of matched_filter is silent when some dwells need it, so they are left out")
            return
        known = self._filter.radar.waveform if self._filter else None
        waveform = waveform_from_reference(*stretch, rate_hz, known)
        if waveform is not known:
            self._use(self._radar.with_waveform(waveform))
        self._search(dwell)

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        delay, radar = self._delay_samples or 0, self._radar
        if delay and not radar.is_filtered and not radar.is_fence:
            radar.is_filtered = True
            self._use(radar)
        source = self._settings.scenario.source
        has_gaps = not source.is_radio and (source.dwell_interval_s or 0) > radar.dwell_s
        if delay and (has_gaps or self.chain in self._status.simulators):
            # Simulated dwells do not join up, and the filter has moved the end of one into the other.
            samples[slice(round(delay)) if delay > 0 else slice(max(len(samples) + round(delay), 0), None)] = 0
        dwell = Dwell(start_tai_ns - duration_ns(delay, radar.sample_rate_hz), samples)
        is_unfilled, self._is_unfilled = self._is_unfilled, False
        if self._reference is not None:
            self._reference.start_tai_ns = self._reference.start_tai_ns or start_tai_ns
            self._waiting = dwell
        elif self._pulses is not None:
            if (waveform := self._pulses.waveform(dwell)) is None:
                warn("some dwells hold no transmitted pulse where waveform.epoch puts it, so they are left out")
            else:
                self._use(radar.with_waveform(waveform))
                self._search(dwell)
        elif not is_unfilled:  # a periodic replica would take the part of an echo for two targets
            self._search(dwell)

    def _search(self, dwell: Dwell) -> None:
        assert self._filter is not None and self._front_end is not None
        candidates = self._filter.process(dwell := self._front_end.process(dwell))
        self._emit_dwell(dwell, _tags.candidates_tags(candidates) | _tags.alteration_tags(dwell.alteration))
        since_ns = math.inf if self._shown_tai_ns is None else abs(dwell.start_tai_ns - self._shown_tai_ns)
        if since_ns >= (self._display_interval_s or 0) * 1e9 and (self._is_heard("profile") or self._is_heard("map")):
            self._shown_tai_ns = dwell.start_tai_ns
            self._show(self._filter.radar, dwell, candidates[0])

    def _show(self, radar: Radar, dwell: Dwell, strongest: Candidate) -> None:
        for port, shown in zip(("map", "profile"), window_map_and_profile(radar, dwell, strongest), strict=True):
            # A Time Raster Sink draws the first row at the top, where the highest rate belongs.
            rates_m_s, ranges_m = shown.range_rate_m_s[::-1].tolist(), shown.range_m.tolist()
            shape = {"rows": len(rates_m_s), "columns": len(ranges_m)}
            ends = {"range_m": (ranges_m[0], ranges_m[-1]), "range_rate_m_s": (rates_m_s[0], rates_m_s[-1])}
            self.message_port_pub(pmt.intern(port), _tags.to_float_pdu(shown.snr_db[::-1], {**shape, **ends}))


def _check_delay(delay_samples: Any, error: type) -> None:
    check_number("delay_samples", delay_samples, "a number of samples", lambda delay: abs(delay) < 1e9, error)


def _check_interval(interval_s: Any, error: type) -> None:
    check_number("display_interval_s", interval_s, "0 or more", lambda interval_s: interval_s >= 0, error)
