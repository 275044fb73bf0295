"""The plugin from petsc4py, on however many ranks this runs on, against SciPy's direct solve.

Usage: plugin.py -dll_append PLUGIN
"""

import ctypes
import sys

import numpy as np
import petsc4py
from scipy import sparse
from scipy.sparse.linalg import spsolve

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

PLUGIN = ctypes.CDLL(sys.argv[2])
RANK, RANKS = PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size
SHAPE = (8, 16, 20)
SIZE = int(np.prod(SHAPE))
RANDOM = np.random.default_rng(1)
RHS = RANDOM.random(SIZE) - 0.5
WRONG, UNSUPPORTED, OUT_OF_RANGE = 62, 56, 63


def laplacian(seed=1, shut=0.0):
    """Closed rock with a contrast of 1e4, in which a share of the faces is shut."""
    random, cells = np.random.default_rng(seed), np.arange(SIZE).reshape(SHAPE)
    a, b = (np.concatenate([np.delete(cells, k, n).ravel() for n in range(3)]) for k in (0, -1))
    perm = 1e4 ** random.random(SIZE)
    weights = 2 / (1 / perm[a] + 1 / perm[b]) * (random.random(a.size) >= shut)
    entries = np.r_[-weights, -weights, weights, weights]
    return sparse.csr_matrix((entries, (np.r_[a, b, a, b], np.r_[b, a, a, b])))


def grounded(matrix, rows, weight):
    matrix = matrix.copy()
    matrix[rows, rows] = matrix.diagonal()[rows] + weight
    return matrix


HELD = grounded(laplacian(), [0, SIZE - 1], 100.0)
FREE = sparse.diags(1.0 * (np.arange(SIZE) % 301 != 7))
IDENTITY_ROWS = (FREE @ laplacian() + sparse.identity(SIZE) - FREE).tocsr()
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


def spread(matrix, layout="even"):
    """The matrix in PETSc. With the layout "gaps", the first rank has no rows and the next one."""
    starts = np.linspace(0, SIZE, RANKS + 1).astype(int)
    if layout == "gaps" and RANKS > 2:
        starts[1:3] = 0, 1
    own = matrix[starts[RANK] : starts[RANK + 1]].sorted_indices()
    return PETSc.Mat().createAIJ(
        [(own.shape[0], SIZE)] * 2, csr=(own.indptr, own.indices, own.data)
    )


def vector(mat, values):
    vec = mat.createVecLeft()
    vec.array = values[slice(*mat.owner_range)]
    return vec


def whole(vec):
    scatter, everything = PETSc.Scatter.toAll(vec)
    scatter(vec, everything)
    return everything.array.copy()


def solver(method="cg", tolerance=1e-9, **options):
    ksp = PETSc.KSP().create()
    given = {"ksp_type": method, "ksp_rtol": tolerance, "ksp_max_it": 100, "pc_type": "gmsflow"}
    given |= {"ksp_norm_type": "unpreconditioned"} | options
    solver.count = getattr(solver, "count", 0) + 1
    ksp.setOptionsPrefix(f"case{solver.count}_")
    for name, value in given.items():
        PETSc.Options(ksp.prefix)[name] = value
    ksp.setFromOptions()
    return ksp


def solve(ksp, mat, rhs=RHS):
    ksp.setOperators(mat)
    x = mat.createVecRight()
    ksp.solve(vector(mat, rhs), x)
    assert ksp.reason > 0, ksp.reason
    return whole(x)


def assert_solves(name, ksp, matrix, mat, most=40):
    x, exact = solve(ksp, mat), spsolve(matrix.tocsc(), RHS)
    assert abs(x - exact).max() <= 1e-6 * abs(exact).max(), name
    assert ksp.its <= most, (name, ksp.its)


def assert_refused(code, words, call, *arguments):
    try:
        call(*arguments)
    except PETSc.Error as error:
        text = ctypes.c_char_p()
        PLUGIN.PetscErrorMessage(error.ierr, None, ctypes.byref(text))
        message = str(error) + text.value.decode()
        found = error.ierr
    else:
        found, message = 0, "not refused"
    assert found == code, message
    assert words in message, message


def fluxes(ksp, mat, rhs, x):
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


def test_ordinary_matrices():
    for layout in ("even", "gaps"):
        for name, matrix in SYMMETRIC.items():
            method = "gmres" if name == "identity rows" else "cg"
            assert_solves(name, solver(method), matrix, spread(matrix, layout))
        assert_solves("scaled rows", solver("gmres"), SCALED, spread(SCALED, layout))


def test_a_singular_matrix():
    x = solve(solver(), spread(laplacian()), laplacian() @ RHS)
    assert np.ptp(x - RHS) <= 1e-5


def test_it_is_symmetric():
    mat, ksp = spread(HELD), solver("preonly", ksp_norm_type="none")
    a, b = RANDOM.random((2, SIZE)) - 0.5
    of_a, of_b = solve(ksp, mat, a), solve(ksp, mat, b)
    assert abs(a @ of_b - b @ of_a) <= 1e-4 * np.sqrt((a @ of_a) * (b @ of_b))


def test_new_values_keep_the_space_and_a_new_pattern_does_not():
    ksp, mat = solver("gmres"), spread(HELD)
    assert_solves("first", ksp, HELD, mat)
    for matrix in (3 * HELD, SCALED, grounded(laplacian(seed=2), [5], 1.0)):
        spread(matrix).copy(mat, PETSc.Mat.Structure.SAME)
        assert_solves("the same Mat", ksp, matrix, mat, most=45)
        assert_solves("another Mat", ksp, matrix, spread(matrix), most=45)
    ksp.view()
    assert_solves("another pattern", ksp, IDENTITY_ROWS, spread(IDENTITY_ROWS))
    ksp.view()


def test_options():
    counts = []
    for options in (
        {"pc_gmsflow_sweeps": 1, "pc_gmsflow_offline": 1},
        {"pc_gmsflow_threads": 2},
        {"pc_gmsflow_block": 20, "pc_gmsflow_coarse_pc_type": "redundant"},
    ):
        ksp = solver(**options)
        assert_solves(options, ksp, HELD, spread(HELD), most=100)
        counts.append(ksp.its)
    assert counts[0] > counts[1] > counts[2], counts
    assert_solves("gamg", solver(pc_gmsflow_coarse_pc_type="gamg"), HELD, spread(HELD), most=60)
    assert_refused(OUT_OF_RANGE, "17", lambda: solver(pc_gmsflow_sweeps=17))


def test_bad_matrices_are_refused_on_every_rank():
    ksp = solver()
    not_finite = grounded(HELD, [SIZE - 2], np.nan)
    assert_refused(WRONG, "NaN", solve, ksp, spread(not_finite))
    bare = (sparse.diags(1.0 * (np.arange(SIZE) != 2000)) @ HELD).tocsr()
    assert_refused(WRONG, "row 2000 has no diagonal", solve, ksp, spread(bare))
    assert_refused(UNSUPPORTED, "must be aij", solve, ksp, spread(HELD).convert("baij"))
    assert_solves("afterwards", ksp, HELD, spread(HELD))


def test_fluxes():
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
