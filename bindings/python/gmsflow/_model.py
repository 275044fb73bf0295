"""Grid and rock."""

from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as argument
from ._arguments import Indices, Option, Shape, Values
from ._constants import Error, Location
from ._handle import Handle, Owner
from ._library import c

_MOST_CELLS = 500_000_000


class Model(Owner):
    """A grid and its rock, made by `cartesian`, `network` or `lattice`. It never changes."""

    _shapes: dict[Location, Shape]

    def __init__(self) -> None:
        raise TypeError("use Model.cartesian, Model.network or Model.lattice")

    @classmethod
    def cartesian(
        cls, cells: ArrayLike, widths: ArrayLike, perm: ArrayLike, **options: Option
    ) -> Self:
        """A Cartesian grid of (nx, ny, nz) cells; counts that are left out are 1.

        widths: (dx, dy, dz), or all nx + ny + nz widths. In one layer dz is the thickness.
        perm: a value for each cell, or (kx, ky, kz) along a last axis. Zero makes a cell inactive.
        options: scheme ("two_point" or "nodal") and index_base.
        """
        counts = _box("cells", cells)
        shape = tuple(map(int, counts))
        widths = argument.vector("widths", argument.reals("widths", widths))
        perm = argument.reals("perm", perm)
        # The library refuses other counts, and one number must not be spread over them first.
        is_grid = counts.min() > 0 and counts.prod(dtype=float) <= _MOST_CELLS
        perm = argument.field("perm", perm, shape, parts=3) if is_grid else np.empty(0)
        inputs = counts, widths, widths.size, perm, perm.size
        model = cls._make(c.gms_model_cartesian, *inputs, argument.option_text(options))
        is_nodal = model.count(Location.volumes) != model.count(Location.cells)
        model._shapes[Location.cells] = shape
        model._shapes[Location.volumes] = (shape[0] + 1, shape[1] + 1, 1) if is_nodal else shape
        return model

    @classmethod
    def network(
        cls,
        cells: SupportsIndex,
        from_: ArrayLike,
        to: ArrayLike,
        trans: ArrayLike,
        **options: Option,
    ) -> Self:
        """Any cells, joined by faces that lead `from_` one `to` another. The outside is -1.

        trans: a transmissibility for each face, or a row of its two halves.
        options: index_base.
        """
        inputs = argument.integer("cells", cells), *_faces(from_, to, trans)
        return cls._make(c.gms_model_network, *inputs, argument.option_text(options))

    @classmethod
    def lattice(
        cls,
        dims: ArrayLike,
        position: ArrayLike,
        from_: ArrayLike,
        to: ArrayLike,
        trans: ArrayLike,
        **options: Option,
    ) -> Self:
        """A network whose cells lie on a box of `dims`, with holes, as in a corner-point grid.

        position: each cell's place in the box, with x running fastest.
        """
        position = argument.indices("position", position)
        inputs = _box("dims", dims), position, position.size, *_faces(from_, to, trans)
        return cls._make(c.gms_model_lattice, *inputs, argument.option_text(options))

    @classmethod
    def _make(cls, *call: Any) -> Self:
        model = cls.__new__(cls)
        model._owned = Handle(c.gms_model_free, *call)
        model._shapes = {location: (model.count(location),) for location in Location}
        return model

    def count(self, location: Location | str) -> int:
        """The number of "cells", "volumes" or "faces"."""
        return self._count(c.gms_model_count, argument.member("location", location, Location))

    def faces(self) -> tuple[Indices, Indices]:
        """The volumes that each face leads from and to. The outside is -1.

        A Cartesian grid has all x-faces, then all y-faces, then all z-faces (none in one layer).
        """
        from_, to = np.empty((2, self.count(Location.faces)), np.int64)
        c.gms_model_faces(self._handle, from_, to, to.size)
        return from_, to


def _box(name: str, given: ArrayLike) -> Indices:
    counts = argument.indices(name, given)
    if not 1 <= counts.size <= 3:
        raise Error(f"{name} has {counts.size} numbers, but must have one to three")
    return np.pad(counts, (0, 3 - counts.size), constant_values=1)


def _faces(
    from_: ArrayLike, to: ArrayLike, trans: ArrayLike
) -> tuple[int, Indices, Indices, Values, int]:
    from_, to = argument.indices("from_", from_), argument.indices("to", to)
    if from_.size != to.size:
        raise Error(f"from_ has length {from_.size}, but to has length {to.size}")
    trans = argument.field("trans", argument.reals("trans", trans), to.shape, parts=2)
    return to.size, from_, to, trans, trans.size
