/* The way between a level and the next: the prolongation diag(right) P, and the restriction
 * P' diag(left).
 *
 * P spans the library's functions. On each block they are recombined so that each is 1 at a row of
 * its own and 0 at the others' rows. They then sum to 1, so the coarse matrix is again of the
 * pressure kind, and the library can find a space for it in turn. */
#pragma once

#include "space.h"

typedef struct {
    Arena arena;
    int32_t functions; /* on this rank */
    int64_t first;     /* the global number of the first of them */
    /* For each row and ghost: its range of `values`, which are those of functions in succession,
     * and the first of these, counted from `first`. */
    int32_t *start;
    int64_t *function;
    double *values;
    /* The own rows that have functions, block by block. `block_start` has an end for each function;
     * all but the first of a block have no rows. */
    int32_t *block_start, *block_rows;
    double *near_null;   /* the library's first function, by which the others were divided */
    double *weights[2];  /* left and right */
    double *column_sums; /* scratch */
} Transfer;

/* Takes the functions of a space. A free row that was fixed when the library saw it, as a well that
 * has opened since, gets a function of its own. Collective. */
bool transfer_create(Transfer *transfer, Team *team, const Matrix *matrix, const Space *space);

/* Whether such a row of any rank has no function yet. Collective. */
bool transfer_lacks_rows(const Transfer *transfer, const Team *team, const Matrix *matrix,
                         const Space *space);

/* Sets the weights from the values of the matrix. Collective. */
void transfer_update(Transfer *transfer, const Matrix *matrix, const Space *space);

void transfer_restrict(const Transfer *transfer, int32_t rows, bool is_transposed,
                       const double *fine, double *coarse);

void transfer_prolong(const Transfer *transfer, int32_t rows, bool is_transposed,
                      const double *coarse, double *fine);

static inline int32_t transfer_width(const Transfer *transfer, int32_t row) {
    return transfer->start[row + 1] - transfer->start[row];
}
