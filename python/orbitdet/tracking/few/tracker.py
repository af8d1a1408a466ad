"""Orbits while detections arrive, and the final fit when they stop."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ...astro import Dynamics, Orbit, Tle, format_utc
from ...astro.propagation import PropagationError
from ...errors import NoResultError
from ...estimation import EstimatorSettings
from ...estimation.core.arc import rows_within
from ...estimation.core.series import Series
from ...estimation.orbit_fit import DEFAULT_SETTINGS, split_off_strays
from ...observations import Network, Observations
from ..catalogue.correlate import match_catalogue
from ..solution import Solution
from .association import Association
from .live_track import LiveTrack
from .stitching import TrackStitcher, stitch_tracks
from .track import FitContext, Track, nearest_in_each_dwell

_POOL_SIZE = 2000  # the latest unclaimed detections, among which new targets are sought
_SEARCH_GROWTH = 0.25  # searching at each such growth of the pool costs a constant amount for each detection
_ALONGSIDE_SIGMAS = 1000.0  # a few resolution cells at a high SNR; two satellites are seldom so near in every quantity
_WORTH_A_NOTE = 10  # detections in a tracklet; false alarms do form shorter ones


class Tracker:
    """Follows any number of targets among false alarms, from any stations, in any order of arrival.

    `network` holds the stations, `dynamics` is the force model, and `settings` is the `[estimator]` table. `initial` is
    as for `fit_orbit`. The final orbits are matched to the element sets in `catalogue`.
    """

    def __init__(
        self,
        network: Network,
        dynamics: Dynamics,
        settings: EstimatorSettings = DEFAULT_SETTINGS,
        initial: Orbit | Tle | None = None,
        catalogue: Sequence[Tle] = (),
    ) -> None:
        self._catalogue = catalogue
        self._context = FitContext(network, dynamics, settings, initial)
        self._received: list[Observations] = []
        self._live: list[LiveTrack] = []
        self._tentative: list[Track] = []
        self._stitcher = TrackStitcher()
        self._pool: deque[Observations] = deque(maxlen=_POOL_SIZE)
        self._unsearched_tai_ns: list[int] = []

    @property
    def orbits(self) -> list[Orbit]:
        """The current estimates, each at its latest detection. The first ones are rough."""
        return [live.current() for live in [*self._live, *map(LiveTrack, self._tentative)]]

    def add(self, observations: Observations) -> None:
        """Take in `observations`, which are one or more detections. If they raise InputError, none of them is kept."""
        if not len(observations):
            return
        series = Series(observations, self._context.network)
        self._received.append(observations)
        free = np.ones(len(observations), dtype=bool)
        if self._live:
            distances = np.array([live.track.distances(series, live.posterior) for live in self._live])
            for index, live in enumerate(self._live):
                own = np.where(distances.argmin(axis=0) == index, distances[index], np.inf)
                if len(rows := nearest_in_each_dwell(own, observations.tai_ns)):
                    live.update(series.select(rows))
                    free[rows] = False
        self._add_to_pool(observations.select(free))
        self._unsearched_tai_ns += observations.tai_ns[free].tolist()
        if len(self._unsearched_tai_ns) > _SEARCH_GROWTH * len(self._pool) - 1 and free.any():
            self._search()

    def _add_to_pool(self, detections: Observations) -> None:
        self._pool.extend(detections.select(slice(row, row + 1)) for row in range(len(detections))[-_POOL_SIZE:])

    def _search(self) -> None:
        known = [live.track for live in self._live]
        found = Association(self._context, self._pool, known, min(self._unsearched_tai_ns))
        self._pool.clear()
        self._unsearched_tai_ns = []
        for index, (live, track) in enumerate(zip(self._live, found.tracks, strict=False)):
            if track is not live.track:
                self._live[index] = LiveTrack(track)
                self._live[index].recent = live.recent
        # A vague orbit is no basis for a filter, so its detections wait in the pool for more.
        self._tentative = [track for track in found.tracks[len(known) :] if track.estimate.problems]
        self._live += [LiveTrack(track) for track in found.tracks[len(known) :] if not track.estimate.problems]
        self._live = self._stitcher.current(self._live)
        for part in [*found.unassociated, *(part for track in self._tentative for part in track.detections)]:
            self._add_to_pool(part)
        self._pool = deque(sorted(self._pool, key=lambda detection: detection.tai_ns[0]), _POOL_SIZE)

    def finish(self, epoch_tai_ns: int | None = None) -> Solution:
        """Associate and fit everything afresh, so the result depends only on the set of detections.

        Each orbit is stated at `epoch_tai_ns`, or else at its last detection.
        """
        if not self._received:
            return Solution(problems=("nothing was detected",))
        found = Association(self._context, self._received)
        count = sum(map(len, found.detections))
        sound = [track for track in found.tracks if not track.estimate.problems]
        doubts = [(track.detections, track.estimate.problems) for track in found.tracks if track.estimate.problems]
        doubts += [([failure.detections], failure.problems) for failure in found.failures]
        notes = [_note(parts, problems) for parts, problems in doubts if sum(map(len, parts)) >= _WORTH_A_NOTE]
        failed = [(parts, problems) for parts, problems in doubts if sum(map(len, parts)) >= _WORTH_A_NOTE]
        scraps = [track for track in sound if any(_is_scrap_of(track, parts) for parts, _ in failed)]
        sound = [track for track in sound if track not in scraps]
        if not sound:
            try:
                sound, notes = [self._last_resort(found, count, scraps)], []
            except NoResultError as error:
                return Solution(problems=(str(error),), unassociated=count)
        sound.sort(key=lambda track: track.estimate.arc.instants_tai_ns[0])
        sound = stitch_tracks(sound, found.detections)
        fits = tuple(track.fit(epoch_tai_ns) for track in sound)
        problems = tuple(problem for fit in fits for problem in fit.problems)
        matches = match_catalogue([fit.orbit for fit in fits], self._catalogue, self._context.settings)
        return Solution(fits, problems, count - sum(map(len, sound)), tuple(notes), matches)

    def _last_resort(self, found: Association, count: int, scraps: Sequence[Track]) -> Track:
        """With no sound track: all the detections as one target, or else the best there is to show."""
        failed = [failure for failure in found.failures if len(failure.detections) >= _WORTH_A_NOTE]
        tracks = [track for track in found.tracks if track not in scraps]
        doubtful = [*tracks, *(one.track for one in failed if one.track and one.track.estimate.problems)]
        try:
            whole = Track(self._context, split_off_strays(found.detections)[0])
            # A vague orbit can bend to meet part of a false alarm, and seem precise for it.
            while whole.outliers and not whole.estimate.problems:
                whole = Track(self._context, whole.without_outliers())
        except NoResultError:
            if not doubtful:
                raise
            return max(doubtful, key=len)
        is_everything = len(whole) == count and not any(part.rejected.any() for part in whole.estimate.residuals)
        if not whole.estimate.problems and (whole.is_confirmed or is_everything):
            return whole
        if doubtful:
            return max(doubtful, key=len)
        reasons = "; ".join(failed[0].problems if failed else whole.estimate.problems or ["too few of them agree"])
        raise NoResultError(f"the {count} detections give no orbit, and may be false alarms: {reasons}")


def _is_scrap_of(track: Track, failed: Sequence[Observations]) -> bool:
    """Whether a short track runs alongside a longer one that failed, as a part of it or as its ghost would."""
    if 2 * len(track) > sum(map(len, failed)):
        return False
    for part in failed:
        series = Series(part, track.context.network)
        near = series.select(rows_within(series.tai_ns, track.estimate.arc.span))
        with suppress(PropagationError):
            if len(near):
                misses = np.abs(track.predict(near)[0].residuals / near.sigmas).max(axis=1)
                if np.median(misses) < _ALONGSIDE_SIGMAS:
                    return True
    return False


def _note(detections: list[Observations], problems: tuple[str, ...]) -> str:
    start = format_utc(min(int(part.tai_ns[0]) for part in detections), 0)
    count = sum(map(len, detections))
    return f"{count} detections from {start} form a track, but give no trustworthy orbit: {'; '.join(problems)}"
