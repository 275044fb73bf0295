/* The cycle's direct solver: a KSP on the first rank alone, by default PETSc's own LU. */
#pragma once

#include "cycle.h"
#include <petscksp.h>

typedef struct {
    PC owner;
    KSP solver;
    Mat matrix;
    Vec rhs, x;
} Direct;

/* Makes a new KSP, which reads the options of a preconditioner that begin with pc_gmsflow_coarse_.
 */
PetscErrorCode direct_create(Direct *direct, PC pc);

CycleDirect direct_callbacks(Direct *direct);

/* Shows the KSP of the first rank. Collective. */
PetscErrorCode direct_view(const Direct *direct, PetscViewer viewer);

PetscErrorCode direct_reset(Direct *direct);
