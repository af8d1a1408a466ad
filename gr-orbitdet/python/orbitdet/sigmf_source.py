"""The block that replays a recording."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pmt
from numpy.typing import ArrayLike

from orbitdet.errors import InputError
from orbitdet.formats.sigmf import open_recording
from orbitdet.formats.sigmf.dwells import dwell_count, stretches
from orbitdet.pipeline.replay import build_receiver

from ._defaults import recording_defaults
from ._parameters import ARRAY_KEY, keys_of, stands_alone
from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import DUE_DWELLS, time_tags


class sigmf_source(Source):
    """The samples of a recording, one vector of channels to an item, with `rx_time` on each capture.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"recording.raw_datatype": "ci16_le"}`.
        path: a recording of any kind that docs/recordings.md lists, or "-" for standard input.
        start: UTC of the first sample, for a recording that does not give it.
        speed: seconds of stream time to each second. None runs flat out.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of("source", "path", "start") | ARRAY_KEY

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        path: str | Path | None = None,
        start: str | None = None,
        speed: float | None = None,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        settings = self._configured(locals())
        self._source = settings.scenario.source
        self._receiver, self._recording = build_receiver(settings.scenario), open_recording(settings.scenario)
        count = partial(dwell_count, self._recording, self._receiver.dwell_samples)
        super().__init__(settings, settings.channels, count(self._source.replace(dwell_interval_s=None)), speed)
        if self._source.dwell_interval_s:
            # The receiver leaves out the others, since a calibration counts samples from the last rx_time tag.
            self._first_tags[DUE_DWELLS] = pmt.from_long(count(self._source))

    @classmethod
    def _settings_from(cls, arguments: Mapping[str, Any]) -> BlockSettings:
        own = {key: arguments[name] for name, key in cls.KEYS.items()} | {"source.kind": "recording"}
        return BlockSettings(arguments["scenario"], arguments["changes"], own, recording_defaults)

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        super()._check(settings, arguments)
        if stands_alone(settings, arguments) and settings.scenario.source.path is None:
            raise InputError("name the recording to replay in path")

    def _pieces(self) -> Iterator[Piece]:
        receiver, rate_hz = self._receiver, self._recording.sample_rate_hz
        for stretch in stretches(self._recording, receiver.dwell_samples, self._source):
            carrier_hz = stretch.carrier_hz or receiver.carrier_hz
            tags = time_tags(stretch.tai_ns, rate_hz, carrier_hz) if stretch.is_new else {}
            yield Piece(stretch.tai_ns, stretch.samples, tags, rate_hz)
