"""MatrixSolver against SciPy's direct solve, and inside SciPy's iterations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicg, cg, spsolve

import gmsflow
from gmsflow import MatrixSolver, Model

N = 30 * 20
RHS = np.random.default_rng(6).standard_normal(N)


def laplacian(seed=0):
    faces = np.column_stack(Model.cartesian((30, 20), (1, 1, 1), 1).faces())
    from_, to = faces[(faces >= 0).all(axis=1)].T
    identity = sparse.identity(N, format="csr")
    drop = identity[from_] - identity[to]
    trans = np.exp(np.random.default_rng(seed).standard_normal(to.size))
    return (drop.T @ sparse.diags(trans) @ drop + sparse.diags(1.0 * (np.arange(N) < 30))).tocsr()


def assert_solves(solver, matrix):
    expected = spsolve(sparse.csc_matrix(matrix), RHS)
    assert_allclose(solver.solve(RHS), expected, atol=1e-6 * abs(expected).max())


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr", "dia", "dok", "lil", "dense"])
def test_every_format_is_read_by_rows(form):
    matrix = sparse.diags(-np.linspace(1, 50, N)) @ laplacian()
    given = matrix.toarray() if form == "dense" else matrix.asformat(form)
    assert_solves(MatrixSolver(given, tolerance=1e-10), matrix)


def test_repeated_entries_add_up_and_the_callers_matrix_stays():
    matrix = laplacian()
    halves = np.repeat(matrix.data / 2, 2)
    given = sparse.csr_array((halves.copy(), np.repeat(matrix.indices, 2), 2 * matrix.indptr))
    assert_solves(MatrixSolver(given, tolerance=1e-10), matrix)
    assert_array_equal(given.data, halves)


def test_updates_keep_the_space_until_the_pattern_grows():
    solver = MatrixSolver(laplacian())
    solver.set_options(tolerance=1e-10)
    handle = solver._handle
    cut, joined = laplacian(2).tolil(), laplacian(3).tolil()
    cut[40, 41] = cut[41, 40] = 0
    joined[np.ix_([5, 500], [5, 500])] += np.array([[1.0, -1], [-1, 1]])
    for matrix, is_kept in [(laplacian(1), True), (cut, True), (joined, False)]:
        solver.update(matrix)
        assert_solves(solver, matrix)
        assert solver.stat("residual") <= 1e-10
        assert (solver._handle is handle) == is_kept


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_array])
def test_a_matrix_of_right_hand_sides_gives_a_column_for_each(form):
    matrix, rhs = laplacian(), np.random.default_rng(2).standard_normal((N, 3))
    solver, expected = MatrixSolver(matrix, tolerance=1e-10), spsolve(matrix.tocsc(), rhs)
    assert_allclose(solver.solve(form(rhs)), expected, atol=1e-6 * abs(expected).max())
    solver.set_options(max_iterations=1)
    assert_allclose(solver.solve(form(rhs), guess=expected), expected, rtol=1e-9)
    assert solver.solve(rhs[:, :0]).shape == (N, 0)


def test_the_parts_make_a_cycle():
    matrix = laplacian()
    solver = MatrixSolver(matrix)
    basis = solver.basis()
    coarse = (basis.T @ matrix @ basis).tocsc()

    def cycle(residual):
        return solver.smooth(residual) + basis @ spsolve(coarse, basis.T @ residual)

    assert cg(matrix, RHS, M=LinearOperator((N, N), cycle), maxiter=40)[1] == 0
    assert_array_equal(solver.scaling(), 1)


def test_it_preconditions_scipys_cg():
    matrix = laplacian()
    x, failed = cg(matrix, RHS, M=MatrixSolver(matrix).aspreconditioner(), maxiter=40)
    assert not failed
    assert np.linalg.norm(matrix @ x - RHS) < 1e-4 * np.linalg.norm(RHS)
    assert cg(matrix, RHS, maxiter=40)[1]


def test_its_transpose_serves_scipys_bicg():
    matrix = sparse.diags(np.linspace(1, 50, N)) @ (laplacian() + sparse.tril(laplacian(1)) / 9)
    cycle, other = MatrixSolver(matrix).aspreconditioner(), np.cos(np.arange(N))
    assert_allclose(RHS @ cycle.rmatvec(other), other @ cycle.matvec(RHS), rtol=1e-11)
    assert bicg(matrix, RHS, M=cycle, maxiter=20)[1] == 0


def test_the_flux_of_a_rough_answer_is_conservative():
    solver, guess = MatrixSolver(laplacian(), max_iterations=1), np.ones(N)
    with pytest.warns(gmsflow.NotConvergedWarning):
        x = solver.solve(RHS, guess)
    assert_array_equal(guess, 1)
    flux = solver.flux(RHS, x).toarray()
    assert_allclose(flux.sum(axis=1), RHS, atol=1e-11)
    assert_allclose(flux + flux.T, np.diag(2 * flux.diagonal()), atol=1e-11)


def test_refusals_leave_it_working():
    solver = MatrixSolver(laplacian(), tolerance=1e-10)
    for words, call in {
        "square": lambda: solver.update(laplacian()[1:]),
        "complex": lambda: solver.update(1j * laplacian()),
        "NaN": lambda: solver.update(np.nan * laplacian()),
        "rhs has shape": lambda: solver.solve(np.ones((2, N))),
        "guess has shape": lambda: solver.solve(np.ones((N, 2)), RHS),
        "count from 0": lambda: solver.set_options(index_base=1),
    }.items():
        with pytest.raises(gmsflow.Error, match=words):
            call()
    assert_solves(solver, laplacian())
