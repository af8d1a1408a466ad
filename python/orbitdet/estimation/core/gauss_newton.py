"""Gauss-Newton steps for whitened residuals, with step control that follows curved valleys."""

from collections.abc import Callable
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..._linalg import triangle_of
from ..._numeric import Floats, blocks

_SMALLEST_SINGULAR_RATIO = 1e-12
_FRACTIONS = 0.3 ** np.arange(7)
_CORRECTIONS = 4

_Point = TypeVar("_Point")


class Linearised:
    """Whitened residuals (k,) and the partials (k, p) of their predictions, factored without normal equations."""

    def __init__(self, residuals: Floats, partials: Floats) -> None:
        self.residuals, self.partials = residuals, partials
        self.cost = float(residuals @ residuals)

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        """A square root of the covariance, and the same with the unobserved directions left out."""
        triangle: Floats = np.zeros((self.partials.shape[1],) * 2)
        for rows in blocks(len(self.partials)):
            triangle = triangle_of(np.vstack([triangle, self.partials[rows]]))
        lengths = np.linalg.norm(triangle, axis=0)
        lengths[lengths == 0] = 1.0
        _, singular, directions = np.linalg.svd(triangle / lengths)
        floor = _SMALLEST_SINGULAR_RATIO * max(singular[0], 1.0)
        root = directions.T / np.maximum(singular, floor) / lengths[:, None]
        return root, root * (singular >= floor)

    @property
    def root(self) -> Floats:
        """A square root of the covariance. An unobserved direction gets a vast sigma, and no step."""
        return self._factors[0]

    def _in_sigmas(self, residuals: Floats) -> Floats:
        return self._factors[1].T @ (self.partials.T @ residuals)

    def solve(self, residuals: Floats) -> Floats:
        """The change of parameters that best accounts for some residuals."""
        return self.root @ self._in_sigmas(residuals)

    @cached_property
    def step_sigmas(self) -> float:
        """The length of the Gauss-Newton step, measured by the covariance."""
        return float(np.linalg.norm(self._in_sigmas(self.residuals)))


class GaussNewton(Generic[_Point]):
    """The best parameters so far. `evaluate` runs the model, and gives None where it cannot."""

    def __init__(self, evaluate: Callable[[Floats], _Point | None], parameters: Floats, point: _Point) -> None:
        self.evaluate, self.parameters, self.point = evaluate, parameters, point

    def step(self, weigh: Callable[[_Point], Linearised], here: Linearised, patient: bool = True) -> bool:
        """Move downhill from `here`, which is the present point as weighed. False if no move lowers the cost.

        Precise ranges with coarse angles make a narrow, bent valley, which a straight step leaves at once.
        So a failed step is first steered back to the residuals that it promised, much like Transtrum and
        Sethna's geodesic acceleration, and only then shortened. Without patience, only the plain step is tried.
        """
        full_step = here.solve(here.residuals)
        for fraction in _FRACTIONS[: None if patient else 1]:
            parameters = self.parameters + fraction * full_step
            promised = here.residuals - fraction * (here.partials @ full_step)
            enough, last_cost = here.cost - 0.1 * (here.cost - promised @ promised), np.inf
            for _ in range(1 + patient * _CORRECTIONS):
                point = self.evaluate(parameters)
                if point is None:
                    break
                there = weigh(point)
                # For a step under one sigma, terms that the partials omit can outweigh the fall in cost.
                is_nearer = (
                    here.step_sigmas < 1 and there.cost < here.cost + 1 and there.step_sigmas < here.step_sigmas / 2
                )
                if there.cost < enough or is_nearer:
                    self.parameters, self.point, self.reached = parameters, point, there
                    return True
                if there.cost > last_cost:
                    break
                parameters, last_cost = parameters + there.solve(there.residuals - promised), there.cost
        return False
