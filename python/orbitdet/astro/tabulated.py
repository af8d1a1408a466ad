"""An orbit given as a table of states, as in an OEM or SP3 file, and its interpolation."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import factorial

from .._numeric import Floats, Integers, blocks
from ..errors import InputError
from .constants import EARTH_MU_M3_S2
from .orbit import ForceErrors
from .time import format_utc

LAGRANGE_NODES, HERMITE_NODES = 10, 6
_FINE_STEP_RAD = 0.1  # of the orbit; over longer steps, the velocities add more than their rounding takes away
_LONGEST_STEP_RAD = 1.2
_WORST_ERROR_M = 30.0  # by the remainder of the polynomial on a circle; beyond it, a step counts as a gap


@dataclass(frozen=True, eq=False)
class Segment:
    """GCRF states (n, 6) at strictly ascending instants, with no burn between them. Velocities may be NaN.

    `usable_tai_ns` narrows the span; the states outside it only serve the interpolation. `covariances` (k, 6, 6) are
    in GCRF, at the ascending `covariance_tai_ns`.
    """

    tai_ns: Integers
    states: Floats
    usable_tai_ns: tuple[int, int] | None = None
    covariance_tai_ns: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    covariances: Floats = field(default_factory=lambda: np.empty((0, 6, 6)))

    @property
    def span_tai_ns(self) -> tuple[int, int]:
        """The first and last instants at which the segment may be used."""
        first_ns, last_ns = int(self.tai_ns[0]), int(self.tai_ns[-1])
        start_ns, stop_ns = self.usable_tai_ns or (first_ns, last_ns)
        return max(first_ns, start_ns), min(last_ns, stop_ns)

    @cached_property
    def _has_velocities(self) -> bool:
        return not np.isnan(self.states).any()

    @cached_property
    def _velocities_help(self) -> bool:
        """Whether they improve the guess at a state from its neighbours. Rounded ones do not, nor do those of SGP4."""
        reach = LAGRANGE_NODES // 2
        rows = np.arange(reach, len(self.tai_ns) - reach)[:: max(len(self.tai_ns) // 100, 1)]
        misses_m = []
        for hermite, half in ((True, HERMITE_NODES // 2), (False, reach)) if len(rows) else ():
            nodes = rows[:, None] + np.r_[-half:0, 1 : half + 1].repeat(1 + hermite)
            guesses = _polynomial((self.tai_ns[nodes] - self.tai_ns[rows, None]) / 1e9, self.states[nodes], hermite)[0]
            misses_m.append(np.median(np.linalg.norm(guesses[:, :3] - self.states[rows, :3], axis=1)))
        return not misses_m or bool(misses_m[0] < misses_m[1])

    def interpolated(self, tai_ns: Integers) -> Floats:
        """GCRF states (n, 6) at instants `tai_ns` between the first state and the last; NaN within a gap."""
        states = np.full((len(tai_ns), 6), np.nan)
        for rows in blocks(len(tai_ns)) if len(self.tai_ns) > 1 else ():
            states[rows] = self._between(tai_ns[rows])
        row = np.searchsorted(self.tai_ns, tai_ns).clip(max=len(self.tai_ns) - 1)
        stated = (self.tai_ns[row] == tai_ns)[:, None] & ~np.isnan(self.states[row])
        return np.where(stated, self.states[row], states)

    def _between(self, tai_ns: Integers) -> Floats:
        before = (np.searchsorted(self.tai_ns, tai_ns, side="right") - 1).clip(0, len(self.tai_ns) - 2)
        # A state that starts a long step takes its velocity, if it has none, from the short step that it ends.
        steps_ns = [self.tai_ns[at + 1] - self.tai_ns[at] for at in (before, np.maximum(before - 1, 0))]
        before = before - ((self.tai_ns[before] == tai_ns) & (steps_ns[1] < steps_ns[0]))
        neighbours = self._neighbours(before)
        radius_m = np.linalg.norm(self.states[[before, before + 1], :3], axis=2).min(axis=0)
        rate_rad_s = np.sqrt(EARTH_MU_M3_S2 / np.maximum(radius_m, 1.0) ** 3)
        step_rad = rate_rad_s * (self.tai_ns[before + 1] - self.tai_ns[before]) / 1e9
        counts = (neighbours >= 0).sum(axis=1)
        is_hermite = self._has_velocities & (
            (step_rad > _FINE_STEP_RAD) | (counts < LAGRANGE_NODES) | self._velocities_help
        )
        counts = np.minimum(counts, np.where(is_hermite, HERMITE_NODES, LAGRANGE_NODES))
        states = np.empty((len(tai_ns), 6))
        for hermite, count in set(zip(is_hermite.tolist(), counts.tolist(), strict=True)):
            rows = np.flatnonzero((is_hermite == hermite) & (counts == count))
            nodes = neighbours[rows, :count].repeat(1 + hermite, axis=1)
            offsets_s = (self.tai_ns[nodes] - tai_ns[rows, None]) / 1e9
            value, slope = _polynomial(offsets_s, self.states[nodes], hermite)
            states[rows] = value if self._has_velocities and not hermite else np.hstack([value[:, :3], slope[:, :3]])
            angles_rad = np.abs(offsets_s - offsets_s[:, [0, -1 if count == 2 else 1 + hermite]].mean(axis=1)[:, None])
            error_m = radius_m[rows] * (angles_rad * rate_rad_s[rows, None]).prod(axis=1) / factorial(nodes.shape[1])
            states[rows[(error_m > _WORST_ERROR_M) | (step_rad[rows] > _LONGEST_STEP_RAD)]] = np.nan
        return states

    def _neighbours(self, before: Integers) -> Integers:
        """The rows about each step, nearest first, then -1. Crowded states are passed over: they magnify rounding."""
        times_ns, left, right = self.tai_ns, before, before + 1
        least_ns = (times_ns[right] - times_ns[left] + 1) // 2
        found = [left, right]
        for _ in range(LAGRANGE_NODES - 2):
            earlier = np.searchsorted(times_ns, times_ns[left] - least_ns, side="right") - 1
            later = np.searchsorted(times_ns, times_ns[right] + least_ns)
            left, right = np.where(left < 0, -1, earlier), np.where((right < 0) | (later == len(times_ns)), -1, later)
            found += [left, right]
        rows = np.column_stack(found)
        distances_ns = np.abs(2 * (times_ns[rows] - times_ns[before, None]) - np.diff(times_ns[rows[:, :2]]))
        order = np.argsort(np.where(rows < 0, np.inf, distances_ns), axis=1, kind="stable")
        return np.take_along_axis(rows, order[:, :LAGRANGE_NODES], axis=1)


def advised_interpolation(tai_ns: Integers, states: Floats) -> tuple[str, int]:
    """The method, as an OEM names it, and the degree that suit GCRF `states` (n, 6) at ascending `tai_ns`."""
    radius_m = np.maximum(np.linalg.norm(states[1:, :3], axis=1), 1.0)
    step_rad = (np.sqrt(EARTH_MU_M3_S2 / radius_m**3) * np.diff(tai_ns) / 1e9).max(initial=0.0)
    if step_rad > _FINE_STEP_RAD or len(tai_ns) < LAGRANGE_NODES:
        return "HERMITE", 2 * min(len(tai_ns), HERMITE_NODES) - 1
    return "LAGRANGE", LAGRANGE_NODES - 1


def _polynomial(offsets_s: Floats, states: Floats, hermite: bool) -> tuple[Floats, Floats]:
    """The value and slope at offset zero, by Newton's divided differences. Hermite's nodes come in pairs."""
    table = states[:, :, :3].copy() if hermite else states.copy()
    for order in range(1, offsets_s.shape[1]):
        with np.errstate(invalid="ignore"):
            spans_s = offsets_s[:, order:] - offsets_s[:, :-order]
            table[:, order:] = np.diff(table[:, order - 1 :], axis=1) / spans_s[:, :, None]
        if hermite and order == 1:
            table[:, 1::2] = states[:, 1::2, 3:]
    value, slope = table[:, -1], np.zeros_like(table[:, -1])
    for node in reversed(range(offsets_s.shape[1] - 1)):
        slope = value - offsets_s[:, node, None] * slope
        value = table[:, node] - offsets_s[:, node, None] * value
    return value, slope


@dataclass(frozen=True, eq=False)
class TabulatedOrbit:
    """Segments of GCRF states, in order of their starts. Where two meet or overlap, the later one holds.

    Interpolation never crosses from one segment to another. It is Lagrange's, of degree 9, or Hermite's, of degree 11,
    where the states are few or far apart, or their velocities are exact enough to help.
    """

    segments: tuple[Segment, ...]
    name: str = ""
    object_id: str = ""
    force_errors: ForceErrors | None = None  # by which a covariance grows beyond the last that is given

    @classmethod
    def from_states(cls, tai_ns: ArrayLike, states: ArrayLike, name: str = "") -> "TabulatedOrbit":
        """One segment of GCRF `states` (n, 6) in m and m/s, or positions (n, 3), at `tai_ns`, of the object `name`.

        Raises `InputError` unless there is one row for each instant and the instants ascend.
        """
        instants_ns, rows = np.asarray(tai_ns, np.int64), np.asarray(states, float)
        if rows.shape not in ((len(instants_ns), 3), (len(instants_ns), 6)) or not len(rows):
            raise InputError("a table of states needs three or six numbers for each instant")
        if (np.diff(instants_ns) <= 0).any():
            raise InputError("the instants of a table of states must ascend")
        rows = np.pad(rows, ((0, 0), (0, 6 - rows.shape[1])), constant_values=np.nan)
        return cls((Segment(instants_ns, rows),), name)

    @property
    def span_tai_ns(self) -> tuple[int, int]:
        """The first and last usable instants."""
        starts_ns, stops_ns = zip(*(segment.span_tai_ns for segment in self.segments), strict=True)
        return min(starts_ns), max(stops_ns)

    @cached_property
    def epochs_tai_ns(self) -> Integers:
        """The ascending instants of the usable states, and of the ends of the segments."""
        instants_ns = np.concatenate([[*segment.span_tai_ns] for segment in self.segments])
        for index, segment in enumerate(self.segments):
            instants_ns = np.append(instants_ns, segment.tai_ns[self.segment_at(segment.tai_ns) == index])
        instants_ns = np.unique(instants_ns)
        if all(segment.usable_tai_ns is None and segment._has_velocities for segment in self.segments):
            return instants_ns
        return instants_ns[~np.isnan(self.known_states(instants_ns)).any(axis=1)]

    def segment_at(self, tai_ns: Integers) -> Integers:
        """The index of the segment that holds at each instant of `tai_ns`, or -1."""
        which = np.full(len(tai_ns), -1)
        for index, segment in enumerate(self.segments):
            start_ns, stop_ns = segment.span_tai_ns
            which[(start_ns <= tai_ns) & (tai_ns <= stop_ns)] = index
        return which

    def known_states(self, tai_ns: ArrayLike) -> Floats:
        """GCRF states (n, 6) in m and m/s at the instants `tai_ns`; NaN outside the span and within a gap."""
        instants_ns = np.atleast_1d(np.asarray(tai_ns, np.int64))
        which, states = self.segment_at(instants_ns), np.full((len(instants_ns), 6), np.nan)
        for index in np.unique(which[which >= 0]):
            states[which == index] = self.segments[index].interpolated(instants_ns[which == index])
        return states

    def states(self, tai_ns: ArrayLike) -> Floats:
        """GCRF states (n, 6) in m and m/s at the instants `tai_ns`.

        Raises `InputError` for an instant outside the span, or within a gap too long to interpolate.
        """
        states = self.known_states(tai_ns)
        for row in np.flatnonzero(np.isnan(states).any(axis=1))[:1]:
            instant_ns, (start_ns, stop_ns) = int(np.atleast_1d(tai_ns)[row]), self.span_tai_ns
            span = f"runs from {format_utc(start_ns, 0)} to {format_utc(stop_ns, 0)}"
            why = "has a gap there" if start_ns <= instant_ns <= stop_ns else span
            whose = f" of {self.name}" if self.name else ""
            raise InputError(f"no state is known at {format_utc(instant_ns, 3)}: the ephemeris{whose} {why}")
        return states
