/* The coarse matrix: the restriction, times the matrix, times the prolongation. Blocks do not
 * overlap, so a rank forms its own coarse rows, and those of one block share their columns. */
#pragma once

#include "transfer.h"

typedef struct {
    Arena arena;
    int64_t *start, *column;
    double *values;
    int32_t *place; /* for each fine entry: where its column's functions start in a coarse row */
    double *sums, *within; /* scratch for each function */
} Galerkin;

/* Finds the pattern. Collective. */
bool galerkin_create(Galerkin *galerkin, Team *team, const Matrix *matrix,
                     const Transfer *transfer);

/* Finds the values. */
void galerkin_update(Galerkin *galerkin, const Matrix *matrix, const Transfer *transfer);
