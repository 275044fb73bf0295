/* Which rank works on which rows: the host's choice, or else a partitioner's.
 *
 * The smoother and the blocks stop at a rank's border. Where that cuts couplings far stronger than
 * those along it, as between thin layers, neither reaches an error that is smooth across the cut.
 */
#pragma once

#include "rows.h"
#include <petscsf.h>

/* All is empty while the host's layout serves. */
typedef struct {
    IS taken; /* the host's numbers of the rows that this rank works on */
    Rows rows;
    PetscSF sources; /* of their entries */
    VecScatter scatter;
    Vec vectors[2];
} Layout;

/* Whether this PETSc has a partitioner that weighs edges. */
#if defined(PETSC_HAVE_PTSCOTCH) || defined(PETSC_HAVE_PARMETIS)
#define CAN_PARTITION 1
#else
#define CAN_PARTITION 0
#endif

/* Deals out the rows of a matrix so that no cut crosses where an error is smooth: one that
 * cycles in the old layout could not remove. Collective. */
PetscErrorCode layout_create(Layout *layout, Mat matrix, const Rows *given, Vec error);

/* Moves the values of the host's rows to the layout's. Collective. */
PetscErrorCode layout_read(Layout *layout, const Rows *given);

/* The vector that stands for one of the host's, in one of two places, and with its values if
 * `is_input`. Collective. */
PetscErrorCode layout_borrow(const Layout *layout, int place, PetscBool is_input, Vec given,
                             Vec *own);

/* Gives the host's vector the values of the one that stands for it. Collective. */
PetscErrorCode layout_return(const Layout *layout, Vec own, Vec given);

PetscErrorCode layout_reset(Layout *layout);
