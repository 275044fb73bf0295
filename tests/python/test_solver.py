"""Each call against an analytic answer or SciPy's direct solve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.sparse.linalg import spsolve

import gmsflow
from gmsflow import Condition, ErrorKind, Location, Model, Solver, Space, Status


def bar(**options):
    """Ten cells in a row, joined by transmissibilities of 1."""
    return Solver(Space(Model.cartesian(10, (1, 1, 1), 1, **options)), tolerance=1e-10)


@pytest.mark.parametrize("kind", ["network", "lattice"])
def test_every_force_agrees_with_a_direct_solve(kind):
    random = np.random.default_rng(2)
    n, faces = 120, np.column_stack(Model.cartesian((12, 10), (1, 1, 1), 1).faces())
    from_, to = faces[(faces >= 0).all(axis=1)].T
    halves, mobility = np.exp(random.standard_normal((to.size, 2))), random.uniform(0.2, 1, n)
    head, rates = random.standard_normal(to.size), random.standard_normal(n)
    storage, previous = random.uniform(0, 0.1, n), random.standard_normal(n)
    if kind == "network":
        model = Model.network(n, from_, to, halves)
    else:
        model = Model.lattice((12, 10), np.arange(n), from_, to, halves)
    solver = Solver(Space(model, block=(4, 5)), tolerance=1e-9)
    solver.set_mobility(Location.cells, mobility)
    solver.set_head(head)
    solver.set_sources(rates)
    solver.set_accumulation(storage, previous)
    well = solver.add_well([3, 50], 1)
    solver.set_well(well, Condition.pressure, 4)
    solver.set_well_index(well, [2, 3])
    solver.set_well_mobility(well, [0.5, 2])
    solver.set_well_head(well, [0, 1])
    assert solver.solve() is Status.converged

    trans = 1 / (1 / (halves[:, 0] * mobility[from_]) + 1 / (halves[:, 1] * mobility[to]))
    identity = sparse.identity(n, format="csr")
    drop = identity[from_] - identity[to]
    conductance, in_well = np.zeros((2, n))
    conductance[[3, 50]], in_well[[3, 50]] = [1, 6], [4, 5]
    matrix = drop.T @ sparse.diags(trans) @ drop + sparse.diags(storage + conductance)
    rhs = rates + storage * previous + conductance * in_well - drop.T @ (trans * head)
    pressure = spsolve(matrix.tocsc(), rhs)
    assert_allclose(solver.pressure(), pressure, atol=1e-6)
    assert_allclose(solver.flux(), trans * (drop @ pressure + head), atol=1e-6)
    bhp, inflow = solver.well_result(well)
    assert bhp == pytest.approx(4)
    assert_allclose(inflow, (conductance * (in_well - pressure))[[3, 50]], atol=1e-6)
    assert np.linalg.norm(solver.block_errors()) == pytest.approx(solver.stat("error_bound"))

    solver.set_head(None)
    solver.set_sources(None)
    solver.set_accumulation(None)
    solver.set_well_head(well, None)
    solver.set_well_mobility(well, [])
    solver.solve()
    assert_allclose(solver.pressure(), 4)


@pytest.mark.parametrize("base", [0, 1])
def test_boundaries_and_fixed_cells(base):
    solver = bar(index_base=base)
    solver.set_boundary("inflow", base, 2)
    solver.set_fixed([9 + base], [5])
    solver.solve()
    solver.set_fixed(None)
    assert_allclose(solver.pressure(), 23 - 2 * np.arange(10))
    assert_allclose(solver.fixed_inflow(), [-2])
    assert_allclose(solver.velocity(), [[2, 0, 0]] * 9 + [[1, 0, 0]], atol=1e-9)
    solver.set_boundary("no_flow", [base])
    solver.solve()
    assert not solver.flux().any()
    assert solver.fixed_inflow().size == 0


def test_the_nodal_scheme_takes_fields_on_vertices():
    space = Space(Model.cartesian((20, 10), (1, 1, 1), 1, scheme="nodal"), block=5, offline=2)
    assert_array_equal(space.offline_counts(), [2] * 15)
    solver = Solver(space, tolerance=None)
    rates = np.zeros((21, 11))
    rates[0, 3], rates[20, 7] = 1, -1
    solver.set_sources(rates)
    offline = solver.stat("dimension")
    solver.enrich(2)
    assert solver.stat("dimension") > offline
    solver.solve()
    assert solver.pressure().argmax() == 21 * 3
    solver.drop_online()
    assert solver.stat("dimension") == offline


def test_own_blocks_survive_a_file(model, rock, tmp_path):
    labels = np.indices(rock.shape)[0] // 6
    Space(model, partition=labels).save(tmp_path / "né ici.gms")
    space = Space.load(model, str(tmp_path / "né ici.gms"))
    assert space.block_count() == 2
    assert_array_equal(space.partition(), labels.ravel(order="F"))
    with pytest.raises(gmsflow.Error, match="absent") as caught:
        Space.load(model, tmp_path / "absent")
    assert caught.value.status is ErrorKind.file


def test_the_iteration_limit_warns(solver):
    solver.set_fixed([0, 419], [1, 0])
    solver.set_options(max_iterations=np.int32(1), tolerance=np.float32(1e-12))
    with pytest.warns(gmsflow.NotConvergedWarning, match="iteration limit"):
        assert not solver.solve()
    assert solver.stat("imbalance") < 1e-12


def test_errors_carry_the_message_and_leave_the_solver_working():
    solver = bar()
    for call, status, words in [
        (solver.pressure, ErrorKind.state, "solve"),
        (lambda: solver.set_options(tolerence=1), ErrorKind.option, "did you mean 'tolerance'"),
        (lambda: solver.set_sources([0] * 9 + [np.nan]), ErrorKind.argument, r"\[9\]"),
        (lambda: solver.set_options(threads=10**6), ErrorKind.limit, "1024"),
        (lambda: Model.cartesian([10**5] * 3, (1, 1, 1), 1), ErrorKind.limit, "limit"),
    ]:
        with pytest.raises(gmsflow.Error, match=words) as caught:
            call()
        assert caught.value.status is status
    solver.set_sources([1] + [0] * 8 + [-1])
    assert solver.solve()
