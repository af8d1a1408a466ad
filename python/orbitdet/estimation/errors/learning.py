"""The sizes of the errors, by marginal likelihood about priors that follow from the physics."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .model import ErrorModel, SizeKey

_STEP = 0.6  # in the logarithm of a size
_REACH = 7.0  # of cost above the best, beyond which sizes are not looked at
_SWEEPS, _SETTLED = 4, 0.25
_TRIAL_STEP = 1.5  # in the logarithm, while looking for an error that is taken to be absent


class SizePrior(NamedTuple):
    """Log-normal near its centre, with exponential tails, since the usual sizes are only rough."""

    centre: float
    width: float  # of the logarithm
    smallest: float
    largest: float
    proof: float = 0.0  # if given, the size is zero unless it lowers the cost by this much

    def cost(self, size: float) -> float:
        distance = abs(math.log(size / self.centre)) / self.width
        return distance**2 if distance < 1 else 2 * distance - 1


def learn_sizes(
    cost: Callable[[ErrorModel], float], model: ErrorModel, priors: Mapping[SizeKey, SizePrior]
) -> ErrorModel:
    """Set each size in turn to its posterior mean given the others, until they settle.

    The mean, and not the peak, since a size that the measurements say little of may well be large.
    """
    for _ in range(_SWEEPS):
        moved = 0.0
        for key, prior in priors.items():
            old = model.size(*key)
            new = _posterior_mean(lambda size, key=key, model=model: cost(model.resized({key: size})), old, prior)  # type: ignore[misc]
            moved, model = max(moved, abs(math.log((new + 1e-9) / (old + 1e-9)))), model.resized({key: new})
        if moved < _SETTLED:
            break
    return model


def _posterior_mean(cost: Callable[[float], float], size: float, prior: SizePrior) -> float:
    if prior.proof:
        grid = np.exp(np.arange(math.log(prior.largest) - _STEP, math.log(prior.centre / 6), -_TRIAL_STEP))
        trials = {trial: cost(trial) for trial in ([size] if size else grid.tolist())}
        size = min(trials, key=trials.__getitem__)
        if cost(0.0) - trials[size] < prior.proof:
            return 0.0
    size = float(np.clip(size or prior.centre, prior.smallest, prior.largest))
    costs = {size: cost(size) + prior.cost(size)}
    for factor in math.exp(_STEP), math.exp(-_STEP):
        trial, last = size, costs[size]
        while prior.smallest <= (trial := trial * factor) <= prior.largest:
            costs[trial] = cost(trial) + prior.cost(trial)
            if costs[trial] > max(min(costs.values()) + _REACH, last) or math.isnan(costs[trial]):
                break
            last = costs[trial]
    sizes, values = np.array(list(costs)), np.nan_to_num(list(costs.values()), nan=np.inf)
    chances = np.exp((values.min() - values) / 2)
    return float(chances @ sizes / chances.sum())
