"""The plugin from petsc4py, on however many ranks this runs on, against SciPy's direct solve.

Usage: plugin.py -dll_append PLUGIN
"""

import ctypes
import itertools
import sys
from collections.abc import Callable
from typing import Any

import matrices
import numpy as np
import petsc4py
from matrices import LEFT, SIDES, SIZE, Matrix, Values, grounded, laplacian, with_identity_rows
from scipy import sparse
from scipy.sparse.linalg import spsolve

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

PLUGIN = ctypes.CDLL(sys.argv[2])
RANK, RANKS = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size
RANDOM = np.random.default_rng(1)
RHS = RANDOM.random(SIZE) - 0.5
WRONG, UNSUPPORTED, OUT_OF_RANGE = 62, 56, 63
CASES = itertools.count()
# Blocks so small that the coarse level has one beneath it.
DEEP = {"pc_gmsflow_block": 8}

HELD = grounded(laplacian(), [0, SIZE - 1], 100.0)
IS_FIXED = np.arange(SIZE) % 301 == 7
FREE = sparse.diags(1.0 * ~IS_FIXED)
IDENTITY_ROWS = with_identity_rows(laplacian(), IS_FIXED)
SYMMETRIC = {
    "plain": HELD,
    "negative": -HELD,
    "tiny": 1e-20 * HELD,
    "huge": 1e20 * HELD,
    "identity rows": IDENTITY_ROWS,
    "identity columns": (IDENTITY_ROWS @ FREE + sparse.identity(SIZE) - FREE).tocsr(),
    "in pieces": grounded(laplacian(shut=0.6), np.arange(SIZE), 0.01),
}
SCALED = (sparse.diags(RANDOM.choice([-1, 1], SIZE) * 1e3 ** RANDOM.random(SIZE)) @ HELD).tocsr()


def spread(matrix: Matrix, layout: str = "even") -> PETSc.Mat:
    """The matrix in PETSc. With the layout "gaps", the first rank has no rows and the next one."""
    starts = np.linspace(0, SIZE, RANKS + 1).astype(int)
    if layout == "gaps" and RANKS > 2:
        starts[1:3] = 0, 1
    own = matrix[starts[RANK] : starts[RANK + 1]].sorted_indices()
    return PETSc.Mat().createAIJ(
        [(own.shape[0], SIZE)] * 2, csr=(own.indptr, own.indices, own.data)
    )


def vector(mat: PETSc.Mat, values: Values) -> PETSc.Vec:
    vec = mat.createVecLeft()
    vec.array = values[slice(*mat.owner_range)]
    return vec


def whole(vec: PETSc.Vec) -> Values:
    scatter, everything = PETSc.Scatter.toAll(vec)
    scatter(vec, everything)
    return np.array(everything.array)


def solver(method: str = "cg", tolerance: float = 1e-9, **options: object) -> PETSc.KSP:
    ksp = PETSc.KSP().create()
    given = {"ksp_type": method, "ksp_rtol": tolerance, "ksp_max_it": 100, "pc_type": "gmsflow"}
    given["ksp_norm_type"] = "unpreconditioned"
    ksp.setOptionsPrefix(f"case{next(CASES)}_")
    for name, value in (given | options).items():
        PETSc.Options(ksp.prefix)[name] = value
    ksp.setFromOptions()
    return ksp


def solve(ksp: PETSc.KSP, mat: PETSc.Mat, rhs: Values = RHS, guess: Values | None = None) -> Values:
    ksp.setOperators(mat)
    ksp.setInitialGuessNonzero(guess is not None)
    x = vector(mat, 0 * RHS if guess is None else guess)
    ksp.solve(vector(mat, rhs), x)
    assert ksp.reason > 0, ksp.reason
    return whole(x)


def cycle(ksp: PETSc.KSP, rhs: Values, is_transposed: bool = False) -> Values:
    given, x = (vector(ksp.getOperators()[0], values) for values in (rhs, 0 * rhs))
    (ksp.pc.applyTranspose if is_transposed else ksp.pc.apply)(given, x)
    return whole(x)


