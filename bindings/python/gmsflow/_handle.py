"""Ownership of the library's handles."""

import warnings
from collections.abc import Callable
from ctypes import c_void_p
from functools import partial
from operator import attrgetter
from typing import Any, NoReturn, Self

import numpy as np

from ._arguments import text
from ._callbacks import exceptions_deferred
from ._constants import Error, ErrorKind, NotConvergedWarning, Status
from ._library import last_error


class Handle:
    """Freed with its last reference. A running call holds one, so no thread can free it early."""

    def __init__(self, free: Callable[..., None], make: Callable[..., int], *inputs: Any) -> None:
        self._as_parameter_ = c_void_p()
        self._free = partial(free, self._as_parameter_)
        with exceptions_deferred():
            make(*inputs, self._as_parameter_)

    # No bytecode may run here: a signal handler would run with it, and its exception be dropped.
    __del__ = property(attrgetter("_free"))


class Owner:
    """What the public classes share."""

    _owned: Handle | None = None

    def close(self) -> None:
        """Frees the memory and threads now, and not with the last reference."""
        self._owned = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} cannot be copied or pickled; a Space can be saved"
        )

    @property
    def _handle(self) -> Handle:
        if (handle := self._owned) is None:
            raise Error(f"the {type(self).__name__} has been closed", ErrorKind.state)
        return handle

    def _count(self, function: Callable[..., int], *inputs: Any) -> int:
        function(self._handle, *inputs, count := np.empty(1, np.int64))
        return int(count[0])

    def _stat(self, function: Callable[..., int], name: str) -> float:
        function(self._handle, text("name", name), value := np.empty(1))
        return float(value[0])

    def _solve(self, function: Callable[..., int], *inputs: Any) -> Status:
        with exceptions_deferred():
            status = Status(function(self._handle, *inputs))
        if not status:
            warnings.warn(last_error(), NotConvergedWarning, stacklevel=3)
        return status


def require(name: str, value: object, kind: type[Owner]) -> None:
    if not isinstance(value, kind):
        raise Error(f"{name} is a {type(value).__name__}, but must be a gmsflow.{kind.__name__}")
