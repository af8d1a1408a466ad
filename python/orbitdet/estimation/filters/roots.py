"""Square roots of covariances, compiled. A covariance kept as a root cannot lose its positivity."""

import math

import numpy as np

from ...arrays import Floats, compiled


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
