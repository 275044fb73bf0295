"""Fits permeability to well rates, and plots it: python -m gmsflow.example_fit [PICTURE]"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.optimize import OptimizeResult, minimize

import gmsflow

Field = NDArray[np.float64]
N = 50
WELLS = [i + N * j for j in range(5, N, 10) for i in range(5, N, 10)]


def smooth(values: Field) -> Field:
    """From the unknowns to log permeability. The filter is symmetric, so it also leads back."""
    return 12 * gaussian_filter(values.reshape(N, N), 3.5).ravel()


def well_test(space: gmsflow.Space, injector: int) -> gmsflow.Solver:
    """One well injects and the others produce. Each test has a solver, to start where it ended."""
    solver = gmsflow.Solver(space, tolerance=1e-5, threads=1)
    for cell in WELLS:
        solver.set_well(solver.add_well([cell], [1.0]), "pressure", float(cell == injector))
    return solver


def rates(solver: gmsflow.Solver, log_perm: Field) -> Field:
    solver.set_multiplier("cells", np.exp(log_perm))
    solver.solve()
    return np.concatenate([solver.well_result(well).inflow for well in range(len(WELLS))])


def fit(truth: Field) -> tuple[Field, list[float]]:
    """The log permeability that matches the rates of `truth`, and each iteration's misfit."""
    space = gmsflow.Space(gmsflow.Model.cartesian((N, N), (1, 1, 1), 1))
    solvers = [well_test(space, injector) for injector in WELLS[::2]]
    observed = [rates(solver, truth) for solver in solvers]

    def misfit(unknowns: Field) -> tuple[float, Field]:
        log_perm, total, gradient = smooth(unknowns), 0.0, np.zeros(N * N)
        for solver, wanted in zip(solvers, observed, strict=True):
            noise = abs(wanted) + 0.01
            error = (rates(solver, log_perm) - wanted) / noise
            total += float(error @ error) / 2
            solver.adjoint(inflow=error / noise)
            gradient += solver.gradient("cell_multiplier") * np.exp(log_perm)
        return total, smooth(gradient)

    def report(intermediate_result: OptimizeResult) -> None:
        history.append(intermediate_result.fun)
        print(f"\riteration {len(history) - 1:2}: misfit {history[-1]:.2e}", end="", flush=True)

    start = np.zeros(N * N)
    history = [misfit(start)[0]]
    best = minimize(
        misfit, start, jac=True, method="L-BFGS-B", callback=report, options={"maxiter": 40}
    )
    print(f"\nthe misfit fell {history[0] / history[-1]:.0f} times")
    return smooth(best.x), history


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", default="fit.png")
    picture = parser.parse_args().picture
    truth = smooth(np.random.default_rng(1).standard_normal(N * N))
    fitted, history = fit(truth)
    figure, limit = Figure(figsize=(13, 3.2), layout="constrained"), abs(truth).max()
    fields = {"truth": truth, "start": np.zeros(N * N), "fit": fitted}
    for place, (title, values) in enumerate(fields.items(), start=1):
        axes = figure.add_subplot(1, 4, place, title=title, xticks=[], yticks=[])
        image = axes.imshow(values.reshape(N, N), origin="lower", vmin=-limit, vmax=limit)
        axes.plot(np.mod(WELLS, N), np.floor_divide(WELLS, N), "w.")
    figure.colorbar(image, label="ln permeability")
    figure.add_subplot(1, 4, 4, title="misfit", xlabel="iteration").semilogy(history)
    figure.savefig(picture)
    print(f"wrote {picture}")


if __name__ == "__main__":
    main()
