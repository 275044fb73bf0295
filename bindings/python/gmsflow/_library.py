"""The shared library and its prototypes. ctypes releases the GIL around every call."""

import ctypes
import sys
from ctypes import c_char_p, c_double, c_int32, c_int64, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from ._constants import Error, ErrorKind

_FILES = {"win32": "gmsflow.dll", "darwin": "libgmsflow.dylib"}
c = ctypes.CDLL(str(Path(__file__).with_name(_FILES.get(sys.platform, "libgmsflow.so"))))

LogFunction = ctypes.CFUNCTYPE(None, c_int32, c_char_p, c_void_p)
ProgressFunction = ctypes.CFUNCTYPE(c_int32, c_double, c_void_p)

_VALUES = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
_INDICES = np.ctypeslib.ndpointer(np.int64, flags="C_CONTIGUOUS")
_HANDLE, _NEW, _TEXT, _N = c_void_p, ctypes.POINTER(c_void_p), c_char_p, c_int64
_COUNT, _NUMBER = ctypes.POINTER(c_int64), ctypes.POINTER(c_double)

# The parameters of each function that returns a status.
_CHECKED: dict[str, list[Any]] = {
    "set_log": [LogFunction, c_int32, c_void_p],
    "model_cartesian": [_INDICES, _VALUES, _N, _VALUES, _N, _TEXT, _NEW],
    "model_network": [_N, _N, _INDICES, _INDICES, _VALUES, _N, _TEXT, _NEW],
    "model_lattice": [_INDICES, _INDICES, _N, _N, _INDICES, _INDICES, _VALUES, _N, _TEXT, _NEW],
    "model_count": [_HANDLE, c_int32, _COUNT],
    "model_faces": [_HANDLE, _INDICES, _INDICES, _N],
    "space_build_with": [_HANDLE, _INDICES, _N, _TEXT, ProgressFunction, c_void_p, _NEW],
    "space_block_count": [_HANDLE, _COUNT],
    "space_partition": [_HANDLE, _INDICES, _N],
    "space_subdomain_count": [_HANDLE, _COUNT],
    "space_offline_counts": [_HANDLE, _INDICES, _N],
    "space_save": [_HANDLE, _TEXT],
    "space_load": [_HANDLE, _TEXT, _NEW],
    "solver_new": [_HANDLE, _TEXT, _NEW],
    "solver_set_options": [_HANDLE, _TEXT],
    "solver_set_mobility": [_HANDLE, c_int32, _VALUES, _N],
    "solver_set_boundary": [_HANDLE, c_int32, _INDICES, _VALUES, _N],
    "solver_set_fixed": [_HANDLE, _INDICES, _VALUES, _N],
    "solver_set_sources": [_HANDLE, _VALUES, _N],
    "solver_set_head": [_HANDLE, _VALUES, _N],
    "solver_set_accumulation": [_HANDLE, _VALUES, _VALUES, _N],
    "solver_add_well": [_HANDLE, _INDICES, _VALUES, _N, _COUNT],
    "solver_set_well": [_HANDLE, c_int64, c_int32, c_double],
    "solver_set_well_index": [_HANDLE, c_int64, _VALUES, _N],
    "solver_set_well_head": [_HANDLE, c_int64, _VALUES, _N],
    "solver_set_well_mobility": [_HANDLE, c_int64, _VALUES, _N],
    "solver_well_result": [_HANDLE, c_int64, _NUMBER, _VALUES, _N],
    "solver_enrich": [_HANDLE, c_int32],
    "solver_drop_online": [_HANDLE],
    "solver_solve": [_HANDLE],
    "solver_pressure": [_HANDLE, _VALUES, _N],
    "solver_flux": [_HANDLE, _VALUES, _N],
    "solver_fixed_inflow": [_HANDLE, _VALUES, _N],
    "solver_velocity": [_HANDLE, _VALUES, _N],
    "solver_block_errors": [_HANDLE, _VALUES, _N],
    "solver_stat": [_HANDLE, _TEXT, _NUMBER],
    "matrix_new": [_N, _INDICES, _INDICES, _VALUES, _N, _TEXT, _NEW],
    "matrix_update": [_HANDLE, _VALUES, _N],
    "matrix_solve": [_HANDLE, _VALUES, _VALUES, _N],
    "matrix_precondition": [_HANDLE, _VALUES, _VALUES, _N],
    "matrix_flux": [_HANDLE, _VALUES, _VALUES, _N, _VALUES, _N],
    "matrix_smooth": [_HANDLE, _VALUES, _VALUES, _N],
    "matrix_basis": [_HANDLE, _N, _INDICES, _INDICES, _VALUES, _N],
    "matrix_scaling": [_HANDLE, _VALUES, _N],
    "matrix_set_options": [_HANDLE, _TEXT],
    "matrix_stat": [_HANDLE, _TEXT, _NUMBER],
}
# The result and the parameters of the others.
_PLAIN: dict[str, tuple[Any, list[Any]]] = {
    "version": (_TEXT, []),
    "abi_version": (c_int32, []),
    "last_error": (_TEXT, []),
    "status_text": (_TEXT, [c_int32]),
    "model_free": (None, [_HANDLE]),
    "space_free": (None, [_HANDLE]),
    "solver_free": (None, [_HANDLE]),
    "matrix_free": (None, [_HANDLE]),
}


def _check(status: Any, *_: object) -> Any:
    if status < 0:
        raise Error(last_error(), ErrorKind(status))
    return status


def _declare() -> None:
    for name, parameters in _CHECKED.items():
        function = getattr(c, f"gms_{name}")
        function.restype, function.argtypes, function.errcheck = c_int32, parameters, _check
    for name, prototype in _PLAIN.items():
        function = getattr(c, f"gms_{name}")
        function.restype, function.argtypes = prototype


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
