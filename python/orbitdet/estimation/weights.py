"""Stacks of small covariance matrices, one for each instant."""

import numpy as np

from ..arrays import Booleans, Floats


def diagonals(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def are_diagonal(matrices: Floats) -> bool:
    return np.count_nonzero(matrices) == np.count_nonzero(diagonals(matrices))


def masked(covariance: Floats, kept: Booleans) -> Floats:
    """Covariances (n, m, m) in which what is not kept is independent of the rest, with unit variance."""
    return np.where(kept[:, :, None] & kept[:, None, :], covariance, np.eye(kept.shape[1]))


def whitener(covariance: Floats, kept: Booleans) -> Floats:
    """Matrices (n, m, m) that turn the kept errors into independent ones of unit variance, and the rest into zero."""
    if are_diagonal(covariance):
        return (kept / np.sqrt(diagonals(covariance)))[:, :, None] * np.eye(kept.shape[1])
    return np.linalg.inv(np.linalg.cholesky(masked(covariance, kept))) * kept[:, None, :]


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,nj->ni", matrices, vectors)
