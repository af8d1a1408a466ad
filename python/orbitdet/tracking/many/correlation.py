"""Correlating tracklets into orbits: two fans of one pass, and then later passes."""

import math
from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from ..._numeric import Floats
from ...astro import Dynamics, Orbit
from ...astro.kepler import kepler_states
from ...astro.propagation import PropagationError
from ...astro.time import DAY_NS, SECOND_NS, to_ns
from ...errors import NoResultError
from ...estimation.core.arc import Arc
from ...estimation.core.linearisation import solve_orbit
from ...estimation.core.series import Series
from ...radar.fence.geometry import CrossingPredictor, Fence
from .pairing import PairingHypothesis, TrackletPool
from .rivals import Rivals
from .settings import TrackerSettings
from .tracklets import Tracklet

_FORECAST_NS = 7200 * SECOND_NS
_LONGEST_LULL_NS = 2 * DAY_NS  # after a longer one, the radar is taken to have been off
_BUCKET_NS = 20 * SECOND_NS
_LONGEST_WINDOW_S = 900.0
_OFF_TRACK_M = 20e3  # how far a forecast may be wrong, other than by being early or late
_WELL_INSIDE_RAD = 0.05
_MOST_TRIED = 3
_MOST_ITERATIONS = 10
_SETTLED_SIGMAS = 3.0  # so short a step is linear enough to need no check
_CHANCE_OF_REFUSAL = 1e-6  # of a true link
_COST_OF_NO_PAIR = 1e3  # beyond that of any offer


@dataclass(frozen=True, eq=False)
class LinkFit:
    """What is kept of the least-squares orbit through some tracklets."""

    orbit: Orbit  # at the epoch of the start
    last: Orbit  # at the last detection
    squares: Floats  # of each detection's whitened residuals
    values: int  # how many were fitted

    @classmethod
    def of(cls, seen: Series, start: Orbit, dynamics: Dynamics) -> "LinkFit | None":
        """None if least squares do not settle."""
        try:
            fit = solve_orbit(Arc([seen]), dynamics, start, _MOST_ITERATIONS, _SETTLED_SIGMAS)
        except (NoResultError, np.linalg.LinAlgError):
            return None
        squares = (fit.whitened_residuals.reshape(len(seen), -1) ** 2).sum(axis=1)
        return cls(fit.orbit, fit.orbit_at(int(seen.tai_ns[-1])), squares, int(seen.present.sum()))

    def extends(self, earlier: "LinkFit | None") -> bool:
        """Whether the values that the earlier fit lacked add no more misfit than their noise explains."""
        squared, values = (0.0, 6) if earlier is None else (earlier.squares.sum(), earlier.values)
        return bool(self.squares.sum() - squared <= chdtri(self.values - values, _CHANCE_OF_REFUSAL))


@dataclass(eq=False)
class FenceTrack:
    """A confirmed track."""

    seen: Series
    fit: LinkFit
    misses: float = 0.0  # looks in a row, while predicted inside a fan
    lost_tai_ns: int | None = None
    is_withdrawn: bool = False  # its first crossing went to a better second
    log_odds: float = math.inf  # that its two crossings are of one object; worked out when the watch is over
    due: list[tuple[int, int, float]] = field(default_factory=list)  # passages to be seen: from, until, looks


@dataclass(frozen=True, eq=False)
class _Pair:
    second: Tracklet
    cost: float
    hypotheses: list[PairingHypothesis]
    track: FenceTrack


@dataclass(frozen=True, eq=False)
class _Forecast:
    track: FenceTrack
    fan: int
    state: Floats


