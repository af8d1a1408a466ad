"""The base of the blocks that start a stream."""

import time
from collections.abc import Iterator
from typing import NamedTuple

import pmt

from orbitdet._numeric import Samples
from orbitdet.astro.time import seconds_between
from orbitdet.errors import InputError

from ._block import Block, sample_port
from ._settings import BlockSettings
from ._tags import DWELLS, Tags, changes_tags

# The scheduler can stop a block only between calls.
_LONGEST_SLEEP_S = 0.05


class Piece(NamedTuple):
    tai_ns: int
    samples: Samples
    tags: Tags


class Source(Block):
    """Emits the pieces that a subclass yields: at once, or with `speed` seconds of stream time to each second."""

    def __init__(self, settings: BlockSettings, channels: int, dwells: int, speed: float | None) -> None:
        if speed is not None and not (isinstance(speed, int | float) and speed > 0):
            raise InputError(f"speed must be a positive number, or empty for no pacing; got {speed!r}")
        super().__init__(None, sample_port(channels))
        self._speed = speed
        self._first_tags = changes_tags(settings.changes) | {DWELLS: pmt.from_long(dwells)}
        self._remaining = self._pieces()
        self._waiting: Piece | None = None
        self._origin: tuple[int, float] | None = None

    def _pieces(self) -> Iterator[Piece]:
        raise NotImplementedError

    def _step(self) -> None:
        piece = self._waiting = self._waiting or next(self._remaining, None)
        if piece is None or self.failure is not None:
            self._is_finished = True
        elif self._wait_for(piece.tai_ns):
            self._emit(piece.samples, self._first_tags | piece.tags)
            self._waiting, self._first_tags = None, {}

    def _wait_for(self, tai_ns: int) -> bool:
        """Wait briefly, and say whether that instant of the stream is due."""
        if self._speed is None:
            return True
        first_tai_ns, first_clock_s = self._origin = self._origin or (tai_ns, time.monotonic())
        early_s = first_clock_s + seconds_between(first_tai_ns, tai_ns) / self._speed - time.monotonic()
        time.sleep(min(max(early_s, 0.0), _LONGEST_SLEEP_S))
        return early_s <= _LONGEST_SLEEP_S
