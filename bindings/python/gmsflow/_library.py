"""The shared library, whose errors become exceptions. ctypes releases the GIL around every call."""

import ctypes
import sys
from pathlib import Path
from typing import Any

from ._constants import Error, ErrorKind
from ._prototypes import PROTOTYPES

_FILES = {"win32": "gmsflow.dll", "darwin": "libgmsflow.dylib"}
c = ctypes.CDLL(str(Path(__file__).with_name(_FILES.get(sys.platform, "libgmsflow.so"))))


def _check(status: Any, *_: object) -> Any:
    if status < 0:
        raise Error(last_error(), ErrorKind(status))
    return status


def _declare() -> None:
    for name, (result, *parameters) in PROTOTYPES.items():
        function = getattr(c, name)
        function.restype, function.argtypes = result, parameters
        if result is ctypes.c_int32:
            function.errcheck = _check


_declare()


def last_error() -> str:
    return str(c.gms_last_error(), "utf-8", "replace")


def version() -> str:
    """The library's release, such as "1.0.0"."""
    return str(c.gms_version(), "utf-8")


def abi_version() -> int:
    """The version of the library's binary interface."""
    return int(c.gms_abi_version())


def status_text(status: int) -> str:
    """A few words for a status code."""
    return str(c.gms_status_text(status), "utf-8")
