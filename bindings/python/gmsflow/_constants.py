"""The header's constants, and the exception that carries a failed call's message."""

from enum import Enum, IntEnum


class Location(IntEnum):
    """Rock lives on cells, pressure on volumes and flux on faces."""

    cells = 0
    volumes = 1
    faces = 2


class Condition(IntEnum):
    """What is given on a boundary face or a well. An inflow is positive into the reservoir."""

    no_flow = 0
    pressure = 1
    inflow = 2


class Status(Enum):
    """How a solve ended. It is true if the solve converged."""

    converged = 0
    not_converged = 1

    def __bool__(self) -> bool:
        return self is Status.converged


class ErrorKind(IntEnum):
    """The GMS_ERROR_* codes."""

    argument = -1
    option = -2
    state = -3
    unbalanced = -4
    limit = -5
    memory = -6
    file = -7
    cancelled = -8
    internal = -9


class Error(RuntimeError):
    """A call that failed, and so changed nothing. The message names the cause."""

    def __init__(self, message: str, status: ErrorKind = ErrorKind.argument) -> None:
        super().__init__(message)
        self.status = status


class NotConvergedWarning(RuntimeWarning):
    """A solve stopped short of its tolerance. Its results are there all the same."""
