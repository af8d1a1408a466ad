"""Climbing the exact likelihood off the grid, and the covariance at its peak."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ..._numeric import Floats
from ...astro.propagation import PropagationError
from .likelihood import DwellLikelihood, Terms
from .parameterisation import Family, Geometry

_CONVERGED_SIGMAS = 0.05
_FAINTEST_SNR = 0.05


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class Peak:
    parameters: Floats
    covariance: Floats
    paths: Floats
    snr: Floats  # of each dwell, with the noise's 1 still in it
    metrics: Floats  # (dwells, p, p): the share of a dwell's power lost at a small change of the parameters
    gains: Floats  # (dwells, p, 5): how the parameters follow an error in each dwell's path
    converged: bool


class _Trial(NamedTuple):
    parameters: Floats
    paths: Floats
    partials: Floats
    terms: Terms


def invert(information: Floats) -> Floats:
    """The inverse, in coordinates scaled to a unit diagonal. What is not measured gets a vast variance."""
    scale = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return (vectors / np.maximum(values, 1e-15)) @ vectors.T / np.outer(scale, scale)


def refine(
    evidence: DwellLikelihood,
    geometry: Geometry,
    family: Family,
    start: Floats,
    prior: Gaussian | None,
    iterations: int,
) -> Peak:
    """Fisher scoring: gradient steps scaled by the information, and shortened while they lose.

    Weak dwells carry less than the Cramér-Rao information, since noise multiplies noise in their power.
    The covariance is therefore the sandwich of the curvature around the variance of the gradient.
    """
    mean = start if prior is None else prior.mean
    stiffness = np.zeros((len(start), len(start))) if prior is None else invert(prior.covariance)

    def visit(parameters: Floats) -> _Trial:
        paths, partials = geometry.paths_and_partials(*family.states_and_partials(parameters, geometry.tai_ns))
        return _Trial(parameters, paths, partials, evidence.terms(paths))

    def score(point: _Trial, weight: float) -> float:
        return weight * point.terms.snr.sum() - (point.parameters - mean) @ stiffness @ (point.parameters - mean) / 2

    here, converged = visit(start), False
    for iteration in range(iterations + 1):
        signal = _signal_snr(here.terms.snr)
        # With this weight the summed power is the log-likelihood of a fluctuating echo, and can join a prior.
        # Below 0 dB it is held, as the search and the test for a target assume.
        weight = max(signal.mean() / (1 + signal.mean()), 0.5)
        units = here.partials.swapaxes(1, 2) @ here.terms.information @ here.partials
        inverse = invert(weight * np.tensordot(signal, units, 1) + stiffness)
        gradient = weight * np.einsum("ni,nip->p", here.terms.gradient, here.partials) - stiffness @ (
            here.parameters - mean
        )
        step = inverse @ gradient
        converged = gradient @ step < _CONVERGED_SIGMAS**2
        if converged or iteration == iterations:
            break
        # The quadratic model holds within the main lobe only.
        step /= max(1.0, np.sqrt(step @ units.mean(axis=0) @ step))
        # Rounding hides so small a gain, but this near the peak the step is right.
        is_small = gradient @ step < 2e-5 * here.terms.snr.sum()
        for _ in range(6):
            try:
                trial = visit(here.parameters + step)
                if is_small or score(trial, weight) > score(here, weight):
                    break
            except PropagationError:
                pass
            step /= 2
        else:
            converged = gradient @ inverse @ gradient < 1
            break
        here = trial
    covariance = inverse + weight * inverse @ np.tensordot(weight * (1 + signal) - signal, units, 1) @ inverse
    gains = weight * signal[:, None, None] * inverse @ here.partials.swapaxes(1, 2) @ here.terms.information
    covariance = (covariance + covariance.T) / 2
    return Peak(here.parameters, covariance, here.paths, here.terms.snr, units / 2, gains, bool(converged))


def _signal_snr(snr: Floats) -> Floats:
    """The echo's own SNR in each dwell. Weak dwells are averaged with enough neighbours to see it."""
    level = max(snr.mean() - 1, _FAINTEST_SNR)
    width = int(min(max(32 / level**2, 1), len(snr)))
    return np.maximum(scipy.ndimage.uniform_filter1d(snr, width, mode="reflect") - 1, _FAINTEST_SNR * min(level, 1))
