"""Replacing Python's handler of a signal, and not that of the process.

`signal.signal` replaces both. But the process may have a handler in C that Python knows nothing of,
such as faulthandler's, or that of a program which embeds Python.
"""

import ctypes
import signal
import sys
from collections.abc import Callable
from ctypes import c_int, c_void_p
from functools import partial
from typing import Any

# These calls keep the GIL, so no other thread of Python's sees the handlers half changed.
if sys.platform == "win32":
    _get = ctypes.PYFUNCTYPE(c_void_p, c_int)(("PyOS_getsig", ctypes.pythonapi))
    _set = ctypes.PYFUNCTYPE(c_void_p, c_int, c_void_p)(("PyOS_setsig", ctypes.pythonapi))

    def _saved(number: int) -> Callable[[], object]:
        return partial(_set, number, _get(number))

else:
    _sigaction = ctypes.PyDLL(None).sigaction
    _Action = ctypes.c_uint64 * 64  # Room for any system's struct sigaction.

    def _saved(number: int) -> Callable[[], object]:
        _sigaction(number, None, action := _Action())
        return partial(_sigaction, number, action, None)


def replace_handler(number: int, handler: Callable[..., Any]) -> None:
    restore = _saved(number)
    try:
        signal.signal(number, handler)
    finally:
        restore()