def assert_solves(
    name: object, ksp: PETSc.KSP, matrix: Matrix, mat: PETSc.Mat, most: int = 40
) -> None:
    x, exact = solve(ksp, mat), spsolve(matrix.tocsc(), RHS)
    assert abs(x - exact).max() <= 1e-6 * abs(exact).max(), name
    assert ksp.its <= most, (name, ksp.its)


def assert_refused(code: int, words: str, call: Callable[..., object], *arguments: Any) -> None:
    try:
        call(*arguments)
    except PETSc.Error as error:
        text = ctypes.c_char_p()
        PLUGIN.PetscErrorMessage(error.ierr, None, ctypes.byref(text))
        message = str(error) + (text.value or b"").decode()
        found = error.ierr
    else:
        found, message = 0, "not refused"
    assert found == code, message
    assert words in message, message


def fluxes(ksp: PETSc.KSP, mat: PETSc.Mat, rhs: Values, x: Values) -> PETSc.Mat:
    """This rank's rows of the flux, once they are seen to balance and to be mirrored."""
    ksp.setOperators(mat)
    flux, vectors, handle = mat.duplicate(), [vector(mat, v) for v in (rhs, x)], ctypes.c_void_p
    inputs = [handle(own.handle) for own in (ksp.pc, *vectors)]
    code = PLUGIN.PCGMSFlowComputeFlux(*inputs, 1, ctypes.byref(handle(flux.handle)))
    if code:
        raise PETSc.Error(code)
    largest = flux.norm(PETSc.NormType.INFINITY)
    assert abs(whole(flux.getRowSum()) - rhs).max() <= 1e-13 * largest
    return flux


def test_ordinary_matrices() -> None:
    for layout, options in (("even", {}), ("gaps", {}), ("gaps", DEEP)):
        for name, matrix in (SYMMETRIC | {"scaled rows": SCALED}).items():
            ksp = solver("gmres" if name.endswith("rows") else "cg", 1e-9, **options)
            assert_solves(name, ksp, matrix, spread(matrix, layout))
    ksp.view()