class Correlator:
    """Takes crossings in order of time. Each is compared only with those tracks that are due at its fan just then."""

    def __init__(self, dynamics: Dynamics, fence: Fence, settings: TrackerSettings, look_s: float) -> None:
        self._dynamics, self._fence, self._settings, self._look_s = dynamics, fence, settings, look_s
        self._mu_m3_s2 = dynamics.earth.mu_m3_s2
        self.tracks: list[FenceTrack] = []
        self.unpaired = 0  # confirmed crossings for which no second one came
        self._pool = TrackletPool(self._mu_m3_s2, settings.gate_sigmas)
        self._pairs: dict[Tracklet, _Pair] = {}  # by first crossing, while that is in the pool
        self._settled: dict[Tracklet, _Pair] = {}  # and after it has left
        self._rivals = Rivals(settings.gate_sigmas**2)
        self._forecasts: dict[int, list[_Forecast]] = defaultdict(list)  # by bucket of time
        self._unforecast: deque[FenceTrack] = deque()
        self._predictor: CrossingPredictor | None = None

    def add(self, tracklet: Tracklet) -> None:
        self._advance(tracklet.tai_ns)
        if not self._extend(tracklet):
            hypotheses = self._pool.hypotheses(tracklet)
            for hypothesis in hypotheses:
                self._rivals.add(hypothesis.first, tracklet, hypothesis.cost)
            self._pair(tracklet, hypotheses)

    def close(self, end_tai_ns: int) -> None:
        """The watch is over, and nothing more will come."""
        self._advance(end_tai_ns)
        self._count_misses(end_tai_ns)
        self._expire(end_tai_ns + DAY_NS)
        chosen: dict[Hashable, Hashable] = {first: pair.second for first, pair in self._settled.items()}
        for first, pair in self._settled.items():
            # A third crossing that fits the orbit is proof enough.
            is_proved = pair.track.seen.tai_ns[-1] > pair.second.seen.tai_ns[-1]
            pair.track.log_odds = math.inf if is_proved else self._rivals.log_odds(first, chosen)

    def _advance(self, now_ns: int) -> None:
        """Go through a lull forecast by forecast, since tracks can be missed in it."""
        while self._predictor is not None and any(track.lost_tai_ns is None for track in self.tracks):
            renewal_ns = int(self._predictor.tai_ns[-1]) - to_ns(_LONGEST_WINDOW_S)
            if not 0 < now_ns - renewal_ns < _LONGEST_LULL_NS:
                break
            self._look_ahead(renewal_ns)
            self._look_ahead(renewal_ns + 1)
        self._look_ahead(now_ns)
        self._expire(now_ns)

    def _expire(self, tai_ns: int) -> None:
        """Settle the pairs, and give up the crossings, that have waited long enough for a second."""
        for first in self._pool.expired(tai_ns - to_ns(self._settings.longest_gap_s)):
            if first in self._pairs:
                self._settled[first] = self._pairs.pop(first)
            else:
                self.unpaired += self._is_confirmed(first)

    def _is_confirmed(self, *crossings: Tracklet) -> bool:
        """M hits in N looks, leaving out the looks between the fans."""
        steps = [np.append(1, np.rint(np.diff(one.seen.tai_ns) / SECOND_NS / self._look_s)) for one in crossings]
        looks, reach = np.cumsum(np.concatenate(steps)), self._settings.confirm_hits - 1
        return len(looks) > reach and bool((looks[reach:] - looks[:-reach] < self._settings.confirm_looks).any())

    def _pair(self, second: Tracklet, hypotheses: list[PairingHypothesis], may_displace: bool = True) -> None:
        """Take the best first crossing; even another's, if the two seconds are then better off on the whole."""
        for hypothesis in hypotheses:
            first, held = hypothesis.first, self._pairs.get(hypothesis.first)
            if first not in self._pool:
                continue
            if held is not None:
                gain, loss = self._fallback(hypotheses) - hypothesis.cost, self._fallback(held.hypotheses) - held.cost
                if not may_displace or gain <= loss or held.track.fit.last.epoch_tai_ns > held.second.tai_ns:
                    continue
            seen = first.seen.followed_by(second.seen)
            if self._is_confirmed(first, second) and (track := self._fitted(seen, hypothesis.start, None)):
                self._pairs[first] = _Pair(second, hypothesis.cost, hypotheses, track)
                self.tracks.append(track)
                self._unforecast.append(track)
                if held is not None:
                    held.track.is_withdrawn = True
                    self.tracks.remove(held.track)
                    self._pair(held.second, held.hypotheses, may_displace=False)
                return
        self._pool.add(second)

    def _fallback(self, hypotheses: list[PairingHypothesis]) -> float:
        return min((one.cost for one in hypotheses if self._is_free(one.first)), default=_COST_OF_NO_PAIR)

    def _is_free(self, first: Tracklet) -> bool:
        return first not in self._pairs and first in self._pool

    def _fitted(self, seen: Series, start: Orbit, earlier: LinkFit | None) -> FenceTrack | None:
        fit = LinkFit.of(seen, start, self._dynamics)
        if fit is not None and not fit.extends(earlier) and len(seen) > (len(earlier.squares) if earlier else 3) + 3:
            # One outlier, such as a false alarm that began the tracklet, must not cost the link.
            seen = seen.select(np.delete(np.arange(len(seen)), fit.squares.argmax()))
            fit = LinkFit.of(seen, fit.orbit, self._dynamics)
        return FenceTrack(seen, fit) if fit is not None and fit.extends(earlier) else None

    def _extend(self, tracklet: Tracklet) -> bool:
        due = [
            one
            for one in self._forecasts.get(tracklet.tai_ns // _BUCKET_NS, ())
            if one.fan == tracklet.fan
            and not one.track.is_withdrawn
            and one.track.fit.last.epoch_tai_ns < tracklet.seen.tai_ns[0]
        ]
        if not due:
            return False
        states, gate = np.array([one.state for one in due]), self._settings.gate_sigmas
        slides_s = np.einsum("ij,ij->i", tracklet.state[:3] - states[:, :3], states[:, 3:]) / (states[:, 3:] ** 2).sum(
            1
        )
        misses = kepler_states(states, slides_s[:, None], self._mu_m3_s2)[:, 0] - tracklet.state
        spread = tracklet.covariance + np.diag(np.repeat([_OFF_TRACK_M, 1e-3 * _OFF_TRACK_M], 3) / gate) ** 2
        squares = np.einsum("ij,ji->i", misses, np.linalg.solve(spread, misses.T))
        for index in np.argsort(squares)[:_MOST_TRIED]:
            track = due[index].track
            if squares[index] < (gate + 2) ** 2:
                seen = track.seen.followed_by(tracklet.seen)
                if longer := self._fitted(seen, track.fit.orbit, track.fit):
                    track.seen, track.fit = longer.seen, longer.fit
                    track.misses, track.lost_tai_ns = 0.0, None
                    return True
        return False

    def _look_ahead(self, now_ns: int) -> None:
        """Keep the table of who is due at which fan ahead of the clock."""
        if self._predictor is None or now_ns > self._predictor.tai_ns[-1] - to_ns(_LONGEST_WINDOW_S):
            self._predictor = CrossingPredictor(self._fence, now_ns - to_ns(_LONGEST_WINDOW_S), now_ns + _FORECAST_NS)
            self._forecasts.clear()
            self._count_misses(now_ns)
            self._unforecast = deque(track for track in self.tracks if track.lost_tai_ns is None)
            for track in self._unforecast:
                track.due.clear()
        # With two fans, a track that has crossed both cannot be back for a while.
        ripe_ns = now_ns - (to_ns(self._settings.longest_gap_s) if len(self._fence.fans) == 2 else 0)
        while self._unforecast and self._unforecast[0].fit.orbit.epoch_tai_ns <= ripe_ns:
            self._forecast(self._unforecast.popleft(), self._predictor, now_ns)

    def _forecast(self, track: FenceTrack, predictor: CrossingPredictor, now_ns: int) -> None:
        orbit = track.fit.last
        try:
            ephemeris = self._dynamics.propagate(orbit, predictor.tai_ns[[0, -1]])
        except PropagationError:
            return
        crossings = predictor.crossings(ephemeris)
        # An error in the orbit's energy makes it early or late in proportion to the time since.
        radius_m, speed_m_s = np.linalg.norm(orbit.state.reshape(2, 3), axis=1)
        by_state = np.append(self._mu_m3_s2 * orbit.position_m / radius_m**3, orbit.velocity_m_s)
        drift = 3 * math.sqrt(max(by_state @ np.asarray(orbit.covariance) @ by_state, 0)) / speed_m_s**2
        farthest_m = track.seen.observations.values[:, 0].max()
        for tai_ns, fan, margin_rad, range_m, duration_s, state in zip(
            *(column.tolist() for column in crossings), ephemeris.states(crossings.tai_ns), strict=True
        ):
            late_s = self._settings.gate_sigmas * drift * abs(tai_ns - orbit.epoch_tai_ns) / SECOND_NS
            window_s = min(5 + duration_s + late_s, _LONGEST_WINDOW_S)
            from_ns, until_ns = tai_ns - to_ns(window_s), tai_ns + to_ns(window_s)
            for bucket in range(from_ns // _BUCKET_NS, until_ns // _BUCKET_NS + 1):
                self._forecasts[bucket].append(_Forecast(track, fan, state))
            # Farther off than it has ever been seen, an object may just be too faint.
            if margin_rad > _WELL_INSIDE_RAD and range_m <= 1.1 * farthest_m and until_ns >= now_ns:
                track.due.append((from_ns, until_ns, duration_s / self._look_s))

    def _count_misses(self, now_ns: int) -> None:
        """Delete the tracks that have missed too many looks in a row at which they should have been seen."""
        for track in self.tracks:
            for from_ns, until_ns, looks in sorted(track.due):
                if track.fit.last.epoch_tai_ns < from_ns and until_ns < now_ns:
                    track.misses += looks
                    if track.misses >= self._settings.delete_misses and track.lost_tai_ns is None:
                        track.lost_tai_ns = until_ns
            track.due = [one for one in track.due if one[1] >= now_ns]
