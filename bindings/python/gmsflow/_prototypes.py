"""Generated from gmsflow.h by tools/prototypes.py; `make header` writes it again."""

from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int32, c_int64, c_void_p
from typing import Any

import numpy as np

VALUES = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
INDICES = np.ctypeslib.ndpointer(np.int64, flags="C_CONTIGUOUS")

gms_log_fn = CFUNCTYPE(None, c_int32, c_char_p, c_void_p)
gms_progress_fn = CFUNCTYPE(c_int32, c_double, c_void_p)

# The result of each function, and then its parameters.
# fmt: off
PROTOTYPES: dict[str, list[Any]] = {
    "gms_version": [c_char_p],
    "gms_abi_version": [c_int32],
    "gms_solver_adjoint": [c_int32, c_void_p, VALUES, c_int64, VALUES, c_int64, VALUES, c_int64,
            VALUES, c_int64],
    "gms_solver_gradient": [c_int32, c_void_p, c_char_p, VALUES, c_int64],
    "gms_last_error": [c_char_p],
    "gms_set_log": [c_int32, gms_log_fn, c_int32, c_void_p],
    "gms_matrix_new": [c_int32, c_int64, INDICES, INDICES, VALUES, c_int64, c_char_p,
            POINTER(c_void_p)],
    "gms_matrix_update": [c_int32, c_void_p, VALUES, c_int64],
    "gms_matrix_solve": [c_int32, c_void_p, VALUES, VALUES, c_int64],
    "gms_matrix_precondition": [c_int32, c_void_p, VALUES, VALUES, c_int64],
    "gms_matrix_precondition_transposed": [c_int32, c_void_p, VALUES, VALUES, c_int64],
    "gms_matrix_flux": [c_int32, c_void_p, VALUES, VALUES, c_int64, VALUES, c_int64],
    "gms_matrix_smooth": [c_int32, c_void_p, VALUES, VALUES, c_int64],
    "gms_matrix_basis": [c_int32, c_void_p, c_int64, INDICES, INDICES, VALUES, c_int64],
    "gms_matrix_scaling": [c_int32, c_void_p, VALUES, c_int64],
    "gms_matrix_set_options": [c_int32, c_void_p, c_char_p],
    "gms_matrix_stat": [c_int32, c_void_p, c_char_p, VALUES],
    "gms_matrix_free": [None, c_void_p],
    "gms_model_cartesian": [c_int32, INDICES, VALUES, c_int64, VALUES, c_int64, c_char_p,
            POINTER(c_void_p)],
    "gms_model_network": [c_int32, c_int64, c_int64, INDICES, INDICES, VALUES, c_int64, c_char_p,
            POINTER(c_void_p)],
    "gms_model_lattice": [c_int32, INDICES, INDICES, c_int64, c_int64, INDICES, INDICES, VALUES,
            c_int64, c_char_p, POINTER(c_void_p)],
    "gms_model_count": [c_int32, c_void_p, c_int32, INDICES],
    "gms_model_faces": [c_int32, c_void_p, INDICES, INDICES, c_int64],
    "gms_model_free": [None, c_void_p],
    "gms_solver_new": [c_int32, c_void_p, c_char_p, POINTER(c_void_p)],
    "gms_solver_set_options": [c_int32, c_void_p, c_char_p],
    "gms_solver_set_mobility": [c_int32, c_void_p, c_int32, VALUES, c_int64],
    "gms_solver_set_multiplier": [c_int32, c_void_p, c_int32, VALUES, c_int64],
    "gms_solver_set_boundary": [c_int32, c_void_p, c_int32, INDICES, VALUES, c_int64],
    "gms_solver_set_fixed": [c_int32, c_void_p, INDICES, VALUES, c_int64],
    "gms_solver_set_sources": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_set_head": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_set_accumulation": [c_int32, c_void_p, VALUES, VALUES, c_int64],
    "gms_solver_enrich": [c_int32, c_void_p, c_int32],
    "gms_solver_drop_online": [c_int32, c_void_p],
    "gms_solver_solve": [c_int32, c_void_p],
    "gms_solver_pressure": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_flux": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_transmissibility": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_fixed_inflow": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_velocity": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_block_errors": [c_int32, c_void_p, VALUES, c_int64],
    "gms_solver_stat": [c_int32, c_void_p, c_char_p, VALUES],
    "gms_solver_free": [None, c_void_p],
    "gms_space_build": [c_int32, c_void_p, c_char_p, POINTER(c_void_p)],
    "gms_space_build_with": [c_int32, c_void_p, INDICES, c_int64, c_char_p, gms_progress_fn,
            c_void_p, POINTER(c_void_p)],
    "gms_space_block_count": [c_int32, c_void_p, INDICES],
    "gms_space_partition": [c_int32, c_void_p, INDICES, c_int64],
    "gms_space_subdomain_count": [c_int32, c_void_p, INDICES],
    "gms_space_offline_counts": [c_int32, c_void_p, INDICES, c_int64],
    "gms_space_save": [c_int32, c_void_p, c_char_p],
    "gms_space_load": [c_int32, c_void_p, c_char_p, POINTER(c_void_p)],
    "gms_space_free": [None, c_void_p],
    "gms_status_text": [c_char_p, c_int32],
    "gms_solver_add_well": [c_int32, c_void_p, INDICES, VALUES, c_int64, INDICES],
    "gms_solver_set_well": [c_int32, c_void_p, c_int64, c_int32, c_double],
    "gms_solver_set_well_index": [c_int32, c_void_p, c_int64, VALUES, c_int64],
    "gms_solver_set_well_head": [c_int32, c_void_p, c_int64, VALUES, c_int64],
    "gms_solver_set_well_mobility": [c_int32, c_void_p, c_int64, VALUES, c_int64],
    "gms_solver_well_result": [c_int32, c_void_p, c_int64, VALUES, VALUES, c_int64],
}
