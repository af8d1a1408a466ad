"""Which measurements to believe, and how noisy they really are."""

import numpy as np
from scipy.special import chdtri

from ..._linalg import are_diagonal, diagonals, masked, times
from ..._numeric import Booleans, Floats
from .arc import column_medians

_SIGMA_PER_MEDIAN = 1.4826  # of the absolute value of Gaussian noise
_CAUCHY_WIDTH = 2.385  # 95% efficient on Gaussian noise (Holland and Welsch)
_CHANCE = 1e-4  # that honest sigmas are taken to be too small


def robust_scale(normalised: Floats, kept: Booleans) -> Floats:
    """The spread (m,) of each column of residuals over sigmas (n, m), whatever its outliers. At least 1."""
    return np.maximum(_SIGMA_PER_MEDIAN * column_medians(np.abs(normalised), kept), 1)


def soft_weights(whitened: Floats, scale: Floats) -> Floats:
    """Factors (n, m) that even out the columns' misfits (m,), and fade out what lies far beyond them."""
    return 1 / np.hypot(scale, whitened / _CAUCHY_WIDTH)


def cauchy_cost(whitened: Floats) -> float:
    """Like a sum of squares for small residuals, but it grows only slowly with outliers."""
    return _CAUCHY_WIDTH**2 * float(np.log1p((whitened / _CAUCHY_WIDTH) ** 2).sum())


def noise_scale(whitened: Floats, kept: Booleans) -> Floats:
    """The RMS (m,) of each column where a chi-squared test shows it to be above 1; elsewhere 1."""
    counts, squares = np.maximum(kept.sum(axis=0), 1), np.sum(whitened**2, axis=0)
    return np.where(squares > chdtri(counts, _CHANCE), np.sqrt(squares / counts), 1.0)


def screen(residuals: Floats, covariance: Floats, present: Booleans, limit_sigma: float) -> Booleans:
    """The measurements (n, m) to keep.

    Each is tested alone, and given the others of its instant (Baarda's w-test), which matters when they
    are correlated. The worst goes first, so that one bad value does not take the others with it. The
    limit widens with the spread of the residuals, so a poor model shows as misfit, not as outliers.
    """
    kept, rows = present.copy(), np.arange(len(present))
    alone = np.abs(residuals) / np.sqrt(diagonals(covariance))
    alone /= robust_scale(alone, present)
    if are_diagonal(covariance):
        return present & ~(alone > limit_sigma)
    scale = None
    while len(rows):
        information = np.linalg.inv(masked(covariance[rows], kept[rows]))
        given_others = np.abs(times(information, residuals[rows] * kept[rows])) / np.sqrt(diagonals(information))
        scale = robust_scale(given_others, present) if scale is None else scale
        badness = np.maximum(given_others / scale, alone[rows]) * kept[rows]
        failing = badness > limit_sigma
        worst, bad = np.where(failing, given_others / scale + alone[rows], -1).argmax(axis=1), failing.any(axis=1)
        rows = rows[bad]
        kept[rows, worst[bad]] = False
    return kept
