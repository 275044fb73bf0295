"""The pressure equation of FiPy, an outside program, against its own direct solver."""

import fipy
import numpy as np
import pytest

import gmsflow

CELLS, WIDTHS = (24, 18, 8), (4.0, 3.0, 0.5)


@pytest.fixture(scope="module")
def darcy():
    mesh = fipy.Grid3D(*WIDTHS, *CELLS)
    random = np.random.default_rng(5)
    perm = fipy.CellVariable(mesh, value=np.exp(2 * random.standard_normal(mesh.numberOfCells)))
    rates = np.zeros(mesh.numberOfCells)
    rates[[500, 3000]] = 2, -1
    pressure = fipy.CellVariable(mesh, value=0.0)
    pressure.constrain(3.0, mesh.facesLeft)
    pressure.constrain(1.0, mesh.facesRight)
    source = fipy.CellVariable(mesh, value=rates / mesh.cellVolumes)
    equation = fipy.DiffusionTerm(perm.harmonicFaceValue) + source
    equation.cacheMatrix()
    equation.cacheRHSvector()
    equation.solve(pressure, solver=fipy.LinearLUSolver(tolerance=1e-14))
    return perm.value, rates, equation, pressure.value


def test_the_same_model_has_the_same_pressure(darcy):
    perm, rates, _, expected = darcy
    model = gmsflow.Model.cartesian(CELLS, WIDTHS, perm)
    solver = gmsflow.Solver(gmsflow.Space(model), tolerance=1e-8)
    left = (CELLS[0] + 1) * np.arange(CELLS[1] * CELLS[2])
    solver.set_boundary("pressure", left, 3)
    solver.set_boundary("pressure", left + CELLS[0], 1)
    solver.set_sources(rates)
    solver.solve()
    assert abs(solver.pressure() - expected).max() < 1e-6


def test_its_own_matrix_has_the_same_solution(darcy):
    _, _, equation, expected = darcy
    solver = gmsflow.MatrixSolver(equation.matrix.matrix, tolerance=1e-10)
    assert abs(solver.solve(equation.RHSvector) - expected).max() < 1e-6
