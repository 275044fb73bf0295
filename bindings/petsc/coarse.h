/* The coarse correction P (P' S A P)^-1 P' S, of the ranks' functions P and row factors S. */
#pragma once

#include "rows.h"
#include <petscksp.h>

typedef struct {
    KSP solver; /* it outlives coarse_reset */
    Mat basis, scaled, matrix;
    PetscObjectId source; /* the Mat that the product was made for, and the state of its pattern */
    PetscObjectState pattern;
    PetscBool is_symmetric;
    Vec factors; /* NULL while they are all 1 */
    Vec rhs, solution;
    double revision; /* of the basis */
} Coarse;

/* Follows the matrix of a preconditioner, whose rows have been read and handed to `block`. */
PetscErrorCode coarse_set_up(Coarse *coarse, PC pc, const Rows *rows, gms_matrix *block);

/* Takes from x the correction for a residual, which it overwrites. */
PetscErrorCode coarse_subtract(Coarse *coarse, PC pc, Vec residual, Vec x);

PetscErrorCode coarse_view(const Coarse *coarse, PetscViewer viewer);

PetscErrorCode coarse_reset(Coarse *coarse);
