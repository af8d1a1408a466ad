"""The fewest burns and bad passes that explain an arc, by generalised likelihood ratios (Willsky and Jones).

Every explanation competes with errors in the forces, whose size is fitted too, so an event must stand out
from what the other gaps between passes show.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..._linalg import triangle_of
from ..._numeric import Floats, Integers
from ...astro import Ephemeris
from ...astro.kepler import turn_time_s
from ...astro.orbit import rtn_axes
from ...astro.time import seconds_between
from ..errors.model import ErrorModel
from .background import Background, Level
from .burns import DELTA_V_SIGMA_M_S, ManoeuvreParameters
from .normal_points import NormalPoint

# By how much each event must lower twice the negative log-likelihood. Noise does so in under one arc in 1,000.
_BURN_PENALTY, _BIAS_PENALTY, _LOSS_PENALTY, _LOSS_PENALTY_PER_ROW = 32.0, 24.0, 25.0, 3.0
_MOST_EVENTS = 10
_STEP_RAD, _MOST_TIMES = 0.07, 30_000
_REFINED, _FINE_STEPS = 4, np.linspace(-1, 1, 41) ** 3
_FREE_STATE = np.repeat([1e6, 1e3], 3)
_DRAWS = 40
_LIKELY = 12.0  # times that cost no more than this above the best remain possible


@dataclass(frozen=True, eq=False)
class Event:
    """A burn at `tai_ns`, or else a fault of the pass `index`. `columns` are its effects, each of prior sigma 1."""

    columns: Floats
    penalty: float
    tai_ns: int | None = None
    index: int = -1
    fault: str = ""  # empty where no one bias accounts for the pass


class Hypothesis(NamedTuple):
    cost: float
    events: Sequence[Event]
    level: Level  # of the likeliest other errors


class ManoeuvreSearch:
    """An arc's passes, linearised about an orbit. That orbit's own burns are put back among what is to be explained."""

    def __init__(
        self,
        normal_points: Sequence[NormalPoint],
        unknowns: ManoeuvreParameters,
        values: Floats,
        ephemeris: Ephemeris,
        model: ErrorModel,
    ) -> None:
        self.normal_points, self._ephemeris = normal_points, ephemeris
        plain, earth = unknowns.plain, unknowns.dynamics.earth
        self._dynamic = plain.dynamic
        self._middles_ns = np.array([one.tai_ns for one in normal_points])
        self._owner = np.repeat(np.arange(len(normal_points)), [len(one.residuals) for one in normal_points])
        misses, partials = [], []
        for one in normal_points:
            state, transition = plain.state_at(ephemeris, one.tai_ns)
            residuals, by_state = one.about(state, values[6 : plain.size], earth.mu_m3_s2)
            misses.append(residuals)
            partials.append(by_state @ transition + one.partials * (np.arange(plain.size) >= 6))
        self._misses, self._partials = np.concatenate(misses), np.vstack(partials)
        for tai_ns, delta_v_m_s in unknowns.burns(values):
            self._misses += self._burn(tai_ns).columns @ delta_v_m_s / DELTA_V_SIGMA_M_S

        span_s = float(seconds_between(*self._middles_ns[[0, -1]]))
        step_s = turn_time_s(_STEP_RAD, float(np.linalg.norm(values[:3])), earth.mu_m3_s2)
        count = int(np.clip(span_s / step_s, 10 * len(normal_points), _MOST_TIMES))
        self._step_s = span_s / count
        self._grid_ns = self._middles_ns[0] + ((np.arange(count) + 0.5) * self._step_s * 1e9).astype(np.int64)
        self._kicks = self._kicks_at(self._grid_ns)
        self._next = np.searchsorted(self._middles_ns, self._grid_ns)  # the first pass that a burn then would move
        self._sigmas, dynamics = np.append(_FREE_STATE, plain.prior_sigmas), plain.dynamics_of(values[: plain.size])
        self._background = Background(normal_points, self._partials, self._sigmas, dynamics, ephemeris, model)
        self._fixed = self._partials * self._sigmas
        self._prior_misses = np.append(np.zeros(6), -values[6 : plain.size] / plain.prior_sigmas)

    def _kicks_at(self, tai_ns: Integers) -> Floats:
        """The changes (n, 6, 3) of the epoch state that act after those instants as burns in RTN do."""
        states, transitions = self._ephemeris.states_and_partials(tai_ns)
        return np.linalg.solve(transitions[:, :, :6], np.pad(rtn_axes(states).swapaxes(1, 2), ((0, 0), (3, 0), (0, 0))))

    def _from_pass(self, first: int) -> Floats:
        return self._partials[:, :6] * (self._owner >= first)[:, None]

    def _burn(self, tai_ns: int) -> Event:
        columns = (
            self._from_pass(int(np.searchsorted(self._middles_ns, tai_ns))) @ self._kicks_at(np.array([tai_ns]))[0]
        )
        return Event(columns * DELTA_V_SIGMA_M_S, _BURN_PENALTY, tai_ns)

    def _system(self, events: Sequence[Event]) -> tuple[Floats, Floats]:
        """The rows of the passes and those of the priors, with the misses as the last column."""
        rows = np.column_stack([self._fixed, *(event.columns for event in events), self._misses])
        priors = np.eye(rows.shape[1] - 1, rows.shape[1])
        priors[: len(self._prior_misses), -1] = self._prior_misses
        return rows, priors

    def _judged(self, events: Sequence[Event]) -> Hypothesis:
        misses = self._misses - self._fixed @ self._prior_misses
        cost, level = self._background.likeliest(np.column_stack([*(event.columns for event in events), misses]))
        return Hypothesis(cost + sum(event.penalty for event in events), events, level)

    def _remainder(self, events: Sequence[Event], level: Level) -> Floats:
        """The matrix that whitens a column, and takes from it what the orbit and the events can account for."""
        (rows, priors), whiten = self._system(events), self._background.whitener(level)
        basis = np.linalg.qr(np.vstack([whiten @ rows, priors])[:, :-1])[0]
        columns = block_diag(whiten, priors[:, -1:])
        return columns - basis @ (basis.T @ columns)

    def _scan(self, remainder: Floats, tai_ns: Integers | None = None) -> tuple[Floats, Floats]:
        """What a burn at each time, by default those of the grid, would leave of the cost, and its delta-v."""
        kicks = self._kicks if tai_ns is None else self._kicks_at(tai_ns)
        gaps = self._next if tai_ns is None else np.searchsorted(self._middles_ns, tai_ns)
        misses = remainder @ np.append(self._misses, 1.0)
        triangles = np.zeros((len(self.normal_points), 7, 7))
        for gap in np.unique(gaps):
            triangles[gap] = triangle_of(np.column_stack([remainder[:, :-1] @ self._from_pass(gap), misses]))
        effects, left = triangles[gaps, :, :6] @ kicks, triangles[gaps, :, 6:]
        normal = effects.swapaxes(1, 2) @ effects + np.eye(3) / DELTA_V_SIGMA_M_S**2
        delta_v_m_s = np.linalg.solve(normal, effects.swapaxes(1, 2) @ left)
        return np.sum((left - effects @ delta_v_m_s) ** 2, axis=(1, 2)), delta_v_m_s[:, :, 0]

    @cached_property
    def _faults(self) -> list[list[Event]]:
        """What may be wrong with each pass: one of its biases, its times, or last, the whole of it."""
        faults = []
        for index, one in enumerate(self.normal_points):
            rows = np.eye(len(self._owner))[:, self._owner == index]
            kinds = ("a bias", 1e5 * one.offsets), ("an error in its times", 100 * one.clocks)
            biases = [
                Event(rows @ column[:, None], _BIAS_PENALTY, None, index, fault)
                for fault, columns in kinds
                for column in columns.T
            ]
            loss = Event(1e7 * rows, _LOSS_PENALTY + _LOSS_PENALTY_PER_ROW * rows.shape[1], None, index)
            faults.append([*biases, loss])
        return faults

    def _fault_gains(self, events: Sequence[Event], remainder: Floats, misses: Floats) -> Iterator[tuple[float, Event]]:
        """Each fault of a pass that has none among `events`, with what it gains beyond its price."""
        for index in sorted(set(range(len(self.normal_points))) - {event.index for event in events}):
            rows = np.flatnonzero(self._owner == index)
            own = remainder[:, rows]
            for fault in self._faults[index]:
                effects = own @ fault.columns[rows]
                if (count := effects.shape[1]) == 1:
                    explained = (misses @ effects[:, 0]) ** 2 / (effects[:, 0] @ effects[:, 0] + 1)
                else:
                    explained = np.sum((misses @ np.linalg.qr(np.vstack([effects, np.eye(count)]))[0][:-count]) ** 2)
                yield float(explained) - fault.penalty, fault

    def _candidates(self, events: Sequence[Event], level: Level) -> list[tuple[float, Event]]:
        """The best further burn and the best further fault, with what each gains beyond its price."""
        remainder = self._remainder(events, level)
        misses = remainder @ np.append(self._misses, 1.0)
        costs, delta_v_m_s = self._scan(remainder)
        # A large burn's minimum is narrower than the grid.
        before, here, after = costs[:-2], costs[1:-1], costs[2:]
        is_dip = (here < np.minimum(before, after)) & (self._next[:-2] == self._next[2:])
        shifts = np.pad(is_dip * (before - after) / np.where(is_dip, 2 * (before + after - 2 * here), 1.0), 1)
        costs[1:-1] -= (before - after) * shifts[1:-1] / 4
        near = np.argsort(costs + _size_penalty(delta_v_m_s))[:_REFINED]
        fine_ns = self._grid_ns[near, None] + ((shifts[near, None] + _FINE_STEPS) * self._step_s * 1e9).astype(np.int64)
        fine_ns = fine_ns.ravel().clip(self._middles_ns[0] + 1, self._middles_ns[-1] - 1)
        costs, delta_v_m_s = self._scan(remainder, fine_ns)
        best = int(np.argmin(costs + _size_penalty(delta_v_m_s)))
        burn = self._burn(int(fine_ns[best]))
        faults = self._fault_gains(events, remainder, misses)
        return [(misses @ misses - costs[best] - burn.penalty, burn), *sorted(faults, key=lambda pair: -pair[0])[:1]]

    @property
    def is_quiet(self) -> bool:
        """Whether no event is worth its price even against the least errors."""
        return all(gain < 0 for gain, _ in self._candidates([], Level()))

    def _extended(self, events: Sequence[Event], level: Level) -> Hypothesis | None:
        exact = self._candidates(events, Level())
        if all(gain < 0 for gain, _ in exact):
            return None
        hypotheses = (self._judged([*events, event]) for _, event in exact + self._candidates(events, level))
        return min(hypotheses, key=lambda hypothesis: hypothesis.cost)

    def best(self) -> Hypothesis:
        """Add events one by one, even at a loss for a while, since two burns can hide each other as noise."""
        best = latest = self._judged([])
        most = min(_MOST_EVENTS, len(self.normal_points) // 2)
        for _ in range(most):
            if len(latest.events) > len(best.events) + 2 or not (more := self._extended(latest.events, latest.level)):
                break
            latest = more
            for event in more.events if len(more.events) > 1 else ():
                others = [other for other in latest.events if other is not event]
                rivals = latest, self._judged(others), self._extended(others, latest.level)
                latest = min(filter(None, rivals), key=lambda hypothesis: hypothesis.cost)
            best = min(best, latest, key=lambda hypothesis: hypothesis.cost)
        return best

    def _triangle(self, events: Sequence[Event], level: Level) -> Floats:
        """The whitened least-squares problem of these events, reduced. Its last column is the misses."""
        rows, priors = self._system(events)
        return triangle_of(np.vstack([self._background.whitener(level) @ rows, priors]))

    def solve(self, hypothesis: Hypothesis) -> tuple[Floats, list[tuple[int, Floats]]]:
        """The change to the plain unknowns, and the time and delta-v of each burn in order."""
        triangle = self._triangle(hypothesis.events, hypothesis.level)
        widths = np.cumsum([self._fixed.shape[1], *(event.columns.shape[1] for event in hypothesis.events)])
        fixed, *each, _ = np.split(np.linalg.solve(triangle[:-1, :-1], triangle[:-1, -1]), widths)
        burns = [
            (one.tai_ns, size * DELTA_V_SIGMA_M_S)
            for one, size in zip(hypothesis.events, each, strict=True)
            if one.tai_ns
        ]
        return fixed * self._sigmas, sorted(burns, key=lambda burn: burn[0])

    def alternatives(self, hypothesis: Hypothesis, tai_ns: int) -> tuple[Integers, Floats, Floats]:
        """The times at which one of the burns may have been, its delta-v at each, and their probabilities."""
        others = [event for event in hypothesis.events if event.tai_ns != tai_ns]
        costs, delta_v_m_s = self._scan(self._remainder(others, hypothesis.level))
        costs += _size_penalty(delta_v_m_s)
        likely = costs < costs.min() + _LIKELY
        weights = np.exp((costs.min() - costs[likely]) / 2)
        return self._grid_ns[likely], delta_v_m_s[likely], weights / weights.sum()

    def spread_at(self, hypothesis: Hypothesis, ephemeris: Ephemeris, tai_ns: int) -> Floats:
        """What the other times at which the burns may have been add to the covariance of the state at an instant."""
        transition, spread = ephemeris.states_and_partials(tai_ns)[1][0], np.zeros((6, 6))
        by_unknowns = transition[:, self._dynamic]

        def state_of(events: Sequence[Event]) -> tuple[Floats, Floats]:
            """The change of the state that these events give, and its covariance."""
            triangle = self._triangle(events, hypothesis.level)
            effects = [by_unknowns @ np.diag(self._sigmas)[: len(self._dynamic)]]
            for one in events:
                effects.append(np.zeros((6, one.columns.shape[1])))
                if one.tai_ns and one.tai_ns <= tai_ns:
                    effects[-1] = by_unknowns[:, :6] @ self._kicks_at(np.array([one.tai_ns]))[0] * DELTA_V_SIGMA_M_S
            root: Floats = np.linalg.solve(triangle[:-1, :-1].T, np.hstack(effects).T).T
            return root @ triangle[:-1, -1], root @ root.T

        best = state_of(hypothesis.events)[0]
        for burn in hypothesis.events:
            if burn.tai_ns is None:
                continue
            times_ns, _, chances = self.alternatives(hypothesis, burn.tai_ns)
            if len(times_ns) == 1:  # sharper than the grid, so the linear covariance has it
                continue
            # The unlikely times are given more than their share, since their errors are the large ones.
            shares = np.cumsum(np.sqrt(chances))
            for other_ns in times_ns[np.searchsorted(shares, (np.arange(_DRAWS) + 0.5) / _DRAWS * shares[-1])]:
                state, own = state_of([self._burn(int(other_ns)) if one is burn else one for one in hypothesis.events])
                # The two orbits must meet at the burn, which fixes other directions of the state at each time.
                spread += (np.outer(state - best, state - best) + own) / _DRAWS
        return spread


def _size_penalty(delta_v_m_s: Floats) -> Floats:
    """The cost of a burn's size, if each decade is as likely as any other: of two that fit, believe the smaller."""
    return 3 * np.log(np.sum(delta_v_m_s**2, axis=1) + 1e-8)
