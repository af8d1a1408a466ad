"""Pairing fitted orbits with true ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Floats
from ..astro import Dynamics, Orbit
from ..astro.propagation import PropagationError

Truths = Sequence[tuple[str, Orbit]]
_UNREACHABLE_M = 1e15


@dataclass(frozen=True, eq=False)
class Match:
    """The true orbit nearest to an estimate, and the estimate's error at its own epoch."""

    index: int
    name: str
    truth: Orbit
    error: Floats
    nees: float  # the normalised estimation error squared, whose mean is 6 for an honest covariance


def target_name(truths: Truths, index: int) -> str:
    return truths[index][0] or f"target {index + 1}"


def match_truths(orbits: Sequence[Orbit], truths: Truths, dynamics: Dynamics) -> list[Match | None]:
    """For each orbit its own truth, chosen for the least total distance; None where they have run out."""
    errors = np.full((len(orbits), len(truths), 6), _UNREACHABLE_M)
    for row, column in np.ndindex(errors.shape[:2]):
        try:
            errors[row, column] = (
                orbits[row].state - dynamics.orbit_at(truths[column][1], orbits[row].epoch_tai_ns).state
            )
        except PropagationError:
            continue
    matches: list[Match | None] = [None] * len(orbits)
    for row, column in zip(*linear_sum_assignment(np.linalg.norm(errors[:, :, :3], axis=2)), strict=True):
        error = errors[row, column]
        if error[0] != _UNREACHABLE_M:
            matches[row] = Match(
                column, target_name(truths, column), truths[column][1], error, _nees(orbits[row], error)
            )
    return matches


def _nees(orbit: Orbit, error: Floats) -> float:
    try:
        return np.nan if orbit.covariance is None else float(error @ np.linalg.solve(orbit.covariance, error))
    except np.linalg.LinAlgError:
        return np.nan
