"""The base of the blocks that work on one whole dwell at a time."""

import math

import numpy as np
import pmt

from orbitdet._numeric import Samples
from orbitdet.astro import format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError, warn
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar import Dwell, Radar
from orbitdet.radar.dwells import Thinning

from . import _tags
from ._block import Block, sample_port
from ._dwells import DwellAssembler
from ._rate_meter import RateMeter
from ._settings import BlockSettings, Changes
from ._tags import Tags

# A radio's true rate differs from the one asked for in the last digits.
_RATE_TOLERANCE = 1e-9
_SIMULATOR_KEYS = (
    *("target", "virtual_radio.", "source.noise", "source.seed", "radar.power_w", "radar.system_temperature_k"),
    *("radar.transmit_gain_db", "radar.element_gain_db", "beacon.offset_hz", "beacon.drift_hz_s", "beacon.eirp_w"),
)


def receiver_part(changes: Changes) -> Changes:
    """The changes that bear on a receiver. It keeps its state through any others."""
    return {key: value for key, value in changes.items() if not key.startswith(_SIMULATOR_KEYS)}


class DwellBlock(Block):
    """Reads the tags of its input and hands whole dwells to `_process`.

    It builds nothing until the first sample arrives, because that sample brings the settings changed upstream.
    `_prepare` is called again, between two dwells, whenever the settings change.
    """

    _is_simulator = False  # its input is then the transmitted signal, which runs on between dwells
    _heeds_interval = True
    _rate_remedy = "restore the rate before this block, or resample just before the matched filter"

    def __init__(self, settings: BlockSettings, input_channels: int, gives: np.dtype | None, **ports: bool) -> None:
        super().__init__(sample_port(input_channels), gives, **ports)
        self._settings = settings
        self._input_channels, self._array_channels = input_channels, settings.channels
        self._assembler: DwellAssembler | None = None
        self._shape: tuple[float, int, int] | None = None
        self._prepared_for: Changes | None = None
        self._meter = RateMeter()
        self._dropped_earlier = self._whole_dwells = 0
        self._first_tags: Tags = {}

    def _build_radar(self, scenario: Scenario) -> Radar:
        return build_radar(scenario)

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        """Build what `_process` needs. Returns how many samples before each dwell it needs as well."""
        raise NotImplementedError

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        raise NotImplementedError

    def _notice(self, tags: Tags) -> None:
        """See the tags of the next sample."""

    def _emit_dwell(self, dwell: Dwell, tags: Tags) -> None:
        timing = _tags.time_tags(dwell.start_tai_ns, self._radar.sample_rate_hz, self._radar.carrier_hz)
        span = _tags.span_tags(len(dwell.samples), self._radar.sample_rate_hz)
        self._emit(dwell.samples, self._first_tags | timing | span | tags)
        self._first_tags = {}

    def _step(self, items: np.ndarray) -> None:
        """Consume up to the next tag or the end of the dwell, whichever comes first."""
        if not len(items):
            return
        assembler = self._follow(self._next_tags())
        count = self._until_tag(min(len(items), assembler.wanted))
        whole = assembler.add(items[:count].reshape(count, -1))
        self.consume(0, count)
        self._status.count(self, dropped=self._dropped_earlier + assembler.dropped)
        if whole is not None:
            start_tai_ns, samples = whole
            # The energy is the quicker test, but it can overflow by itself.
            if not (np.isfinite(np.vdot(samples, samples)) or np.isfinite(samples).all()):
                when = format_utc(start_tai_ns, 6)
                raise InputError(f"a sample that reached {self.name()} in the dwell at {when} is not finite")
            self._whole_dwells += 1
            self._state_assumptions(assembler)
            if self._settings.take_requests():
                self._configure()
            if self._thinning.takes(start_tai_ns):
                self._process(start_tai_ns, samples)

    def _follow(self, tags: Tags) -> DwellAssembler:
        if _tags.CHANGES in tags:
            self._settings.inherit(_tags.read_changes(tags))
        if self._assembler is None or _tags.CHANGES in tags:
            self._configure()
        assert self._assembler is not None
        if _tags.DWELLS in tags:
            self._first_tags[_tags.DWELLS] = tags[_tags.DWELLS] = tags.get(_tags.DUE_DWELLS, tags[_tags.DWELLS])
        if _tags.RATE in tags:
            self._check_stated_rate(pmt.to_double(tags[_tags.RATE]), self._radar.sample_rate_hz)
        if _tags.SPAN in tags:
            self._meter.see(self.nitems_read(0), tags)
            self._meter.check(self._radar.sample_rate_hz, self.name(), self._rate_remedy)
        if _tags.TIME in tags:
            self._assembler.set_time(_tags.read_time(tags), _tags.read_lead_in(tags))
        self._notice(tags)
        return self._assembler

    def _check_stated_rate(self, rate_hz: float, expected_hz: float) -> None:
        if not math.isclose(rate_hz, expected_hz, rel_tol=_RATE_TOLERANCE):
            raise InputError(
                f"{self.name()} was given {rate_hz:.12g} samples a second, "
                f"but radar.sample_rate_hz is {expected_hz:.12g}"
            )

    def _configure(self) -> None:
        scenario, changes = self._settings.scenario, self._settings.changes
        self._first_tags |= _tags.changes_tags(changes, is_update=self._assembler is not None)
        relevant = changes if self._is_simulator else receiver_part(changes)
        if relevant == self._prepared_for:
            return
        if self._settings.channels != self._array_channels:
            raise InputError(
                f"{self.name()} was made for {self._array_channels} channels, but a block upstream changed "
                f"radar.elements_enu_m to {self._settings.channels}; give every block the same changes"
            )
        radar = self._radar = self._build_radar(scenario)
        history = self._prepare(scenario, radar)
        self._prepared_for, shape = relevant, (radar.sample_rate_hz, radar.dwell_samples, history)
        # A simulation leaves the gaps itself, and a device's go in the dwell shedder.
        is_unbroken = (
            scenario.source.kind in ("recording", "zeromq") and self._heeds_interval and not self._is_simulator
        )
        thinned_s = scenario.source.dwell_interval_s if is_unbroken else None
        self._thinning = Thinning(thinned_s, radar.dwell_samples, radar.sample_rate_hz)
        if shape != self._shape:
            self._shape = shape
            self._dropped_earlier += self._assembler.dropped if self._assembler else 0
            # A radio never pauses, and the dwells between intervals are dropped further on.
            heeds_interval = self._is_simulator or not scenario.source.is_radio
            interval_s = scenario.source.dwell_interval_s if heeds_interval and self._heeds_interval else None
            gap = max(round((interval_s or 0) * radar.sample_rate_hz) - radar.dwell_samples, 0)
            self._assembler = DwellAssembler(
                *shape[:2], self._input_channels, scenario.source.start, history, gap, self._is_simulator
            )

    def _state_assumptions(self, assembler: DwellAssembler) -> None:
        """Each of these would give a wrong orbit without a sign, if it were not what the user meant."""
        settings = self._settings
        if self._whole_dwells == 1 and not settings.has_scenario:
            if self._status.has_scenario:
                warn(f"{self.name()} has no scenario although another block has one, so it uses its own defaults")
            if not (assembler.is_tagged or self._is_simulator or "source.start" in settings.changes):
                start = format_utc(settings.scenario.source.need("start"), 0)
                warn(f"the samples have no rx_time tag and {self.name()} has no start, so they are timed from {start}")
        if self._whole_dwells == 2 and assembler.gap and not self._is_simulator:
            warn(
                f"the samples have no rx_time tags, so {self.name()} takes them for dwells that start "
                f"{settings.scenario.source.dwell_interval_s:g} s apart; if they are unbroken, unset dwell_interval_s"
            )
