"""The block that moves any stream by a satellite's delay and Doppler shift."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from orbitdet.astro import format_utc
from orbitdet.errors import InputError, warn
from orbitdet.pipeline.continuous import build_continuous_channel, start_of_pass
from orbitdet.radar.continuous_channel import ContinuousChannel
from orbitdet.radar.dwells import duration_ns, is_gap

from . import _tags
from ._block import Block, sample_port
from ._parameters import SKY_KEYS, Site, check_number, keys_of
from ._settings import BlockSettings, Changes, ScenarioLike
from ._status import RefusedChange, say

_MOST_SAMPLES = 1 << 14  # in one call, so that a change of gain is not long in coming
_NOTHING = np.zeros(0, np.complex64)


class satellite_channel(Block):
    """Delays any stream by a satellite's moving light time, which also gives it the Doppler shift. It adds no noise.

    Each input sample gives one output sample, and tags stay where they are.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"station.atmosphere": False}`.
        target: a TLE, an orbit file, or a dictionary of `[[target]]` keys.
        site: the station's latitude and longitude in degrees, and optionally its height in metres.
        carrier_hz, sample_rate_hz: the frequency on which the stream is centred, and its rate.
        start: UTC of the first sample, unless that has an `rx_time` tag. With a target and no scenario, the
            default is the first rise after the orbit's epoch.
        two_way: False is the path from the satellite to the station; True is there and back.
        gain_db: a constant gain.
        horizon: whether the output is zero while the satellite is below the horizon.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = SKY_KEYS | keys_of("radar", "carrier_hz", "sample_rate_hz") | keys_of("source", "start")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        target: Any = None,
        site: Site | None = None,
        carrier_hz: float | None = None,
        sample_rate_hz: float | None = None,
        start: str | None = None,
        two_way: bool = False,
        gain_db: float = 0.0,
        horizon: bool = True,
    ) -> None:
        self._configured(locals())
        super().__init__(sample_port(1), sample_port(1))
        self._two_way, self._gain_db, self._horizon = two_way, gain_db, horizon
        self._channel: ContinuousChannel | None = None
        self._run_tai_ns = self._run_first = 0
        self._has_been_heard = False

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        _check_gain(arguments["gain_db"], InputError)
        if (count := len(settings.scenario.target)) != 1:
            raise InputError(f"satellite_channel follows one target, and was given {count}")

    def set_gain_db(self, gain_db: float) -> None:
        """Apply `gain_db` from the next sample on. Raises InputError unless it is between -200 and 200."""
        _check_gain(gain_db, RefusedChange)
        self._gain_db = gain_db

    def set_horizon(self, horizon: bool) -> None:
        """From the next sample on, `horizon` says whether a satellite below the horizon is silent."""
        self._horizon = horizon

    def stop(self) -> bool:
        if self._channel is not None and not self._has_been_heard:
            warn("the output of satellite_channel was zero, as the satellite was below the horizon; set its start")
        return True

    def _step(self, items: np.ndarray) -> None:
        if not len(items):
            return
        tags, offset = self._next_tags(), self.nitems_read(0)
        if _tags.CHANGES in tags:
            self._settings.inherit(_tags.read_changes(tags))
        if _tags.CHANGES in tags or not offset:
            tags |= _tags.changes_tags(self._settings.changes, is_update=bool(offset))
        if _tags.TIME in tags or not offset:
            tags = self._follow_time(tags, offset) | tags
        for key, value in tags.items():
            self.add_item_tag(0, offset, pmt.intern(key), value)
        count = self._until_tag(min(len(items), _MOST_SAMPLES))
        self._pass_on(items[:count])
        self.consume(0, count)

    def _follow_time(self, tags: _tags.Tags, offset: int) -> _tags.Tags:
        """Start a run, unless the time is as predicted. Returns the tags that state the time."""
        settings = self._settings
        scenario, rate_hz = settings.scenario, settings.scenario.radar.need("sample_rate_hz")
        if _tags.RATE in tags and not math.isclose(stated_hz := pmt.to_double(tags[_tags.RATE]), rate_hz):
            raise InputError(f"satellite_channel was given {stated_hz:.12g} samples a second, and not {rate_hz:.12g}")
        if _tags.TIME in tags:
            tai_ns = _tags.read_time(tags)
        elif settings.has_scenario or "source.start" in settings.changes or "target" not in settings.changes:
            tai_ns = scenario.source.need("start")
        else:
            tai_ns = start_of_pass(scenario)
            say(f"the pass starts at {format_utc(tai_ns, 0)}")
        if self._channel is None or is_gap(
            self._run_tai_ns + duration_ns(offset - self._run_first, rate_hz), tai_ns, rate_hz
        ):
            self._pass_on(_NOTHING, is_last=True)
            self._channel = build_continuous_channel(scenario, self._two_way, tai_ns)
            self._run_tai_ns, self._run_first = tai_ns, offset
        return _tags.time_tags(tai_ns, rate_hz, scenario.radar.need("carrier_hz"))

    def _pass_on(self, samples: np.ndarray, is_last: bool = False) -> None:
        if self._channel is not None:
            moved = self._channel.process(samples, self._horizon, is_last)
            self._has_been_heard |= self._channel.has_been_up or not self._horizon
            self._emit(moved * np.float32(10 ** ((self._gain_db or 0) / 20)), {})


def _check_gain(gain_db: Any, error: type) -> None:
    check_number("gain_db", gain_db, "between -200 and 200", lambda value: abs(value) <= 200, error)
