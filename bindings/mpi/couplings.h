/* Some entries of a matrix, as a list. Their columns may be ghosts. */
#pragma once

#include "halo.h"

typedef struct {
    int32_t row, column;
    double value;
} Coupling;

typedef struct {
    Arena arena;
    int32_t count, room;
    Coupling *list;
} Couplings;

/* Appends an entry, unless it is zero. */
void couplings_add(Couplings *couplings, Team *team, Coupling coupling);

/* Takes from y the product of the entries, or of their transpose, with x. It overwrites the ghosts
 * of x, or in the transpose those of y. Collective. */
void couplings_subtract(const Couplings *couplings, const Halo *halo, bool is_transposed, double *x,
                        double *y);