def test_ranks_in_different_units() -> None:
    units = sparse.diags(1e6 ** (4 * np.arange(SIZE) // SIZE))
    counts = []
    for matrix in (HELD, (units @ SCALED).tocsr()):
        ksp = solver("gmres", 1e-9, ksp_norm_type="preconditioned", **DEEP)
        solve(ksp, spread(matrix), matrix @ RHS)
        counts.append(ksp.its)
    assert counts[1] <= counts[0] + 3, counts


def test_a_singular_matrix() -> None:
    for options in ({}, DEEP):
        x = solve(solver("cg", 1e-9, **options), spread(laplacian()), laplacian() @ RHS)
        assert np.ptp(x - RHS) <= 1e-5


def test_a_null_space_takes_out_what_does_not_balance() -> None:
    mat, constants = spread(laplacian()), PETSc.NullSpace().create(constant=True)
    mat.setNullSpace(constants)
    mat.setTransposeNullSpace(constants)
    for method in ("cg", "gmres"):
        x = solve(solver(method, ksp_norm_type="preconditioned"), mat, laplacian() @ RHS + 1)
        assert abs(x - (RHS - RHS.mean())).max() <= 1e-6, method


def test_it_is_linear_and_has_its_transpose() -> None:
    a, b = RANDOM.random((2, SIZE)) - 0.5
    kinds = [HELD, SCALED, IDENTITY_ROWS, matrices.flat_elements(100)]
    for matrix, options in itertools.product(kinds, ({}, DEEP)):
        ksp = solver("gmres", 1e-9, **options)
        ksp.setOperators(spread(matrix))
        of_a, of_b, back = cycle(ksp, a), cycle(ksp, b), cycle(ksp, b, is_transposed=True)
        assert abs(cycle(ksp, a + 3 * b) - of_a - 3 * of_b).max() <= 1e-11 * abs(of_b).max()
        assert abs(b @ of_a - a @ back) <= 1e-10 * (abs(b) @ abs(of_a))
        if matrix is HELD:
            assert abs(back - of_b).max() <= 1e-10 * abs(of_b).max()


def test_transposed_solves() -> None:
    for matrix in (SCALED, IDENTITY_ROWS):
        ksp, mat = solver("gmres", ksp_norm_type="preconditioned"), spread(matrix)
        ksp.setOperators(mat)
        x, exact = mat.createVecRight(), spsolve(matrix.T.tocsc(), RHS)
        ksp.solveTranspose(vector(mat, RHS), x)
        assert abs(whole(x) - exact).max() <= 1e-6 * abs(exact).max()
        assert ksp.its <= 40
        assert_solves("bicg", solver("bicg"), matrix, mat)


def test_gmres_reaches_a_tight_tolerance_in_truth() -> None:
    rhs = HELD @ RHS
    x = solve(solver("gmres", 1e-12), spread(HELD), rhs)
    assert np.linalg.norm(rhs - HELD @ x) <= 1.1e-12 * np.linalg.norm(rhs)


def test_a_lagged_preconditioner_is_the_old_one() -> None:
    ksp, mat = solver(), spread(HELD)
    assert_solves("first", ksp, HELD, mat)
    before, iterations = cycle(ksp, RHS), ksp.its
    ksp.pc.setReusePreconditioner(True)
    mat.scale(5)
    assert_solves("lagged", ksp, 5 * HELD, mat, most=iterations + 1)
    assert (cycle(ksp, RHS) == before).all()


def test_a_matrix_that_is_not_finite_fails_one_solve() -> None:
    for method, bad in itertools.product(("cg", "gmres", "bcgs"), (np.nan, np.inf)):
        ksp, mat, not_finite = solver(method), spread(HELD), grounded(HELD, [SIZE - 2], bad)
        for _ in ("before there is a space", "after"):
            spread(not_finite).copy(mat, PETSc.Mat.Structure.SAME)
            ksp.setOperators(mat)
            ksp.solve(vector(mat, RHS), mat.createVecRight())
            assert ksp.reason == PETSc.KSP.ConvergedReason.DIVERGED_PCSETUP_FAILED, ksp.reason
            spread(HELD).copy(mat, PETSc.Mat.Structure.SAME)
            assert_solves("afterwards", ksp, HELD, mat)
    strict = solver(ksp_error_if_not_converged=True)
    assert_refused(WRONG, f"row {SIZE - 2} holds NaN", solve, strict, spread(not_finite))


def test_other_types_of_matrix() -> None:
    for kind in ("baij", "sbaij"):
        ksp, mat = solver(), spread(HELD)
        mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        mat = mat.convert(kind)
        assert_solves(kind, ksp, HELD, mat)
        mat.scale(2)
        assert_solves(kind, ksp, 2 * HELD, mat)


def test_fixed_values_do_not_hide_the_rest() -> None:
    """A drop of 1 across the box, held in two ways."""
    matrix = with_identity_rows(laplacian())
    exact = spsolve(matrix.tocsc(), 1.0 * LEFT)
    penalised = (laplacian() + sparse.diags(1e30 * SIDES)).tocsr()
    for norm in ("preconditioned", "unpreconditioned"):
        for guess in (None, 0 * RHS, 0 * RHS + 1e6):
            ksp = solver("gmres", ksp_norm_type=norm)
            x = solve(ksp, spread(1e-12 * matrix), 1e-12 * (1e6 * SIDES + LEFT), guess)
            assert abs(x - 1e6 - exact).max() <= 1e-6, "a large datum"
            x = solve(ksp, spread(penalised), 1e30 * LEFT, guess)
            assert abs(x - exact).max() <= 1e-6, "penalties"
    ksp = solver("gmres", pc_gmsflow_reduce=False)
    solve(ksp, spread(penalised), 1e30 * LEFT)
    assert ksp.its == 1


def test_empty_rows_keep_their_guess() -> None:
    matrix, rhs = (FREE @ HELD @ FREE).tocsr(), FREE @ RHS
    matrix.eliminate_zeros()
    exact = spsolve((matrix + sparse.diags(1.0 * IS_FIXED)).tocsc(), rhs - 999 * IS_FIXED)
    x = solve(solver(), spread(matrix), rhs, -999.0 * IS_FIXED)
    assert abs(x - exact).max() <= 1e-6 * abs(exact[~IS_FIXED]).max()


def test_cuts_through_strong_couplings() -> None:
    """The ranks get whole layers."""
    ksp = solver("gmres")
    for ratio in (1, 1e4):
        matrix = matrices.thin_layers(ratio)
        assert_solves(ratio, ksp, matrix, spread(matrix), most=30)
    assert_solves("new values in the new layout", ksp, -3 * matrix, spread(-3 * matrix), most=30)
    matrix = matrices.flat_elements(1000)
    assert_solves("flat elements", ksp, matrix, spread(matrix), most=30)


def test_rows_that_open_and_shut() -> None:
    """As wells do: an identity row with explicit zeros becomes a row like any other, and back."""
    shut = HELD.copy()
    rows, columns = shut.nonzero()
    shut.data = np.where(IS_FIXED[rows] | IS_FIXED[columns], rows == columns, shut.data)
    ksp = solver()
    for matrix in (shut, HELD, shut):
        assert_solves("rows", ksp, matrix, spread(matrix))


def test_new_values_keep_the_space_and_a_new_pattern_does_not() -> None:
    ksp, mat = solver("gmres"), spread(HELD)
    assert_solves("first", ksp, HELD, mat)
    for matrix in (3 * HELD, SCALED, grounded(laplacian(seed=2), [5], 1.0)):
        spread(matrix).copy(mat, PETSc.Mat.Structure.SAME)
        assert_solves("the same Mat", ksp, matrix, mat, most=45)
        assert_solves("another Mat", ksp, matrix, spread(matrix), most=45)
    ksp.view()
    assert_solves("another pattern", ksp, IDENTITY_ROWS, spread(IDENTITY_ROWS))
    ksp.view()


def test_options() -> None:
    counts = []
    choices: list[dict[str, Any]] = [
        {"pc_gmsflow_sweeps": 1, "pc_gmsflow_offline": 1},
        {"pc_gmsflow_threads": 2},
        {"pc_gmsflow_block": 20, "pc_gmsflow_coarse_pc_type": "redundant"},
    ]
    for options in choices:
        ksp = solver(**options)
        assert_solves(options, ksp, HELD, spread(HELD), most=100)
        counts.append(ksp.its)
    assert counts[0] > counts[1] > counts[2], counts
    assert_solves("gamg", solver(pc_gmsflow_coarse_pc_type="gamg"), HELD, spread(HELD), most=60)
    assert_refused(OUT_OF_RANGE, "17", lambda: solver(pc_gmsflow_sweeps=17))


def test_bad_matrices_are_refused_on_every_rank() -> None:
    ksp = solver()
    bare = grounded(HELD, [2000], -HELD[2000, 2000])
    assert_refused(
        WRONG, "row 2000 has no diagonal entry, so it is a constraint", solve, ksp, spread(bare)
    )
    assert_refused(UNSUPPORTED, "must be aij", solve, ksp, spread(HELD).convert("dense"))
    assert_solves("afterwards", ksp, HELD, spread(HELD))


def test_fluxes() -> None:
    for layout in ("even", "gaps"):
        ksp = solver("gmres", 1e-2)
        for name, matrix in SYMMETRIC.items():
            mat, exact = spread(matrix, layout), spsolve(matrix.tocsc(), RHS)
            for x in (solve(ksp, mat), 1e6 * RHS * abs(exact).max(), exact):
                flux = fluxes(ksp, mat, RHS, x)
                if name != "identity rows":
                    both = flux + PETSc.Mat().createTranspose(flux).convert("aij")
                    both.setDiagonal(vector(mat, 0 * RHS))
                    assert both.norm() == 0, name
            expected = matrix @ sparse.diags(exact) - sparse.diags(exact) @ matrix
            expected += sparse.diags(RHS - expected @ np.ones(SIZE))
            assert (flux - spread(expected.tocsr(), layout)).norm() <= 1e-7 * flux.norm(), name
    mat = spread(laplacian(), layout)
    flux = fluxes(ksp, mat, RHS - RHS.mean(), RHS)
    assert flux.getDiagonal().norm() <= 1e-12 * flux.norm()
    assert_refused(WRONG, "rhs sums to", fluxes, ksp, mat, RHS + 1, RHS)
    assert_refused(WRONG, "symmetric", fluxes, ksp, spread(SCALED, layout), RHS, RHS)


for test in [value for name, value in list(globals().items()) if name.startswith("test_")]:
    test()
    PETSc.Sys.Print(test.__name__, "passed")
