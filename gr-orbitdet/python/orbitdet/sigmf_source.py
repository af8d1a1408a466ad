"""The block that replays a recording."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from orbitdet.errors import InputError
from orbitdet.formats.sigmf import open_recording
from orbitdet.formats.sigmf.dwells import dwell_starts, start_of
from orbitdet.pipeline.replay import build_receiver
from orbitdet.radar.dwells import duration_ns

from ._defaults import recording_defaults
from ._parameters import ARRAY_KEY, keys_of, stands_alone
from ._settings import BlockSettings, Changes, ScenarioLike
from ._source import Piece, Source
from ._tags import time_tags


class sigmf_source(Source):
    """The samples of a recording, one vector of channels to an item, with `rx_time` on each capture.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"recording.raw_datatype": "ci16_le"}`.
        path: either file of the recording, its archive, or a raw file.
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
        source = settings.scenario.source
        self._receiver, self._recording = build_receiver(settings.scenario), open_recording(settings.scenario)
        self._starts_tai_ns = [start_of(self._recording, capture, source.start) for capture in self._recording.captures]
        dwells = sum(1 for _ in dwell_starts(self._recording, self._receiver.dwell_samples, source.start))
        super().__init__(settings, settings.channels, dwells, speed)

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
        recording, rate_hz, step = self._recording, self._recording.sample_rate_hz, self._receiver.dwell_samples
        for capture, start_tai_ns in zip(recording.captures, self._starts_tai_ns, strict=True):
            tags = time_tags(start_tai_ns, rate_hz, self._receiver.carrier_hz)
            for first in range(0, capture.count, step):
                samples = recording.read(capture.first_sample + first, min(step, capture.count - first))
                yield Piece(start_tai_ns + duration_ns(first, rate_hz), samples, tags, rate_hz)
                tags = {}
