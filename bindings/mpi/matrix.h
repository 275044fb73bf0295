/* A rank's rows of the matrix of one level, in its own numbers: the own rows, and then the ghosts.
 */
#pragma once

#include "cycle.h"
#include "halo.h"

#include <float.h>
#include <math.h>

/* Two own rows that are coupled. It is listed with the later one, i, and `column` is the earlier,
 * j. The others are the places of a_ij and a_ji, or -1 where the matrix has no such entry. */
typedef struct {
    int32_t *start, *column, *lower, *upper;
} Faces;

typedef struct {
    Arena arena;
    bool is_coarse;
    bool is_balanced;      /* known to need no scaling of its rows or columns */
    int32_t rows, columns; /* the second counts the ghosts too */
    int64_t first;         /* the global number of row 0 */
    int32_t *start, *column;
    Faces faces;
    Halo halo;
    const double *values; /* borrowed, for the time of an update */
    double *diagonal;
    /* For each column: 0 if its row is empty or fixes its unknown, and else 1. */
    double *is_free;
    bool has_fixed; /* on any rank */
    bool
        has_positive; /* on any rank: entries of the diagonal's sign that are not small beside it */
} Matrix;

/* Collective. */
bool matrix_create(Matrix *matrix, Team *team, CyclePattern pattern, bool is_coarse);

/* Takes new values. A row with entries but no diagonal is refused in the host's matrix, and counts
 * as empty in a coarse one. Collective. */
bool matrix_read(Matrix *matrix, Team *team, const double *values);

static inline double matrix_entry(const Matrix *matrix, int32_t place) {
    return place < 0 ? 0 : matrix->values[place];
}

/* A value between -1/2 and 1/2 on a free row, which is unrelated to those of its neighbours. */
static inline double matrix_noise(const Matrix *matrix, int32_t row) {
    const uint64_t number = (uint64_t)(matrix->first + row + 1);
    return matrix->is_free[row] * ((double)(number * number * 0x9e3779b97f4a7c15) / 0x1p64 - 0.5);
}

/* A sum of so many terms, or 0 if it is lost in the rounding of their magnitudes. */
static inline double unless_rounding(double sum, double magnitudes, int64_t terms) {
    return fabs(sum) <= (double)(4 + terms) * DBL_EPSILON * magnitudes ? 0 : sum;
}

/* A row times a vector, or 0 if that is rounding. */
static inline double matrix_row_product(const Matrix *matrix, int32_t i, const double *x) {
    double sum = 0, magnitudes = 0;
    for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
        const double term = matrix->values[e] * x[matrix->column[e]];
        sum += term;
        magnitudes += fabs(term);
    }
    return unless_rounding(sum, magnitudes, matrix->start[i + 1] - matrix->start[i]);
}
