"""How sure a pairing of two crossings is, where neighbours could have changed places between the fans."""

from collections import defaultdict
from collections.abc import Hashable, Mapping

import numpy as np
import scipy

from ..._numeric import Floats

_HOPS = 2  # among rivals for a first crossing, which takes in exchanges among up to five objects


class Rivals:
    """Every pairing that was thought possible, with its cost: twice its negative log-likelihood, less a constant.

    A second crossing that is left alone costs `alone_cost` more than the best pairing near it.
    """

    def __init__(self, alone_cost: float) -> None:
        self._alone_cost = alone_cost
        self._costs: dict[Hashable, dict[Hashable, float]] = defaultdict(dict)  # by second crossing, then by first
        self._seconds: dict[Hashable, list[Hashable]] = defaultdict(list)  # by first crossing

    def add(self, first: Hashable, second: Hashable, cost: float) -> None:
        self._costs[second][first] = cost
        self._seconds[first].append(second)

    def log_odds(self, first: Hashable, chosen: Mapping[Hashable, Hashable]) -> float:
        """The best assignment that has this pairing, against the best without. `chosen` gives each first's second."""
        seconds = [chosen[first]]
        for _ in range(_HOPS):
            rivals = [rival for second in seconds for one in self._costs[second] for rival in self._seconds[one]]
            seconds = list(dict.fromkeys(seconds + rivals))
        offered = [one for second in seconds for one in self._costs[second] if chosen.get(one, second) in seconds]
        firsts = list(dict.fromkeys([first, *offered]))
        if len(firsts) == len(seconds) == 1:
            return np.inf
        costs = np.array([[self._costs[second].get(one, np.inf) for one in firsts] for second in seconds], float)
        costs = np.hstack([costs, np.full((len(seconds), len(seconds)), costs.min() + self._alone_cost)])
        with_it = costs[0, 0] + _least_total(costs[1:, 1:])
        costs[0, 0] = np.inf
        return float(_least_total(costs) - with_it) / 2


def _least_total(costs: Floats) -> float:
    return float(costs[scipy.optimize.linear_sum_assignment(costs)].sum())
