"""Pressure matrices that the caller has assembled."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from . import _arguments as argument
from ._arguments import Indices, Option, Values
from ._callbacks import exceptions_deferred
from ._constants import Error, ErrorKind
from ._handle import Handle, Owner
from ._library import c


class MatrixSolver(Owner):
    """Solves or preconditions a pressure matrix. For one thread at a time."""

    def __init__(self, matrix: Any, **options: Option) -> None:
        """Builds the space of a square matrix, dense or in any of SciPy's sparse formats.

        The matrix is of the pressure kind up to a scaling of each row or column, of either sign.
        options: tolerance (the relative residual), max_iterations, block, offline and threads.
        """
        self._options = _checked(options)
        self._build(_rows(matrix))

    def update(self, matrix: Any) -> None:
        """Replaces the matrix, and keeps the space if it can.

        It is built again for another size, or for an entry (i, j) where the matrix of the last
        build had neither (i, j) nor (j, i).
        """
        handle, rows = self._handle, _rows(matrix)
        values = _values_on(self._pattern, rows)
        if values is None:
            self._build(rows)
        else:
            with exceptions_deferred():
                c.gms_matrix_update(handle, values, values.size)

    def solve(self, rhs: ArrayLike, guess: ArrayLike = 0) -> Values:
        """The x of A x = rhs. Short of the tolerance it warns, and gives the best that it has.

        For a matrix of several right-hand sides, x and any guess have a column for each.
        """
        rhs, size = argument.reals("rhs", _dense(rhs)), self._pattern.shape[0]
        is_matrix = rhs.ndim == 2 and rhs.shape[0] == size and rhs.shape[1] != 1
        shape = rhs.shape if is_matrix else (size,)
        guess = argument.reals("guess", guess)
        if is_matrix and guess.ndim and guess.shape != shape:
            raise Error(f"guess has shape {guess.shape}, but rhs has shape {shape}")
        x = argument.values("guess", guess, shape).copy()
        columns = argument.values("rhs", rhs, shape).reshape(-1, size)
        for column, unknowns in zip(columns, x.reshape(-1, size), strict=True):
            self._solve(c.gms_matrix_solve, column, unknowns, size)
        return x.reshape(shape, order="F")

    def precondition(self, rhs: ArrayLike) -> Values:
        """One cycle's estimate of x: a fixed linear map between updates, symmetric if A is."""
        return self._apply(c.gms_matrix_precondition, rhs)

    def precondition_transposed(self, rhs: ArrayLike) -> Values:
        """The transpose of `precondition`, for adjoints and BiCG."""
        return self._apply(c.gms_matrix_precondition_transposed, rhs)

    def aspreconditioner(self) -> "LinearOperator[np.float64]":
        """`precondition` with its transpose, as the M of SciPy's solvers. It follows updates."""
        return LinearOperator(
            self._pattern.shape,
            matvec=self.precondition,
            rmatvec=self.precondition_transposed,
            dtype=np.float64,
        )

    def flux(self, rhs: ArrayLike, x: ArrayLike) -> "sparse.csr_array[np.float64]":
        """Conservative fluxes from any x, for a symmetric matrix.

        Entry (i, j) is the rate from i to j, and (i, i) that from i to the outside. Each row sums
        to its entry of rhs, to round-off.
        """
        rhs, x = self._vector("rhs", rhs), self._vector("x", x)
        flux: sparse.csr_array[Any] = self._pattern.astype(np.float64)
        c.gms_matrix_flux(self._handle, rhs, x, x.size, flux.data, flux.data.size)
        return flux

    def smooth(self, rhs: ArrayLike) -> Values:
        """One sweep of the smoother. With `basis` and `scaling`, for a cycle of your own."""
        return self._apply(c.gms_matrix_smooth, rhs)

    def basis(self) -> "sparse.csr_array[np.float64]":
        """The functions of the space, one in each column."""
        size, count = self._pattern.shape[0], int(self.stat("basis_entries"))
        starts, columns = np.empty(size + 1, np.int64), np.empty(count, np.int64)
        values = np.empty(count)
        c.gms_matrix_basis(self._handle, size, starts, columns, values, count)
        return sparse.csr_array((values, columns, starts), (size, int(self.stat("dimension"))))

    def scaling(self) -> Values:
        """The factors S of the rows, such that P'SAP is the coarse matrix of the basis P."""
        factors = np.empty(self._pattern.shape[0])
        c.gms_matrix_scaling(self._handle, factors, factors.size)
        return factors

    def set_options(self, **options: Option) -> None:
        """Changes the options that are named, and keeps the others."""
        with exceptions_deferred():
            c.gms_matrix_set_options(self._handle, argument.option_text(_checked(options)))
            self._options |= options

    def stat(self, name: str) -> float:
        """A statistic, such as "iterations" or "residual"."""
        return self._stat(c.gms_matrix_stat, name)

    def _apply(self, linear_map: Callable[..., object], rhs: ArrayLike) -> Values:
        rhs = self._vector("rhs", rhs)
        out = np.empty(rhs.size)
        linear_map(self._handle, rhs, out, out.size)
        return out

    def _vector(self, name: str, given: ArrayLike) -> Values:
        return argument.values(name, given, self._pattern.shape[:1])

    def _build(self, rows: "sparse.csr_array[np.float64]") -> None:
        # Symmetric, so that it still fits when a link's upwind direction turns.
        pattern = sparse.csr_array((np.ones(rows.nnz, bool), rows.indices, rows.indptr), rows.shape)
        pattern = sparse.csr_array(pattern + pattern.T)
        pattern.sort_indices()
        starts, columns = (argument.indices("matrix", a) for a in (pattern.indptr, pattern.indices))
        inputs = rows.shape[0], starts, columns, _values_on(pattern, rows), columns.size
        options = argument.option_text(self._options)
        self._owned = Handle(c.gms_matrix_free, c.gms_matrix_new, *inputs, options)
        self._pattern = pattern


