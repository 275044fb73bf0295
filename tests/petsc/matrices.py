"""Matrices of the kinds that hosts assemble, all on one small box."""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Matrix = Any  # SciPy's compressed rows
Values = NDArray[np.floating[Any]]

SHAPE = (8, 16, 20)
SIZE = int(np.prod(SHAPE))
CELLS = np.arange(SIZE).reshape(SHAPE)
# The two cells of each face, and whether it lies between layers.
A, B = (
    np.concatenate([np.delete(CELLS, end, axis).ravel() for axis in range(3)]) for end in (0, -1)
)
IS_VERTICAL = SHAPE[1] * SHAPE[2] == A - B
# The cells of the first and the last side along x.
LEFT, RIGHT = (np.isin(np.arange(SIZE), CELLS[:, :, end]) for end in (0, -1))
SIDES = LEFT | RIGHT


def balance(of_a: Values, of_b: Values) -> Matrix:
    """The outflow of each cell, where a face carries of_a x[A] - of_b x[B]."""
    entries = np.r_[-of_b, -of_a, of_a, of_b]
    return sparse.csr_matrix((entries, (np.r_[A, B, A, B], np.r_[B, A, A, B])))


def faces(seed: int = 1, contrast: float = 1e4) -> Values:
    perm = contrast ** np.random.default_rng(seed).random(SIZE)
    return np.asarray(2 / (1 / perm[A] + 1 / perm[B]))


def laplacian(seed: int = 1, shut: float = 0.0) -> Matrix:
    """Closed rock, in which a share of the faces is shut."""
    weights = faces(seed) * (np.random.default_rng(seed).random(A.size) >= shut)
    return balance(weights, weights)


def grounded(matrix: Matrix, rows: Any, weight: float) -> Matrix:
    matrix = matrix.copy()
    matrix[rows, rows] = matrix.diagonal()[rows] + weight
    return matrix


def with_identity_rows(matrix: Matrix, is_fixed: NDArray[np.bool_] = SIDES) -> Matrix:
    """Their columns stay."""
    return (sparse.diags(1.0 * ~is_fixed) @ matrix + sparse.diags(1.0 * is_fixed)).tocsr()


def thin_layers(ratio: float) -> Matrix:
    """The faces between layers conduct so many times as well as those within."""
    weights = faces(contrast=10) * np.where(IS_VERTICAL, ratio, 1)
    return with_identity_rows(balance(weights, weights))


def flat_elements(width: float) -> Matrix:
    """Trilinear elements of one rock, so many times as wide as they are thick."""

    def along(axis: int, is_stiffness: bool) -> Matrix:
        count, step = SHAPE[axis], width if axis else 1
        beside, own = (-1 / step, 1 / step) if is_stiffness else (step / 6, step / 3)
        diagonal = own * np.r_[1, np.full(count - 2, 2), 1]
        return sparse.diags([beside, diagonal, beside], [-1, 0, 1], (count, count))

    terms = (reduce(sparse.kron, [along(k, k == axis) for k in range(3)]) for axis in range(3))
    return with_identity_rows(sum(terms))
