/* What a PCGMSFLOW holds. */
#pragma once

#include "direct.h"
#include "gmsflow_petsc.h"
#include "layout.h"
#include "reduction.h"
#include <petsc/private/pcimpl.h>

typedef struct {
    PetscInt sweeps, block_size, offline, threads;
    PetscBool reduces;
    Rows rows;
    Layout layout;
    Cycle *cycle;
    RowKinds kinds;
    PetscBool is_ready; /* whether the last set-up succeeded */
    PetscInt builds;
    Direct direct;
    Reduction reduction;
    /* For fluxes: the rows of the operator, and the network along which they are corrected. */
    Rows conserved;
    gms_matrix *paths;
} Preconditioner;
