"""The base of the blocks that start a stream."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pmt

from orbitdet._numeric import Samples
from orbitdet.astro.time import seconds_between

from ._block import Block, sample_port
from ._parameters import check_number
from ._settings import BlockSettings
from ._status import RefusedChange
from ._tags import DWELLS, Tags, changes_tags, span_tags

# The scheduler can stop a block only between calls, and rests a source that gave nothing for 0.25 s.
_NAP_S, _LONGEST_SLEEP_S = 0.05, 0.35
_SPEED = "a positive number, or empty for no pacing"


class Piece(NamedTuple):
    tai_ns: int
    samples: Samples
    tags: Tags
    sample_rate_hz: float


class Source(Block):
    """Emits the pieces that a subclass yields: at once, or with `speed` seconds of stream time to each second."""

    def __init__(self, settings: BlockSettings, channels: int, dwells: int, speed: float | None) -> None:
        super().__init__(None, sample_port(channels))
        self._speed = speed
        self._first_tags = changes_tags(settings.changes) | {DWELLS: pmt.from_long(dwells)}
        self._remaining = self._pieces()
        self._waiting: Piece | None = None
        self._origin: tuple[int, float, float] | None = None

    @classmethod
    def _check(cls, settings: BlockSettings, arguments: Mapping[str, Any]) -> None:
        check_number("speed", arguments["speed"], _SPEED, lambda speed: speed > 0)

    def set_speed(self, speed: float | None) -> None:
        """Give `speed` seconds of stream time each second, or with None run flat out. Raises InputError if unsound."""
        check_number("speed", speed, _SPEED, lambda speed: speed > 0, RefusedChange)
        self._speed = speed

    def _has_changed(self) -> bool:
        """Take the settings that have changed since the last dwell, and tell the blocks downstream of them."""
        if has_changed := self._settings.take_requests():
            self._first_tags |= changes_tags(self._settings.changes, is_update=True)
        return has_changed

    def _pieces(self) -> Iterator[Piece]:
        raise NotImplementedError

    def _step(self) -> None:
        piece = self._waiting = self._waiting or next(self._remaining, None)
        if piece is None or self.failure is not None:
            self._is_finished = True
        elif self._wait_for(piece.tai_ns):
            self._emit(
                piece.samples, self._first_tags | piece.tags | span_tags(len(piece.samples), piece.sample_rate_hz)
            )
            self._waiting, self._first_tags = None, {}

    def _wait_for(self, tai_ns: int) -> bool:
        """Wait briefly, and say whether that instant of the stream is due."""
        if (speed := self._speed) is None:
            self._origin = None
            return True
        if self._origin is None or self._origin[2] != speed:
            self._origin = tai_ns, time.monotonic(), speed
        first_tai_ns, first_clock_s, _ = self._origin
        early_s = first_clock_s + seconds_between(first_tai_ns, tai_ns) / speed - time.monotonic()
        is_due = early_s <= _LONGEST_SLEEP_S
        time.sleep(max(early_s, 0.0) if is_due else _NAP_S)
        return is_due
