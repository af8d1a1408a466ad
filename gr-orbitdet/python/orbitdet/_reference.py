"""The samples of a reference input, kept until the dwell that needs them arrives."""

from collections import deque
from typing import NamedTuple

import numpy as np

from orbitdet._numeric import Samples
from orbitdet.astro.time import seconds_between
from orbitdet.radar.dwells import duration_ns

from . import _tags
from ._rate_meter import RateMeter


class _Chunk(NamedTuple):
    anchor_tai_ns: int | None  # of the latest rx_time tag
    since_anchor: int
    samples: Samples


class ReferenceBuffer:
    """Samples before any `rx_time` tag are taken to start with the first dwell, at `start_tai_ns`."""

    def __init__(self) -> None:
        self.held = 0
        self.start_tai_ns: int | None = None
        self.meter = RateMeter()
        self._chunks: deque[_Chunk] = deque()
        self._anchor_tai_ns: int | None = None
        self._since_anchor = self._taken = 0

    def add(self, samples: Samples, tags: _tags.Tags) -> None:
        if _tags.TIME in tags:
            self._anchor_tai_ns, self._since_anchor = _tags.read_time(tags), 0
        self.meter.see(self._taken, tags)
        self._chunks.append(_Chunk(self._anchor_tai_ns, self._since_anchor, samples.copy()))
        self._since_anchor += len(samples)
        self._taken += len(samples)
        self.held += len(samples)

    def stretch(self, first_tai_ns: int, count: int, rate_hz: float) -> tuple[int, Samples] | None:
        """`count` samples from about an instant on, with the exact time of the first. Earlier ones are forgotten.

        It is None while some are still to come. Any that never came are zero.
        """

        def place(chunk: _Chunk) -> float:
            anchor_tai_ns = chunk.anchor_tai_ns or self.start_tai_ns or first_tai_ns
            return seconds_between(first_tai_ns, anchor_tai_ns) * rate_hz + chunk.since_anchor

        while self._chunks and round(place(self._chunks[0])) + len(self._chunks[0].samples) <= 0:
            self.held -= len(self._chunks.popleft().samples)
        samples, fraction = np.zeros(count, np.complex64), 0.0
        for chunk in self._chunks:
            first = round(place(chunk))
            part = chunk.samples[max(-first, 0) : max(count - first, 0)]
            if len(part):
                samples[max(first, 0) :][: len(part)], fraction = part, place(chunk) - first
            if first + len(chunk.samples) >= count:
                return first_tai_ns + duration_ns(fraction, rate_hz), samples
        return None
