"""Gathering detections as they arrive, until each chain of them is a whole pass."""

from collections import deque
from statistics import median_low

import numpy as np

from ...astro.time import SECOND_NS, to_ns
from ...estimation import EstimatorSettings
from ...estimation.core.arc import PASS_GAP_NS
from ...estimation.core.series import Series
from ...observations import Link, Network, Observations, merge
from ..few.tracklets import find_tracklets

_LONGEST_NS = 1800 * SECOND_NS  # a satellite that stays in view is taken in pieces
_VOTERS = 5  # the latest arrivals, whose median is a link's time: one wrong date does not move it


class OpenPasses:
    """The detections whose passes may not be over. Time is told by the detections, never by the clock."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self._settings, self._gap_ns = settings, to_ns(settings.max_gap_s)
        self._waiting: dict[Link, list[Observations]] = {}
        self._latest_ns: dict[Link, deque[int]] = {}
        self._chained_ns: dict[Link, int] = {}

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, detections: Observations) -> None:
        self._waiting.setdefault(detections.link, []).append(detections)
        self._latest_ns.setdefault(detections.link, deque(maxlen=_VOTERS)).extend(detections.tai_ns[-_VOTERS:].tolist())

    def closed(self, network: Network, is_over: bool = False) -> list[Observations]:
        """Take out the chains that have ended, or with `is_over` all of them, in order of their ends."""
        times_ns, found = {link: median_low(latest) for link, latest in self._latest_ns.items()}, []
        for link, now_ns in times_ns.items():
            # For a link that has fallen silent, the detections on the other links show that time has passed.
            now_ns = max(now_ns, max(times_ns.values()) - PASS_GAP_NS)
            if is_over or abs(now_ns - self._chained_ns.get(link, 0)) > self._gap_ns:
                self._chained_ns[link] = now_ns
                found += self._take(link, network, None if is_over else now_ns)
        return sorted(found, key=lambda chain: int(chain.tai_ns[-1]))

    def _take(self, link: Link, network: Network, now_ns: int | None) -> list[Observations]:
        (waiting,), found = merge(self._waiting.pop(link)), []
        is_open = np.ones(len(waiting), dtype=bool)
        for rows in find_tracklets(Series(waiting, network), self._settings):
            first_ns, last_ns = waiting.tai_ns[rows[[0, -1]]]
            if now_ns is None or last_ns < now_ns - self._gap_ns or last_ns - first_ns > _LONGEST_NS:
                found.append(waiting.select(rows))
                is_open[rows] = False
        if is_open.any():
            self._waiting[link] = [waiting.select(is_open)]
        else:
            del self._latest_ns[link], self._chained_ns[link]
        return found
