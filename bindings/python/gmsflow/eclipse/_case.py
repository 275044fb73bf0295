"""A lattice model from a run's grid file and its initial file."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _arguments as argument
from .._arguments import FilePath, Indices, Values
from .._constants import Error
from .._model import Model
from ._files import Arrays, Run, entries, refuse
from ._wells import Well, read_wells

_REFUSED = {"LGR": "local grids (LGR)", "CORSNUM": "coarsened cells (COARSEN)"}
_OF_GRID = {"FILEHEAD", "GRIDHEAD", "ACTNUM", "NNC1", "NNC2", *_REFUSED}
_OF_INIT = {"INTEHEAD", "PORV", "DEPTH", "TRANX", "TRANY", "TRANZ", "TRANR", "TRANTHT", "TRANNNC"}
_UNITS = {1: "metric", 2: "field", 3: "lab", 4: "pvt-m"}

Faces = tuple[Indices, Indices, Values]


@dataclass(frozen=True, eq=False)
class Case:
    """A simulator's model. Its cells are the active ones, in the files' order and units.

    position: each cell's place in the box of `dims`, with i running fastest.
    units: "metric", "field", "lab" or "pvt-m". With mobility in 1/cP, rates are reservoir volumes.
    """

    model: Model
    dims: tuple[int, int, int]
    position: Indices
    pore_volume: Values
    depth: Values
    units: str
    wells: list[Well]

    def to_box(self, values: ArrayLike, fill: float = math.nan) -> Values:
        """A value for each cell as an array indexed [i, j, k], with `fill` in inactive cells."""
        box = np.full(math.prod(self.dims), fill, np.float64)
        box[self.position] = argument.values("values", values, self.position.shape)
        return box.reshape(self.dims, order="F")


def read(name: FilePath, step: int | None = None) -> Case:
    """Reads NAME.EGRID and NAME.INIT, and the wells if there is a restart file.

    The files may be binary or formatted, and named in either letter case. `name` may have the
    extension of any of them, or of the deck. `step` is the report step of the wells; by default the
    last.
    """
    run = Run(name)
    grid_file = run.require("EGRID", "name the simulator's output, which may not be by the deck")
    init_file = run.require("INIT", "the keyword INIT in the deck's GRID section asks for it")
    grid = Arrays(grid_file, entries(grid_file, _OF_GRID))
    for keyword in _REFUSED.keys() & grid.keys():
        refuse(grid.file, f"{_REFUSED[keyword]} are not supported")
    if grid.numbers("FILEHEAD", 5) != [0]:
        refuse(grid.file, "dual porosity (DUALPORO, DUALPERM) is not supported")

    init = Arrays(init_file, entries(init_file, _OF_INIT))
    nx, ny, nz = grid.numbers("GRIDHEAD", 1, 2, 3)
    units, *dims, count = init.numbers("INTEHEAD", 2, 8, 9, 10, 11)
    if dims != [nx, ny, nz]:
        refuse(init.file, f"it is of a grid of {dims} cells, but {grid.file} has {[nx, ny, nz]}")
    size = nx * ny * nz
    position = _active(grid, init, size, count)
    cell_at = np.full(size, -1)
    cell_at[position] = np.arange(count)
    is_compact = init["PORV"].size == count
    pore_volume = init["PORV"] if is_compact else init.sized("PORV", size, "cells")[position]

    faces = [*_neighbours(init, position, cell_at, nx, ny), _non_neighbours(grid, init, cell_at)]
    from_, to, trans = (np.concatenate(parts) for parts in zip(*faces, strict=True))
    kept = (from_ >= 0) & (to >= 0) & (trans != 0)
    try:
        model = Model.lattice(dims, position, from_[kept], to[kept], trans[kept])
    except Error as cause:
        raise Error(f"{init.file}: {cause}", cause.status) from None
    return Case(
        model,
        (nx, ny, nz),
        position,
        pore_volume.astype(np.float64),
        init.sized("DEPTH", count, "active cells").astype(np.float64),
        _UNITS.get(units) or refuse(init.file, f"its unit system {units} is unknown"),
        read_wells(run, cell_at.reshape(dims, order="F"), step),
    )


def _active(grid: Arrays, init: Arrays, size: int, count: int) -> Indices:
    """A simulator may drop cells of little pore volume after it has written ACTNUM."""
    is_active = grid.sized("ACTNUM", size, "cells") > 0 if "ACTNUM" in grid else np.ones(size, bool)
    if is_active.sum() > count and init["PORV"].size == size:
        is_active &= init["PORV"] > 0
    if is_active.sum() != count:
        refuse(init.file, f"it has {count} active cells, but {grid.file} has {is_active.sum()}")
    return np.flatnonzero(is_active)


def _neighbours(init: Arrays, position: Indices, cell_at: Indices, nx: int, ny: int) -> list[Faces]:
    """Each cell has the transmissibility to the next along each axis, which is -1 if inactive."""
    beyond = np.append(cell_at, np.full(nx * ny, -1))
    # OPM Flow keeps a connection across pinched-out cells in TRANZ, so that leads to the next
    # active cell of the column.
    layers = beyond.reshape(-1, nx * ny).copy()
    for k in reversed(range(len(layers) - 1)):
        layers[k] = np.where(layers[k] >= 0, layers[k], layers[k + 1])
    nexts = beyond[position + 1], beyond[position + nx], layers.ravel()[position + nx * ny]
    keywords = ("TRANR", "TRANTHT", "TRANZ") if "TRANR" in init else ("TRANX", "TRANY", "TRANZ")
    return [
        (cell_at[position], to, init.sized(keyword, position.size, "active cells"))
        for keyword, to in zip(keywords, nexts, strict=True)
    ]


def _non_neighbours(grid: Arrays, init: Arrays, cell_at: Indices) -> Faces:
    """The grid file has their places in the box, from 1, and the initial file their values."""
    count = max(grid.get("NNC1", cell_at[:0]).size, init.get("TRANNNC", cell_at[:0]).size)
    if count == 0:
        return cell_at[:0], cell_at[:0], np.empty(0)
    things = "non-neighbour connections"
    ends = np.array([grid.sized(keyword, count, things) for keyword in ("NNC1", "NNC2")]) - 1
    if ends.min() < 0 or ends.max() >= cell_at.size:
        refuse(grid.file, "a non-neighbour connection leads outside the grid")
    return cell_at[ends[0]], cell_at[ends[1]], init.sized("TRANNNC", count, things)
