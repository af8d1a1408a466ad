"""Which earlier crossing of another fan could be of the same object, by a quick test with two-body motion."""

import math
from typing import NamedTuple

import numpy as np

from ...astro import Orbit
from ...astro.kepler import kepler_states
from ...astro.time import SECOND_NS
from .tracklets import Tracklet

_UNMODELLED_M_S2 = 0.03  # mostly the Earth's oblateness
_MOST_HYPOTHESES = 4
_NUDGES = np.vstack([np.zeros(6), np.diag([10.0, 10, 10, 0.1, 0.1, 0.1])])


class PairingHypothesis(NamedTuple):
    first: Tracklet
    cost: float  # twice the negative logarithm of the pair's likelihood, less a constant
    start: Orbit


class TrackletPool:
    """The recent crossings that may be the first of a pass."""

    def __init__(self, mu_m3_s2: float, gate_sigmas: float) -> None:
        self._mu_m3_s2, self._gate_sigmas = mu_m3_s2, gate_sigmas
        self._waiting: list[Tracklet] = []
        self._members: set[Tracklet] = set()
        self._table = np.empty((0, 10))  # time, fan, position and velocity sigmas, state

    def __contains__(self, crossing: Tracklet) -> bool:
        return crossing in self._members

    def add(self, crossing: Tracklet) -> None:
        variances = crossing.covariance.diagonal().reshape(2, 3).sum(axis=1)
        row = [crossing.tai_ns / SECOND_NS, crossing.fan, *np.sqrt(variances), *crossing.state]
        self._waiting.append(crossing)
        self._members.add(crossing)
        self._table = np.vstack([self._table, row])

    def expired(self, oldest_tai_ns: int) -> list[Tracklet]:
        """Remove and return those from before an instant."""
        count = next((i for i, one in enumerate(self._waiting) if one.tai_ns >= oldest_tai_ns), len(self._waiting))
        gone, self._waiting, self._table = self._waiting[:count], self._waiting[count:], self._table[count:]
        self._members.difference_update(gone)
        return gone

    def hypotheses(self, second: Tracklet) -> list[PairingHypothesis]:
        """The likeliest first crossings by two-body motion, each with the orbit that the pair suggests."""
        table, gate = self._table, self._gate_sigmas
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
        costs = squares[passed] + np.linalg.slogdet(spread[passed])[1]
        ranked = sorted(zip(costs.tolist(), passed.tolist(), strict=True))[:_MOST_HYPOTHESES]
        return [PairingHypothesis(firsts[i], cost, Orbit(firsts[i].tai_ns, starts[i])) for cost, i in ranked]
