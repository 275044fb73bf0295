"""Floods a channelled layer from one corner, and plots it: python -m gmsflow.example [PICTURE]"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import gmsflow

Field = NDArray[np.float64]
VISCOSITY_RATIO = 5.0


def channels(n: int) -> Field:
    """Winding channels in tight rock, indexed [i, j]."""
    x, y = (np.indices((n, n)) + 0.5) / n
    in_channel = np.sin(9 * np.pi * (y + 0.06 * np.sin(4 * np.pi * x) - 0.3 * x)) > 0.75
    return np.where(in_channel, 100.0, 1.0)


def mobility(saturation: Field) -> Field:
    return saturation**2 + (1 - saturation) ** 2 / VISCOSITY_RATIO


def water_fraction(saturation: Field) -> Field:
    return saturation**2 / mobility(saturation)


def flood(perm: Field, steps: int = 20, pore_volumes: float = 0.5) -> tuple[Field, Field]:
    """The last pressure and saturation, on a unit square whose pore volume is 1."""
    n = len(perm)
    model = gmsflow.Model.cartesian((n, n), (1 / n, 1 / n, 1), perm)
    space = gmsflow.Space(model)
    solver = gmsflow.Solver(space, tolerance=1e-3)
    injector = solver.add_well([0], [100.0])
    producer = solver.add_well([n * n - 1], [100.0])
    solver.set_well(injector, "inflow", 1.0)
    solver.set_well(producer, "pressure", 0.0)

    from_, to = model.faces()
    inner = (from_ >= 0) & (to >= 0)
    from_, to = from_[inner], to[inner]
    saturation, produced = np.zeros(n * n), 0.0
    # No cell passes more than the injector's rate, and the water fraction's slope is under 2.5.
    substeps = int(np.ceil(2.5 * n * n * pore_volumes / steps))
    dt = pore_volumes / steps / substeps
    for _ in range(steps):
        solver.set_mobility("cells", mobility(saturation))
        solver.solve()
        flux = solver.flux()[inner]
        rate = -solver.well_result(producer).inflow[0]

        upwind = np.where(flux > 0, from_, to)
        for _ in range(substeps):
            fraction = water_fraction(saturation)
            water = flux * fraction[upwind]
            gain = np.bincount(to, water, n * n) - np.bincount(from_, water, n * n)
            gain[0] += 1.0
            gain[-1] -= rate * fraction[-1]
            produced += dt * rate * fraction[-1]
            saturation += dt * n * n * gain
    print(f"water injected {pore_volumes:.6f}, stored and produced", end=" ")
    print(f"{saturation.mean() + produced:.6f}, highest saturation {saturation.max():.3f}")
    return solver.pressure(), saturation


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", default="flood.png")
    picture = parser.parse_args().picture
    perm = channels(80)
    pressure, saturation = flood(perm)
    fields = {"log10 permeability": np.log10(perm), "pressure": pressure, "water": saturation}
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    for place, (title, values) in enumerate(fields.items(), start=1):
        axes = figure.add_subplot(1, 3, place, title=title)
        image = values.reshape(perm.shape, order="F").T
        figure.colorbar(axes.imshow(image, origin="lower", extent=(0, 1, 0, 1)))
    figure.savefig(picture)
    print(f"wrote {picture}")


if __name__ == "__main__":
    main()
