"""The block that records received samples."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from orbitdet.errors import InputError, warn
from orbitdet.formats.sigmf.writer import RecordingWriter
from orbitdet.pipeline.replay import build_receiver, check_recordable, start_recording

from . import _tags
from ._block import Block, sample_port
from ._parameters import ARRAY_KEY, keys_of, stands_alone
from ._rate_meter import RateMeter
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import Tags

# A radio's true rate and frequency differ from those asked for in the last digits.
_TOLERANCE = 1e-9


class sigmf_sink(Block):
    """Writes a SigMF recording, with a capture wherever `rx_time` or `rx_freq` jumps, and a scenario that replays it.

    No file is made until a sample arrives.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"radar.dwell_s": 0.05}`.
        path: the recording's name, without a suffix.
        datatype: a complex SigMF datatype, such as "ci16_le".
        full_scale: the value that an integer datatype stores as its largest.
        overwrite: whether to replace a recording of the same name.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("recording", "path", "datatype", "full_scale", "overwrite") | ARRAY_KEY

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        path: str | Path | None = None,
        datatype: str | None = None,
        full_scale: float | None = None,
        overwrite: bool | None = None,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        self._configured(locals())
        self._meter = RateMeter()
        check_recordable(self._settings.scenario)
        self._writer: RecordingWriter | None = None
        super().__init__(sample_port(self._settings.channels), None)

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        if stands_alone(settings, arguments) and settings.scenario.recording.path is None:
            raise InputError("name the recording to write in path")

    def _step(self, items: np.ndarray) -> None:
        first, tags_at = self.nitems_read(0), dict[int, Tags]({0: {}})
        if not len(items):
            return
        for tag in self.get_tags_in_range(0, first, first + len(items)):
            tags_at.setdefault(tag.offset - first, {})[pmt.symbol_to_string(tag.key)] = tag.value
        starts = sorted(tags_at)
        for start, stop in zip(starts, [*starts[1:], len(items)], strict=True):
            writer = self._follow(tags_at[start])
            self._meter.see(first + start, tags_at[start])
            self._meter.check(self._rate_hz, "sigmf_sink", "record with a SigMF sink that comes before that block")
            writer.write(items[start:stop])
        self.consume(0, len(items))

    def _follow(self, tags: Tags) -> RecordingWriter:
        tai_ns = _tags.read_time(tags) if _tags.TIME in tags else None
        if self._writer is None:
            if _tags.CHANGES in tags:
                self._settings.inherit(_tags.read_changes(tags))
            scenario = self._settings.scenario
            tai_ns = scenario.source.need("start") if tai_ns is None else tai_ns
            receiver = build_receiver(scenario)
            self._rate_hz, self._carrier_hz = _tagged(tags, _tags.RATE, receiver.sample_rate_hz), receiver.carrier_hz
            self._writer = start_recording(scenario, self._rate_hz)
        elif _tags.CHANGES in tags:
            recorded = self._settings.scenario.waveform
            self._settings.inherit(_tags.read_changes(tags))
            if self._settings.scenario.waveform != recorded:
                warn("the waveform changed during the recording, whose replay looks for the first one only")
        if (rate := _tagged(tags, _tags.RATE, self._rate_hz)) != self._rate_hz:
            cause = f"holds one sample rate, but the stream changed from {self._rate_hz:.12g} to {rate:.12g} Hz"
            raise InputError(cause, self._writer.path)
        if tai_ns is not None or _tags.CARRIER in tags:
            self._carrier_hz = _tagged(tags, _tags.CARRIER, self._carrier_hz)
            self._writer.set_time(self._writer.next_tai_ns if tai_ns is None else tai_ns, self._carrier_hz)
        return self._writer

    def stop(self) -> bool:
        try:
            if self._writer is not None:
                self._writer.close()
        except Exception as error:
            self._fail(error)
        return True


def _tagged(tags: Tags, key: str, expected_hz: float) -> float:
    """The value in a tag, unless there is none or it is as good as the one expected."""
    if key not in tags:
        return expected_hz
    value_hz = pmt.to_double(tags[key])
    return expected_hz if math.isclose(value_hz, expected_hz, rel_tol=_TOLERANCE) else value_hz
