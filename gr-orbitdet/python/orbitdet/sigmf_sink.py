"""The block that records received samples."""

import math
from pathlib import Path

import numpy as np
import pmt

from orbitdet.errors import InputError
from orbitdet.formats.sigmf.writer import RecordingWriter
from orbitdet.pipeline.replay import build_receiver, check_recordable, start_recording

from . import _tags
from ._block import Block, sample_port
from ._settings import BlockSettings, Changes, ScenarioLike
from ._tags import Tags

# A radio's true rate and frequency differ from those asked for in the last digits.
_TOLERANCE = 1e-9


class sigmf_sink(Block):
    """Writes a SigMF recording, with a capture wherever `rx_time` or `rx_freq` jumps, and a scenario that replays it.

    A setting left as None is taken from the scenario's `[recording]` table. No file is made until a sample arrives.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        changes: Changes | None = None,
        *,
        path: str | Path | None = None,
        datatype: str | None = None,
        full_scale: float | None = None,
        overwrite: bool | None = None,
    ) -> None:
        own = {
            "recording.path": path,
            "recording.datatype": datatype,
            "recording.full_scale": full_scale,
            "recording.overwrite": overwrite,
        }
        self._settings = BlockSettings(scenario, changes, own)
        check_recordable(self._settings.scenario)
        self._writer: RecordingWriter | None = None
        super().__init__(sample_port(self._settings.channels), None)

    def _step(self, items: np.ndarray) -> None:
        first, tags_at = self.nitems_read(0), dict[int, Tags]({0: {}})
        if not len(items):
            return
        for tag in self.get_tags_in_range(0, first, first + len(items)):
            tags_at.setdefault(tag.offset - first, {})[pmt.symbol_to_string(tag.key)] = tag.value
        starts = sorted(tags_at)
        for start, stop in zip(starts, [*starts[1:], len(items)], strict=True):
            self._follow(tags_at[start]).write(items[start:stop])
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
