"""Mobility and driving forces in, pressure and conservative flux out."""

import math
from collections.abc import Callable
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from . import _arguments as argument
from ._arguments import Option, Values
from ._callbacks import exceptions_deferred
from ._constants import Condition, Error, Location, Status
from ._handle import Handle, Owner, require
from ._library import c
from ._space import Space


class WellResult(NamedTuple):
    """A well's bottom-hole pressure, and each perforation's rate into the reservoir."""

    bhp: float
    inflow: Values


class Solver(Owner):
    """Mobility, driving forces and the last solution. For one thread at a time."""

    def __init__(self, space: Space, **options: Option) -> None:
        """A solver with mobility 1, closed boundaries and no sources.

        options: tolerance, max_iterations, loops, reconstruction, enrich_fraction and threads.
        """
        require("space", space, Space)
        inputs = space._handle, argument.option_text(options)
        self._owned = Handle(c.gms_solver_free, c.gms_solver_new, *inputs)
        self._shapes, self._blocks = space._shapes, space.block_count()
        self._fixed = self._fixed_at_solve = 0
        self._mobility_on = Location.cells
        self._perforations: dict[int, int] = {}

    def set_options(self, **options: Option) -> None:
        """Changes the options that are named, and keeps the others."""
        with exceptions_deferred():
            c.gms_solver_set_options(self._handle, argument.option_text(options))

    def set_mobility(self, location: Location | str, values: ArrayLike) -> None:
        """Sets the mobility on "cells", on "volumes" or, for hosts that upwind, on "faces"."""
        location = argument.member("location", location, Location)
        values = argument.values("values", values, self._shapes[location])
        c.gms_solver_set_mobility(self._handle, location, values, values.size)
        self._mobility_on = location

    def set_multiplier(self, location: Location | str, values: ArrayLike | None) -> None:
        """Scales the permeability of "cells" or the transmissibility of "faces". None removes it.

        It acts on top of the mobility, and not on well indices. The space is kept.
        """
        location = argument.member("location", location, Location)
        values = argument.optional_values("values", values, self._shapes[location])
        c.gms_solver_set_multiplier(self._handle, location, values, values.size)

    def set_boundary(
        self, kind: Condition | str, faces: ArrayLike, values: ArrayLike | None = None
    ) -> None:
        """Sets a "pressure", an "inflow" or "no_flow" on these faces, and keeps the others."""
        kind, faces = argument.member("kind", kind, Condition), argument.indices("faces", faces)
        values = argument.values("values", _given(kind, values), faces.shape)
        c.gms_solver_set_boundary(self._handle, kind, faces, values, faces.size)

    def set_fixed(self, volumes: ArrayLike | None, pressure: ArrayLike = ()) -> None:
        """Holds these volumes at these pressures, in place of any others. None frees them all."""
        volumes = argument.indices("volumes", [] if volumes is None else volumes)
        pressure = argument.values("pressure", pressure, volumes.shape)
        c.gms_solver_set_fixed(self._handle, volumes, pressure, volumes.size)
        self._fixed = volumes.size

    def set_sources(self, rates: ArrayLike | None) -> None:
        """Sets the rate into each volume. None removes the sources."""
        rates = argument.optional_values("rates", rates, self._shapes[Location.volumes])
        c.gms_solver_set_sources(self._handle, rates, rates.size)

    def set_head(self, head: ArrayLike | None) -> None:
        """Sets each face's head in flux = T (p_from - p_to + head). None removes the heads."""
        head = argument.optional_values("head", head, self._shapes[Location.faces])
        c.gms_solver_set_head(self._handle, head, head.size)

    def set_accumulation(self, coefficient: ArrayLike | None, previous: ArrayLike = ()) -> None:
        """Adds coefficient (p - previous) to each volume's outflow. None removes the term."""
        shape = self._shapes[Location.volumes]
        coefficient = argument.optional_values("coefficient", coefficient, shape)
        previous = argument.values("previous", previous, shape) if coefficient.size else coefficient
        c.gms_solver_set_accumulation(self._handle, coefficient, previous, coefficient.size)

    def add_well(self, cells: ArrayLike, well_index: ArrayLike) -> int:
        """Adds a shut well that perforates these volumes, and gives its number.

        A perforation takes in well_index * mobility * (bhp - p + head).
        """
        cells = argument.indices("cells", cells)
        well_index = argument.values("well_index", well_index, cells.shape)
        well = self._count(c.gms_solver_add_well, cells, well_index, cells.size)
        self._perforations[well] = cells.size
        return well

    def set_well(
        self, well: SupportsIndex, kind: Condition | str, value: float | None = None
    ) -> None:
        """Sets a well's bottom-hole "pressure" or its total "inflow"; "no_flow" shuts it."""
        kind = argument.member("kind", kind, Condition)
        number = argument.values("value", _given(kind, value), (1,))[0]
        c.gms_solver_set_well(self._handle, self._well(well)[0], kind, number)

    def set_well_index(self, well: SupportsIndex, well_index: ArrayLike) -> None:
        """Replaces each perforation's well index. Zero closes a perforation."""
        self._set_perforations(c.gms_solver_set_well_index, well, "well_index", well_index)

    def set_well_head(self, well: SupportsIndex, head: ArrayLike | None) -> None:
        """Sets the well's pressure at each perforation, less its bhp. None removes the heads."""
        self._set_perforations(c.gms_solver_set_well_head, well, "head", head)

    def set_well_mobility(self, well: SupportsIndex, mobility: ArrayLike | None) -> None:
        """Gives each perforation a mobility of its own. With None they follow their volumes."""
        self._set_perforations(c.gms_solver_set_well_mobility, well, "mobility", mobility)

    def enrich(self, levels: SupportsIndex) -> None:
        """Adds levels of online functions for the current mobility and forces."""
        with exceptions_deferred():
            c.gms_solver_enrich(self._handle, argument.integer("levels", levels, bits=32))

    def drop_online(self) -> None:
        """Goes back to the offline space, and forgets the pressures that solves start from."""
        c.gms_solver_drop_online(self._handle)

    def solve(self) -> Status:
        """Solves. Short of the tolerance it warns, and the flux is conservative all the same."""

        def run(handle: Handle) -> int:
            status: int = c.gms_solver_solve(handle)
            self._fixed_at_solve = self._fixed
            return status

        return self._solve(run)

    def pressure(self, out: Values | None = None) -> Values:
        """The pressure of each volume."""
        return self._fetch(c.gms_solver_pressure, self._size(Location.volumes), out)

    def flux(self, out: Values | None = None) -> Values:
        """The rate through each face, positive from its first volume to its second."""
        return self._fetch(c.gms_solver_flux, self._size(Location.faces), out)

    def transmissibility(self, out: Values | None = None) -> Values:
        """Each face's T in the last solve. It is 0 on a boundary face without a given pressure."""
        return self._fetch(c.gms_solver_transmissibility, self._size(Location.faces), out)

    def velocity(self) -> Values:
        """A row (x, y, z) of the mean Darcy velocity for each cell of a Cartesian grid."""
        return self._fetch(c.gms_solver_velocity, 3 * self._size(Location.cells)).reshape(3, -1).T

    def fixed_inflow(self) -> Values:
        """The rate into the reservoir that held each fixed volume in the last solve."""
        return self._fetch(c.gms_solver_fixed_inflow, self._fixed_at_solve)

    def block_errors(self) -> Values:
        """Each block's share of the error bound. Their squares sum to its square."""
        return self._fetch(c.gms_solver_block_errors, self._blocks)

    def well_result(self, well: SupportsIndex) -> WellResult:
        """A well's part of the last solution. A shut well reads zeros."""
        well, perforations = self._well(well)
        bhp, inflow = np.empty(1), np.empty(perforations)
        c.gms_solver_well_result(self._handle, well, bhp, inflow, perforations)
        return WellResult(float(bhp[0]), inflow)

    def adjoint(
        self,
        pressure: ArrayLike | None = None,
        flux: ArrayLike | None = None,
        bhp: ArrayLike | None = None,
        inflow: ArrayLike | None = None,
    ) -> Status:
        """Takes the derivatives of some J by the last solve's results, and solves for `gradient`.

        They are one for each volume, face, well and perforation (well after well). None is zeros.
        """
        arrays = (
            argument.optional_values("pressure", pressure, self._shapes[Location.volumes]),
            argument.optional_values("flux", flux, self._shapes[Location.faces]),
            argument.optional_values("bhp", bhp, (len(self._perforations),)),
            argument.optional_values("inflow", inflow, (sum(self._perforations.values()),)),
        )
        return self._solve(c.gms_solver_adjoint, *(item for a in arrays for item in (a, a.size)))

    def gradient(self, input: str, out: Values | None = None) -> Values:
        """The derivative of the last adjoint's J by each value of an input.

        input: "mobility" (of cells or faces, as last set), "cell_multiplier", "face_multiplier",
        "sources", "accumulation", "previous", "head", "well_value" or "well_index".
        """
        size = {
            "mobility": self._size(self._mobility_on),
            "face_multiplier": self._size(Location.faces),
            "head": self._size(Location.faces),
            "well_value": len(self._perforations),
            "well_index": sum(self._perforations.values()),
        }.get(str(input).strip().lower(), self._size(Location.cells))
        out = argument.output(out, size)
        c.gms_solver_gradient(self._handle, argument.text("input", input), out, size)
        return out

    def stat(self, name: str) -> float:
        """A statistic, such as "iterations", "error_bound", "imbalance" or "time_solve"."""
        return self._stat(c.gms_solver_stat, name)

    def _size(self, location: Location) -> int:
        return math.prod(self._shapes[location])

    def _fetch(self, function: Callable[..., int], size: int, out: Values | None = None) -> Values:
        out = argument.output(out, size)
        function(self._handle, out, size)
        return out

    def _well(self, well: SupportsIndex) -> tuple[int, int]:
        """Its number, and how many perforations it has."""
        if (number := argument.integer("well", well)) not in self._perforations:
            raise Error(f"well is {number}, which add_well has not given")
        return number, self._perforations[number]

    def _set_perforations(
        self, function: Callable[..., int], well: SupportsIndex, name: str, given: ArrayLike | None
    ) -> None:
        well, perforations = self._well(well)
        values = argument.optional_values(name, given, (perforations,))
        function(self._handle, well, values, values.size)


def _given(kind: Condition, values: ArrayLike | None) -> ArrayLike:
    if kind is Condition.no_flow:
        return 0.0
    if values is None:
        raise Error(f"the condition {kind.name} needs a value")
    return values
