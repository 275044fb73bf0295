"""The offline basis."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as argument
from ._arguments import FilePath, Indices, Option, Shape
from ._callbacks import progress_function
from ._constants import Location
from ._handle import Handle, Owner, require
from ._library import c
from ._model import Model


class Space(Owner):
    """A model's offline basis. It never changes, and solvers on any threads may share it."""

    _shapes: dict[Location, Shape]

    def __init__(
        self,
        model: Model,
        *,
        partition: ArrayLike | None = None,
        progress: Callable[[float], object] | None = None,
        **options: Option,
    ) -> None:
        """Builds the basis. Ctrl-C cancels the build.

        partition: a block label for each cell, in place of the library's own blocks.
        progress: is told the fraction done, and cancels by returning true or by raising.
        options: block, offline, threshold, edges and threads.
        """
        require("model", model, Model)
        self._shapes = model._shapes
        labels = np.empty(0, np.int64)
        if partition is not None:
            labels = argument.integers("partition", partition)
            labels = argument.field("partition", labels, self._shapes[Location.cells])
        inputs = labels, labels.size, argument.option_text(options), progress_function(progress)
        self._owned = Handle(c.gms_space_free, c.gms_space_build_with, model._handle, *inputs, None)

    @classmethod
    def load(cls, model: Model, path: FilePath) -> Self:
        """Reads a space that was saved for the same grid, rock and scheme."""
        require("model", model, Model)
        space = cls.__new__(cls)
        space._shapes = model._shapes
        inputs = model._handle, argument.file_path(path)
        space._owned = Handle(c.gms_space_free, c.gms_space_load, *inputs)
        return space

    def save(self, path: FilePath) -> None:
        """Writes the space to a file, which is replaced whole or not at all."""
        c.gms_space_save(self._handle, argument.file_path(path))

    def block_count(self) -> int:
        """The number of coarse blocks."""
        return self._count(c.gms_space_block_count)

    def partition(self) -> Indices:
        """The block of each cell. In the two-point scheme an inactive cell reads -1."""
        blocks = np.empty(math.prod(self._shapes[Location.cells]), np.int64)
        c.gms_space_partition(self._handle, blocks, blocks.size)
        return blocks

    def offline_counts(self) -> Indices:
        """The offline functions on each block or, in the nodal scheme, each neighbourhood."""
        counts = np.empty(self._count(c.gms_space_subdomain_count), np.int64)
        c.gms_space_offline_counts(self._handle, counts, counts.size)
        return counts
