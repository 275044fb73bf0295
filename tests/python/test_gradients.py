"""Gradients against differences, and the recipes of the manual's page on history matching."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gmsflow


def add_wells(solver):
    solver.set_well(solver.add_well([0, 84], [1.0, 2.0]), "inflow", 1.0)
    solver.set_well(solver.add_well([419], [3.0]), "pressure", 0.0)


def test_a_multiplier_is_new_rock_and_the_transmissibility_gives_the_flux(rock, model, solver):
    factor = np.random.default_rng(2).lognormal(size=rock.shape)
    other = gmsflow.Model.cartesian(rock.shape, (2, 3, 0.5), rock * factor)
    other = gmsflow.Solver(gmsflow.Space(other), tolerance=1e-9)
    solver.set_multiplier("cells", factor)
    solver.set_multiplier("faces", 7)
    solver.set_multiplier("faces", None)
    for each in solver, other:
        add_wells(each)
        each.solve()
    assert_allclose(solver.pressure(), other.pressure(), rtol=1e-7)
    drop = np.subtract(*solver.pressure()[np.array(model.faces())])
    assert_allclose(solver.transmissibility() * drop, solver.flux(), atol=1e-8)


@pytest.mark.parametrize("location", ["cells", "faces"])
def test_every_input_has_a_gradient_of_its_own_length(model, solver, location):
    add_wells(solver)
    solver.set_mobility(location, 2)
    with pytest.raises(gmsflow.Error, match="before the first solve"):
        solver.adjoint(bhp=[1, 0])
    solver.solve()
    assert solver.adjoint(bhp=[1, 0])
    # The injector's pressure is in proportion to its rate, and rises with the producer's.
    bhp = solver.well_result(0).bhp
    assert_allclose(solver.gradient("well_value"), [bhp, 1], rtol=1e-7)
    of_rock = solver.gradient("face_multiplier").sum()
    assert of_rock + solver.gradient("well_index") @ [1, 2, 3] == pytest.approx(-bhp)
    assert solver.gradient("mobility").size == model.count(location)
    for name in "cell_multiplier", "sources", "accumulation", "previous":
        assert solver.gradient(name).size == model.count("cells")
    out = np.empty(model.count("faces"))
    assert solver.gradient("head", out) is out
    with pytest.raises(gmsflow.Error, match="did you mean 'mobility'"):
        solver.gradient("mobilty")
    with pytest.raises(gmsflow.Error, match="inflow has shape"):
        solver.adjoint(inflow=[1, 0])


def mobility(s):
    return s**2 + (1 - s) ** 2 / 5


def fraction(s):
    return s**2 / mobility(s)


def slope(function, s):
    return function(s + 1e-30j).imag / 1e-30


def test_a_gradient_is_carried_back_through_a_flood(model, solver):
    cells, dt, random = model.count("cells"), 0.1, np.random.default_rng(3)
    from_, to = np.maximum(model.faces(), 0)
    rates = np.zeros(cells)
    rates[::12], rates[11::12] = 1, -1
    solver.set_sources(rates)
    start, target = random.uniform(0.1, 0.4, (2, cells))

    def flood(multiplier):
        solver.set_multiplier("cells", multiplier)
        s, history = start, []
        for _ in range(10):
            history.append(s)
            solver.set_mobility("cells", mobility(s))
            solver.solve()
            flux = solver.flux()
            water = flux * fraction(s)[np.where(flux > 0, from_, to)]
            gain = np.bincount(to, water, cells) - np.bincount(from_, water, cells)
            s = s + dt * (gain + np.maximum(rates, 0) + np.minimum(rates, 0) * fraction(s))
        return s, history

    def misfit(multiplier):
        return ((flood(multiplier)[0] - target) ** 2).sum() / 2

    last, history = flood(1)
    d_s, gradient = last - target, np.zeros(cells)
    for s in reversed(history):
        solver.set_mobility("cells", mobility(s))
        solver.solve()
        flux = solver.flux()
        upwind = np.where(flux > 0, from_, to)
        d_water = dt * (d_s[to] - d_s[from_])
        solver.adjoint(flux=d_water * fraction(s)[upwind])
        gradient += solver.gradient("cell_multiplier")
        d_fraction = np.bincount(upwind, d_water * flux, cells) + dt * np.minimum(rates, 0) * d_s
        d_s += slope(fraction, s) * d_fraction + slope(mobility, s) * solver.gradient("mobility")

    solver.set_options(tolerance=1e-12)
    for direction in 1e-6 * random.standard_normal((3, cells)):
        difference = (misfit(1 + direction) - misfit(1 - direction)) / 2
        assert gradient @ direction == pytest.approx(difference, rel=1e-5, abs=0)


@pytest.mark.parametrize("share", [0.5, 2])
def test_an_injector_keeps_within_its_limit(solver, share):
    add_wells(solver)
    solver.solve()
    well, rate, limit = 0, 1.0, share * solver.well_result(0).bhp

    solver.set_well(well, "inflow", rate)
    solver.solve()
    if solver.well_result(well).bhp > limit:
        solver.set_well(well, "pressure", limit)
        solver.solve()

    assert solver.well_result(well).bhp <= limit
    assert solver.well_result(well).inflow.sum() == pytest.approx(min(share, 1))
