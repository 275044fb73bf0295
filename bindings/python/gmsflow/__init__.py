"""A multiscale pressure solver for reservoir simulators.

Make a Model, build its Space once, and make a Solver. At each time step set the mobility, solve,
and read the pressure and the conservative flux:

    flux = T (p_from - p_to + head)       outflow of a volume = its source + its wells' inflow

For a pressure matrix that you have assembled there is MatrixSolver, and for a simulator's output
eclipse.read. Messages go to the logger "gmsflow".
"""

from . import eclipse
from ._constants import Condition, Error, ErrorKind, Location, NotConvergedWarning, Status
from ._library import abi_version, status_text, version
from ._matrix import MatrixSolver
from ._model import Model
from ._solver import Solver, WellResult
from ._space import Space

__version__ = version()
__all__ = [
    "Condition",
    "Error",
    "ErrorKind",
    "Location",
    "MatrixSolver",
    "Model",
    "NotConvergedWarning",
    "Solver",
    "Space",
    "Status",
    "WellResult",
    "abi_version",
    "eclipse",
    "status_text",
    "version",
]
