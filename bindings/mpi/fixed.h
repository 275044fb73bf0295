/* The rows that fix their unknown, as identity rows and penalties do, and those that are empty.
 * They are solved exactly, and their columns go to the right-hand side of the free rows. */
#pragma once

#include "couplings.h"
#include "matrix.h"

typedef struct {
    Arena arena;
    /* For each row: 1 / diagonal if it is fixed, and else 0. NULL while no rank has had such rows.
     */
    double *inverse;
    bool has_rows, has_columns; /* on any rank */
    Couplings columns;          /* the entries of free rows in the columns of fixed ones */
    double *known, *rest;       /* scratch, with ghosts */
} Fixed;

/* Collective. */
bool fixed_update(Fixed *fixed, Team *team, const Matrix *matrix);

/* The right-hand side of the free rows, which may be `rhs` itself. Collective. */
const double *fixed_eliminate(const Fixed *fixed, const Halo *halo, bool is_transposed,
                              const double *rhs);

/* Sets the fixed rows of x, which are zero, once the free ones are known. Collective. */
void fixed_solve(const Fixed *fixed, const Halo *halo, bool is_transposed, const double *rhs,
                 double *x);

void fixed_free(Fixed *fixed);
