"""Correlation matrices: test, factorise and repair them."""

import numpy as np

from collector.arrays import Floats

ROUNDING = 1e-9
"""An eigenvalue or a pivot this close to zero counts as zero."""


def smallest_eigenvalue(matrix: Floats) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def is_positive_semidefinite(matrix: Floats) -> bool:
    """Return whether some random variables have this correlation matrix. Singular ones qualify."""
    return smallest_eigenvalue(matrix) >= -ROUNDING


def factorise(matrix: Floats) -> Floats:
    """Return F with F @ F.T = matrix, for a positive semi-definite matrix."""
    return pivoted_factor(matrix)[0]


def pivoted_factor(matrix: Floats, leading: int = 0, in_order: bool = False) -> tuple[Floats, list[int]]:
    """Return a Cholesky factor with diagonal pivoting, and the variable that each non-zero column belongs to.

    The first `leading` variables are pivoted before the others, so the first columns span them alone.
    With `in_order` the variables are taken as they come, so that the factor is continuous in the matrix.
    Only element-wise arithmetic is used: unlike LAPACK's, the result is the same on every processor.
    """
    rest = np.array(matrix, dtype=np.float64)
    size = len(rest)
    negligible = ROUNDING * np.diag(matrix)
    factor = np.zeros((size, size))
    pivots: list[int] = []
    for candidates in (np.arange(leading), np.arange(leading, size)):
        while (alive := candidates[np.diag(rest)[candidates] > negligible[candidates]]).size:
            pivot = int(alive[0 if in_order else np.argmax(np.diag(rest)[alive])])
            column = rest[:, pivot] / np.sqrt(rest[pivot, pivot])
            column[pivots] = 0.0
            factor[:, len(pivots)] = column
            rest -= np.multiply.outer(column, column)
            pivots.append(pivot)
    return factor, pivots


def nearest_correlation(matrix: Floats) -> Floats:
    """Return the correlation matrix nearest in the Frobenius norm, by Higham's (2002) alternating projections."""
    current = np.array(matrix, dtype=np.float64)
    correction = np.zeros_like(current)
    for _ in range(2_000):
        shifted = current - correction
        values, vectors = np.linalg.eigh(shifted)
        definite = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction = definite - shifted
        current = definite.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(np.diag(definite) - 1.0).max() < 1e-12:
            break
    scale = np.sqrt(np.diag(definite))
    repaired = definite / np.multiply.outer(scale, scale)
    # Rounding removes the last bits, which depend on the linear algebra library.
    return np.round((repaired + repaired.T) / 2, 11)
