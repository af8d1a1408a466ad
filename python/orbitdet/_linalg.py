"""Small matrices: stacks of covariances, and their square roots, which cannot lose their positivity."""

import math

import numpy as np

from ._numeric import Booleans, Floats, compiled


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


@compiled
def triangularise(matrix: Floats) -> None:
    """Make a wide matrix lower triangular, keeping its product with its transpose (Householder, 1958)."""
    rows, columns = matrix.shape
    for i in range(rows):
        norm = 0.0
        for j in range(i, columns):
            norm += matrix[i, j] ** 2
        if norm == 0:
            continue
        norm = math.copysign(math.sqrt(norm), matrix[i, i])
        matrix[i, i] += norm
        for k in range(i + 1, rows):
            share = 0.0
            for j in range(i, columns):
                share += matrix[k, j] * matrix[i, j]
            share /= norm * matrix[i, i]
            for j in range(i, columns):
                matrix[k, j] -= share * matrix[i, j]
        for j in range(i, columns):
            matrix[i, j] = 0.0
        matrix[i, i] = -norm


@compiled
def product(left: Floats, right: Floats) -> Floats:
    """At these sizes a loop is quicker than a call to BLAS."""
    out = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            for j in range(right.shape[1]):
                out[i, j] += left[i, k] * right[k, j]
    return out


@compiled
def paste(block: Floats, matrix: Floats, row: int, column: int) -> None:
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            matrix[row + i, column + j] = block[i, j]


@compiled
def cut(matrix: Floats, row: int, column: int, block: Floats) -> None:
    for i in range(block.shape[0]):
        for j in range(block.shape[1]):
            block[i, j] = matrix[row + i, column + j]


@compiled
def factorise(matrix: Floats, size: int) -> None:
    """Replace the leading square of a matrix by its lower Cholesky factor."""
    for j in range(size):
        for i in range(j, size):
            for k in range(j):
                matrix[i, j] -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = math.sqrt(matrix[j, j]) if i == j else matrix[i, j] / matrix[j, j]
        for i in range(j):
            matrix[i, j] = 0.0


def root_of(covariance: Floats) -> Floats:
    """A lower triangular root, even of a covariance that rounding has made singular."""
    scale = np.sqrt(np.maximum(covariance.diagonal(), 1e-18))
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    root = np.ascontiguousarray(scale[:, None] * vectors * np.sqrt(np.maximum(values, 1e-15)))
    triangularise(root)
    return root


def triangle_of(rows: Floats) -> Floats:
    """The upper triangle with the same normal matrix as some rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))
