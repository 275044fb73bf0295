/* The connected pieces of each rank's rows, and a spanning forest that leads them to the outside.
 */
#pragma once

#include "rows.h"

/* A way from a row of one piece to a row of another, or to the outside (-1). */
typedef struct {
    PetscInt pieces[2], rows[2]; /* both global */
    double weight;
} Way;

typedef struct {
    PetscInt count;   /* on all ranks */
    PetscInt *of_row; /* the global piece of each own row */
    /* Each piece's way to its parent, from its side. A root has the outside for a parent, and no
     * row if nothing leads there. */
    Way *exits;
    PetscInt *order; /* each piece before its parent */
} Pieces;

/* From a weight for each entry, which is 0 where nothing joins two rows, and the weight of each
 * row's way to the outside. Collective. */
PetscErrorCode pieces_find(Pieces *pieces, const Rows *rows, const double *weights,
                           const double *ground);

PetscErrorCode pieces_free(Pieces *pieces);