def _dense(given: Any) -> Any:
    return given.toarray() if hasattr(given, "toarray") else given


def _checked(options: dict[str, Option]) -> dict[str, Option]:
    if "index_base" in map(str.lower, options):
        raise Error("index_base cannot be set: SciPy's matrices count from 0", ErrorKind.option)
    return options


def _rows(matrix: Any) -> "sparse.csr_array[np.float64]":
    """Compressed rows with sorted, distinct columns. The caller's matrix is left as it is."""
    if not sparse.issparse(matrix):
        matrix = argument.reals("matrix", matrix)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise Error(f"matrix has shape {matrix.shape}, but must be square")
    if matrix.dtype.kind not in "biuf":
        raise Error(f"matrix holds {matrix.dtype}, but must hold real numbers")
    rows: sparse.csr_array[np.float64] = sparse.csr_array(matrix.astype(np.float64, copy=False))
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def _values_on(pattern: "sparse.csr_array[Any]", rows: "sparse.csr_array[Any]") -> Values | None:
    """The values of `rows` at the pattern's entries, or None if it has others."""
    if rows.shape != pattern.shape:
        return None
    data = argument.values("matrix", rows.data[: rows.nnz], (rows.nnz,))
    if np.array_equal(rows.indptr, pattern.indptr) and np.array_equal(
        rows.indices, pattern.indices
    ):
        return data
    known, given = _places(pattern), _places(rows)
    entries = np.searchsorted(known, given)
    if (entries == known.size).any() or (known[entries] != given).any():
        return None
    values = np.zeros(known.size)
    values[entries] = data
    return values


def _places(rows: "sparse.csr_array[Any]") -> Indices:
    first = rows.shape[1] * np.arange(rows.shape[0], dtype=np.int64)
    return np.repeat(first, np.diff(rows.indptr)) + rows.indices[: rows.nnz]
