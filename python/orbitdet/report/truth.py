"""Pairing fitted orbits with true ones."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy

from .._numeric import Floats
from ..astro import Dynamics, Orbit
from ..astro.propagation import PropagationError
from ..simulation.truth import TrueOrbit, follow, restated
from ..tracking.catalogue.correlate import knots_of, neighbours

Truths = Sequence[tuple[str, Orbit]]
_UNREACHABLE_M = 1e15
_MOST_PAIRS = 200  # that are all compared


@dataclass(frozen=True, eq=False)
class TruthMatch:
    """The true orbit nearest to an estimate, and the estimate's error at its own epoch."""

    index: int
    name: str
    truth: Orbit
    error: Floats
    nees: float  # the normalised estimation error squared, whose mean is `degrees` for an honest covariance
    degrees: int


def target_name(truths: Truths, index: int) -> str:
    return truths[index][0] or f"target {index + 1}"


def match_truths(orbits: Sequence[Orbit], truths: Truths, dynamics: Dynamics) -> list[TruthMatch | None]:
    """For each orbit its own truth, chosen for the least total distance; None where they have run out."""
    if len(orbits) * len(truths) > _MOST_PAIRS:
        return _match_many(orbits, truths, dynamics)
    errors = np.full((len(orbits), len(truths), 6), _UNREACHABLE_M)
    for row, column in np.ndindex(errors.shape[:2]):
        try:
            true = restated(truths[column][1], dynamics, orbits[row].epoch_tai_ns)
            errors[row, column] = orbits[row].state - true.state
        except PropagationError:
            continue
    matches: list[TruthMatch | None] = [None] * len(orbits)
    for row, column in zip(
        *scipy.optimize.linear_sum_assignment(np.linalg.norm(errors[:, :, :3], axis=2)), strict=True
    ):
        error = errors[row, column]
        if error[0] != _UNREACHABLE_M:
            matches[row] = _match(orbits[row], truths, column, error)
    return matches


def _match_many(orbits: Sequence[Orbit], truths: Truths, dynamics: Dynamics) -> list[TruthMatch | None]:
    """Each orbit is compared with the one truth that is nearest. Of two that claim the same, the closer has it."""
    knots_ns = np.unique(knots_of(orbits))
    states = np.full((len(knots_ns), len(truths), 6), np.nan)
    for column, (_, truth) in enumerate(truths):
        with suppress(PropagationError):
            states[:, column] = follow(truth, dynamics, knots_ns).states(knots_ns)
    at_knot, own_ns = dict(zip(knots_ns.tolist(), states, strict=True)), knots_of(orbits).tolist()
    closest: dict[int, tuple[int, Floats]] = {}
    for row, (column, *_) in neighbours(orbits, at_knot.__getitem__):
        with suppress(PropagationError):
            near = replace(truths[column][1], epoch_tai_ns=own_ns[row], state=at_knot[own_ns[row]][column])
            truth = restated(near, dynamics, orbits[row].epoch_tai_ns)
            error: Floats = orbits[row].state - truth.state
            if column not in closest or np.linalg.norm(error[:3]) < np.linalg.norm(closest[column][1][:3]):
                closest[column] = row, error
    matches: list[TruthMatch | None] = [None] * len(orbits)
    for column, (row, error) in closest.items():
        matches[row] = _match(orbits[row], truths, column, error)
    return matches


def _match(orbit: Orbit, truths: Truths, index: int, error: Floats) -> TruthMatch:
    truth = truths[index][1]
    if isinstance(truth, TrueOrbit):
        # The truth is stated at the estimate's epoch, so it is exact there whatever forces later propagate it.
        truth = replace(truth, epoch_tai_ns=orbit.epoch_tai_ns, state=orbit.state - error)
    return TruthMatch(index, target_name(truths, index), truth, error, *_nees(orbit, error))


def _nees(orbit: Orbit, error: Floats) -> tuple[float, int]:
    """And its degrees of freedom, of which an orbit from a narrow family has fewer than six."""
    if orbit.covariance is None or not np.isfinite(orbit.covariance).all():
        return np.nan, 6
    scale = np.repeat(np.maximum([orbit.position_sigma_m, orbit.velocity_sigma_m_s], 1e-30), 3)
    variances, axes = np.linalg.eigh(orbit.covariance / np.outer(scale, scale))
    free = variances > 1e-14
    return float(np.sum((error / scale @ axes)[free] ** 2 / variances[free])), int(free.sum())
