"""The base of the blocks that work on one whole dwell at a time."""

import math

import numpy as np
import pmt

from orbitdet._numeric import Samples
from orbitdet.astro import format_utc
from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.pipeline.radar import build_radar
from orbitdet.radar import Dwell, Radar

from . import _tags
from ._block import Block, sample_port
from ._dwells import DwellAssembler
from ._settings import BlockSettings
from ._tags import Tags

# A radio's true rate differs from the one asked for in the last digits.
_RATE_TOLERANCE = 1e-9


class DwellBlock(Block):
    """Reads the tags of its input and hands whole dwells to `_process`.

    It builds nothing until the first sample arrives, because that sample brings the settings changed upstream.
    """

    def __init__(self, settings: BlockSettings, input_channels: int, gives: np.dtype | None) -> None:
        super().__init__(sample_port(input_channels), gives)
        self._settings = settings
        self._input_channels, self._array_channels = input_channels, settings.channels
        self._assembler: DwellAssembler | None = None
        self._dropped_earlier = 0
        self._first_tags: Tags = {}

    def _prepare(self, scenario: Scenario, radar: Radar) -> int:
        """Build what `_process` needs. Returns how many samples before each dwell it needs as well."""
        raise NotImplementedError

    def _process(self, start_tai_ns: int, samples: Samples) -> None:
        raise NotImplementedError

    def _notice(self, tags: Tags) -> None:
        """See the tags of the next sample."""

    def _emit_dwell(self, dwell: Dwell, tags: Tags) -> None:
        timing = _tags.time_tags(dwell.start_tai_ns, self._radar.sample_rate_hz, self._radar.carrier_hz)
        self._emit(dwell.samples, self._first_tags | timing | tags)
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
            self._process(start_tai_ns, samples)

    def _follow(self, tags: Tags) -> DwellAssembler:
        if _tags.CHANGES in tags:
            self._settings.inherit(_tags.read_changes(tags))
        if self._assembler is None or _tags.CHANGES in tags:
            self._dropped_earlier += self._assembler.dropped if self._assembler else 0
            self._assembler = self._configure()
        if _tags.DWELLS in tags:
            self._first_tags[_tags.DWELLS] = tags[_tags.DWELLS]
        if _tags.RATE in tags:
            rate_hz = pmt.to_double(tags[_tags.RATE])
            if not math.isclose(rate_hz, self._radar.sample_rate_hz, rel_tol=_RATE_TOLERANCE):
                raise InputError(
                    f"{self.name()} was given {rate_hz:.12g} samples a second, "
                    f"but radar.sample_rate_hz is {self._radar.sample_rate_hz:.12g}"
                )
        if _tags.TIME in tags:
            self._assembler.set_time(_tags.read_time(tags), _tags.read_lead_in(tags))
        self._notice(tags)
        return self._assembler

    def _configure(self) -> DwellAssembler:
        scenario = self._settings.scenario
        radar = self._radar = build_radar(scenario)
        if radar.channels != self._array_channels:
            raise InputError(
                f"{self.name()} was made for {self._array_channels} channels, but a block upstream changed "
                f"radar.elements_enu_m to {radar.channels}; give every block the same changes"
            )
        self._first_tags |= _tags.changes_tags(self._settings.changes)
        history = self._prepare(scenario, radar)
        return DwellAssembler(
            radar.sample_rate_hz, radar.dwell_samples, self._input_channels, scenario.source.start, history
        )
