"""Sharing a set of detections among targets: chain them, fit each chain, and grow the fits that hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._numeric import Integers
from ...errors import NoResultError
from ...estimation.core.series import Series
from ...observations import Observations, merge
from ...observations.observations import distinct
from .track import FitContext, Track, nearest_in_each_dwell
from .tracklets import find_tracklets

_GROWTHS = 20  # each reaches several times further than the last


@dataclass(frozen=True, eq=False)
class Failure:
    """A tracklet that gave no confirmed track, and why."""

    detections: Observations
    problems: tuple[str, ...]
    track: Track | None


class Association:
    """The constructor does the work. The outcome depends on which detections there are, not on their order.

    `known` tracks may grow, and keep their places at the head of `tracks`. Only tracklets that reach
    `since_tai_ns` are tried.
    """

    def __init__(
        self,
        context: FitContext,
        detections: Sequence[Observations],
        known: Sequence[Track] = (),
        since_tai_ns: int | None = None,
    ) -> None:
        self.context, self.tracks = context, list(known)
        self.detections = [distinct(part) for part in sorted(merge(detections), key=lambda part: repr(part.link))]
        self._series = [Series(part, context.network) for part in self.detections]
        self._free = [np.ones(len(part), dtype=bool) for part in self.detections]
        tracklets = [
            (link, rows)
            for link, series in enumerate(self._series)
            for rows in find_tracklets(series, context.settings)
            if since_tai_ns is None or series.observations.tai_ns[rows[-1]] >= since_tai_ns
        ]
        failed = []
        for link, rows in sorted(tracklets, key=lambda tracklet: -len(tracklet[1])):
            if self._is_open(link, rows) and not self._join(link, rows) and (failure := self._start(link, rows)):
                failed.append((link, rows, failure, len(self.tracks)))
        # A tracklet that gives no orbit by itself, such as one without angles, may belong to a track found later.
        self.failures = [
            failure
            for link, rows, failure, tried in failed
            if self._is_open(link, rows) and not self._join(link, rows, tried)
        ]

    @property
    def unassociated(self) -> list[Observations]:
        return [part.select(free) for part, free in zip(self.detections, self._free, strict=True)]

    def _is_open(self, link: int, rows: Integers) -> bool:
        """A tracklet that a track has mostly taken is spent: its remains are that track's outliers."""
        return self._free[link][rows].sum() >= max(self.context.settings.min_detections, len(rows) / 2)

    def _join(self, link: int, rows: Integers, first: int = 0) -> bool:
        rows = rows[self._free[link][rows]]
        for index in range(first, len(self.tracks)):
            if joined := self.tracks[index].joined(self.detections[link].select(rows)):
                self._free[link][rows] = False
                self.tracks[index] = self._grown(joined)
                return True
        return False

    def _start(self, link: int, rows: Integers) -> Failure | None:
        rows = rows[self._free[link][rows]]
        tracklet = self.detections[link].select(rows)
        try:
            track = Track(self.context, [tracklet])
        except NoResultError as error:
            return Failure(tracklet, (str(error),), None)
        if not track.is_confirmed:
            return Failure(tracklet, track.estimate.problems or ("too few of them fit one orbit",), track)
        self._free[link][rows] = False
        self.tracks.append(self._grown(track))
        return None

    def _grown(self, track: Track) -> Track:
        """Shed strays, take in free detections within the gate, and fit again, until nothing changes."""
        for _ in range(_GROWTHS):
            gated = [self._gated(track, link) for link in range(len(self.detections))]
            if not track.outliers and not any(map(len, gated)):
                break
            try:
                newcomers = map(Observations.select, self.detections, gated)
                grown = Track(self.context, [*track.without_outliers(), *newcomers], track)
            except NoResultError:
                break
            if not grown.is_confirmed:
                break
            for free, rows in zip(self._free, gated, strict=True):
                free[rows] = False
            track = grown
        return track

    def _gated(self, track: Track, link: int) -> Integers:
        part = self.detections[link]
        available = self._free[link] & ~np.isin(part.tai_ns, track.dwells_tai_ns(part.link))
        if not available.any():
            return np.empty(0, dtype=int)
        distances = track.distances(self._series[link])
        return nearest_in_each_dwell(np.where(available, distances, np.inf), part.tai_ns)
