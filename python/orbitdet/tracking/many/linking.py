"""Joining crossings into orbits: two fans of one pass, and then later passes."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Floats, Integers
from ...astro import Dynamics, Orbit
from ...astro.propagation import PropagationError
from ...astro.time import SECOND_NS, to_ns
from ...estimation.kepler import kepler_states
from ...observations.sighting import Propagation
from .crossings import Crossing, joined, rows_of
from .jpda import Detections
from .passages import Fence, Watch
from .refinement import Refined, refine
from .settings import TrackerSettings

_FORECAST_NS = 7200 * SECOND_NS
_BUCKET_NS = 20 * SECOND_NS
_LONGEST_WINDOW_S = 900.0
_UNMODELLED_M_S2 = 0.03  # beside two-body motion, in the quick test of a pair
_OFF_TRACK_M = 20e3  # how far a forecast may be wrong, other than by being early or late
_WELL_INSIDE_RAD = 0.05
_MOST_TRIED = 3
_NUDGES = np.vstack([np.zeros(6), np.diag([10.0, 10, 10, 0.1, 0.1, 0.1])])


@dataclass(eq=False)
class Followed:
    """A confirmed track."""

    numbers: Integers
    seen: Detections
    fit: Refined
    misses: float = 0.0  # looks in a row, while predicted inside a fan
    lost_tai_ns: int | None = None
    due: list[tuple[int, int, float]] = field(default_factory=list)  # passages to be seen: from, until, looks


@dataclass(frozen=True, eq=False)
class _Forecast:
    track: Followed
    fan: int
    state: Floats


class Linker:
    """Takes crossings in order of time. Each is compared only with those tracks that are due at its fan just then."""

    def __init__(self, dynamics: Dynamics, fence: Fence, settings: TrackerSettings, look_s: float) -> None:
        self._dynamics, self._fence, self._settings, self._look_s = dynamics, fence, settings, look_s
        self._mu_m3_s2 = dynamics.earth.mu_m3_s2
        self.tracks: list[Followed] = []
        self.unpaired = 0  # confirmed crossings for which no second one came
        self._waiting: list[Crossing] = []
        self._table = np.empty((0, 10))  # of those: time, fan, position and velocity sigmas, state
        self._forecasts: dict[int, list[_Forecast]] = defaultdict(list)  # by bucket of time
        self._unforecast: deque[Followed] = deque()
        self._watch: Watch | None = None

    def add(self, crossing: Crossing, how: Propagation) -> None:
        self._look_ahead(crossing.tai_ns)
        self.expire(crossing.tai_ns)
        if not self._extend(crossing, how) and not self._pair(crossing, how):
            variances = crossing.covariance.diagonal().reshape(2, 3).sum(axis=1)
            row = [crossing.tai_ns / SECOND_NS, crossing.fan, *np.sqrt(variances), *crossing.state]
            self._waiting.append(crossing)
            self._table = np.vstack([self._table, row])

    def expire(self, tai_ns: int) -> None:
        """Give up the crossings that have waited too long for a second."""
        oldest_ns, count = tai_ns - to_ns(self._settings.longest_gap_s), 0
        while count < len(self._waiting) and self._waiting[count].tai_ns < oldest_ns:
            self.unpaired += self._is_confirmed(self._waiting[count])
            count += 1
        del self._waiting[:count]
        self._table = self._table[count:]

    def _is_confirmed(self, *crossings: Crossing) -> bool:
        """M hits in N looks, leaving out the looks between the fans."""
        steps = [np.append(1, np.rint(np.diff(one.seen.tai_ns) / SECOND_NS / self._look_s)) for one in crossings]
        looks, reach = np.cumsum(np.concatenate(steps)), self._settings.confirm_hits - 1
        return len(looks) > reach and bool((looks[reach:] - looks[:-reach] < self._settings.confirm_looks).any())

    def _pair(self, second: Crossing, how: Propagation) -> bool:
        for index, start in self._partners(second):
            first = self._waiting[index]
            numbers, seen = np.append(first.numbers, second.numbers), joined(first.seen, second.seen)
            if self._is_confirmed(first, second) and (track := self._fitted(numbers, seen, start, None, how)):
                self.tracks.append(track)
                self._unforecast.append(track)
                del self._waiting[index]
                self._table = np.delete(self._table, index, axis=0)
                return True
        return False

    def _partners(self, second: Crossing) -> list[tuple[int, Orbit]]:
        """The likeliest first crossings by two-body motion, each with the orbit that the pair suggests."""
        table, gate = self._table, self._settings.gate_sigmas
        gaps_s = second.tai_ns / SECOND_NS - table[:, 0]
        # The chord is the mean of the two velocities, but for a term in the cube of the gap.
        chords_m = second.state[:3] - table[:, 4:7] - gaps_s[:, None] * (table[:, 7:] + second.state[3:]) / 2
        speed_sigmas = np.hypot(table[:, 3], math.sqrt(second.covariance[3:, 3:].trace()))
        reach_m = gate * (table[:, 2] + gaps_s * speed_sigmas / 2) + 1.2e-3 * gaps_s**3
        near = np.flatnonzero((table[:, 1] != second.fan) & (np.einsum("ij,ij->i", chords_m, chords_m) < reach_m**2))
        if not len(near):
            return []
        firsts = [self._waiting[index] for index in near]
        gaps_s = np.array([second.tai_ns - first.tai_ns for first in firsts]) / SECOND_NS
        nudged = (table[near, None, 4:] + _NUDGES).reshape(-1, 6)
        later = kepler_states(nudged, np.repeat(gaps_s, 7)[:, None], self._mu_m3_s2).reshape(-1, 7, 6)
        transitions = (later[:, 1:] - later[:, :1]).swapaxes(1, 2) / _NUDGES[1:].diagonal()
        across = np.array([first.covariance for first in firsts]) @ transitions.swapaxes(1, 2)
        drifts = _UNMODELLED_M_S2 * np.repeat(np.column_stack([gaps_s**2 / 2, gaps_s]), 3, axis=1)
        spread = transitions @ across + second.covariance + drifts[:, None] ** 2 * np.eye(6)
        misses = second.state - later[:, 0]
        pulls = np.linalg.solve(spread, misses[:, :, None])
        squares, starts = np.einsum("ij,ij->i", misses, pulls[:, :, 0]), table[near, 4:] + (across @ pulls)[:, :, 0]
        passed = np.flatnonzero(squares < (gate + 2) ** 2)
        best = passed[np.argsort(squares[passed] + np.linalg.slogdet(spread[passed])[1])][:_MOST_TRIED]
        return [(int(near[i]), Orbit(firsts[i].tai_ns, starts[i])) for i in best]

    def _fitted(
        self, numbers: Integers, seen: Detections, start: Orbit, earlier: Refined | None, how: Propagation
    ) -> Followed | None:
        fit = refine(seen, start, self._dynamics, how)
        if fit is not None and not fit.extends(earlier) and len(numbers) > (len(earlier.squares) if earlier else 3) + 3:
            # One stray, such as a false alarm that began the crossing, must not cost the link.
            rows = np.delete(np.arange(len(numbers)), fit.squares.argmax())
            numbers, seen = numbers[rows], rows_of(seen, rows)
            fit = refine(seen, fit.orbit, self._dynamics, how)
        return Followed(numbers, seen, fit) if fit is not None and fit.extends(earlier) else None

    def _extend(self, crossing: Crossing, how: Propagation) -> bool:
        due = [
            one
            for one in self._forecasts.get(crossing.tai_ns // _BUCKET_NS, ())
            if one.fan == crossing.fan and one.track.fit.last.epoch_tai_ns < crossing.seen.tai_ns[0]
        ]
        if not due:
            return False
        states, gate = np.array([one.state for one in due]), self._settings.gate_sigmas
        slides_s = np.einsum("ij,ij->i", crossing.state[:3] - states[:, :3], states[:, 3:]) / (states[:, 3:] ** 2).sum(
            1
        )
        misses = kepler_states(states, slides_s[:, None], self._mu_m3_s2)[:, 0] - crossing.state
        spread = crossing.covariance + np.diag(np.repeat([_OFF_TRACK_M, 1e-3 * _OFF_TRACK_M], 3) / gate) ** 2
        squares = np.einsum("ij,ji->i", misses, np.linalg.solve(spread, misses.T))
        for index in np.argsort(squares)[:_MOST_TRIED]:
            track = due[index].track
            if squares[index] < (gate + 2) ** 2:
                numbers, seen = np.append(track.numbers, crossing.numbers), joined(track.seen, crossing.seen)
                if longer := self._fitted(numbers, seen, track.fit.orbit, track.fit, how):
                    track.numbers, track.seen, track.fit = longer.numbers, longer.seen, longer.fit
                    track.misses, track.lost_tai_ns = 0.0, None
                    return True
        return False

    def _look_ahead(self, now_ns: int) -> None:
        """Keep the table of who is due at which fan ahead of the clock."""
        if self._watch is None or now_ns > self._watch.tai_ns[-1] - to_ns(_LONGEST_WINDOW_S):
            self._watch = Watch(self._fence, now_ns - to_ns(_LONGEST_WINDOW_S), now_ns + _FORECAST_NS)
            self._forecasts.clear()
            self.count_misses(now_ns)
            self._unforecast = deque(track for track in self.tracks if track.lost_tai_ns is None)
            for track in self._unforecast:
                track.due.clear()
        # With two fans, a track that has crossed both cannot be back for a while.
        ripe_ns = now_ns - (to_ns(self._settings.longest_gap_s) if len(self._fence.fans) == 2 else 0)
        while self._unforecast and self._unforecast[0].fit.orbit.epoch_tai_ns <= ripe_ns:
            self._forecast(self._unforecast.popleft(), self._watch, now_ns)

    def _forecast(self, track: Followed, watch: Watch, now_ns: int) -> None:
        orbit = track.fit.last
        try:
            ephemeris = self._dynamics.propagate(orbit, watch.tai_ns[[0, -1]])
        except PropagationError:
            return
        passages = watch.passages(ephemeris)
        # An error in the orbit's energy makes it early or late in proportion to the time since.
        radius_m, speed_m_s = np.linalg.norm(orbit.state.reshape(2, 3), axis=1)
        by_state = np.append(self._mu_m3_s2 * orbit.position_m / radius_m**3, orbit.velocity_m_s)
        drift = 3 * math.sqrt(max(by_state @ np.asarray(orbit.covariance) @ by_state, 0)) / speed_m_s**2
        farthest_m = track.seen.values[:, 0].max()
        for tai_ns, fan, margin_rad, range_m, duration_s, state in zip(
            *(column.tolist() for column in passages), ephemeris.states(passages.tai_ns), strict=True
        ):
            late_s = self._settings.gate_sigmas * drift * abs(tai_ns - orbit.epoch_tai_ns) / SECOND_NS
            window_s = min(5 + duration_s + late_s, _LONGEST_WINDOW_S)
            from_ns, until_ns = tai_ns - to_ns(window_s), tai_ns + to_ns(window_s)
            for bucket in range(from_ns // _BUCKET_NS, until_ns // _BUCKET_NS + 1):
                self._forecasts[bucket].append(_Forecast(track, fan, state))
            # Farther off than it has ever been seen, an object may just be too faint.
            if margin_rad > _WELL_INSIDE_RAD and range_m <= 1.1 * farthest_m and until_ns >= now_ns:
                track.due.append((from_ns, until_ns, duration_s / self._look_s))

    def count_misses(self, now_ns: int) -> None:
        """Delete the tracks that have missed too many looks in a row at which they should have been seen."""
        for track in self.tracks:
            for from_ns, until_ns, looks in sorted(track.due):
                if track.fit.last.epoch_tai_ns < from_ns and until_ns < now_ns:
                    track.misses += looks
                    if track.misses >= self._settings.delete_misses and track.lost_tai_ns is None:
                        track.lost_tai_ns = until_ns
            track.due = [one for one in track.due if one[1] >= now_ns]
