/* What a PCGMSFLOW holds. */
#pragma once

#include "coarse.h"
#include "gmsflow_petsc.h"
#include <petsc/private/pcimpl.h>

typedef struct {
    PetscInt sweeps, block_size, offline,
        threads; /* a block size or offline count of 0 is left to us */
    Rows rows;
    gms_matrix *block;
    Coarse coarse;
    double *in, *out; /* of the smoother, with the halo */
    Vec residual;     /* on `in`; NULL until a set-up has succeeded */
    PetscInt builds;
    /* For fluxes: the rows of the operator, and the network along which they are corrected. */
    Rows conserved;
    gms_matrix *paths;
} Preconditioner;
