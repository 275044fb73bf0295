/* Sweeps x += w M^-1 (b - A x) on the free rows, with M an incomplete factor of each rank's block.
 *
 * Rows and columns are scaled so that M = (I + L)(I + U), and A = (I + L) + (I + U) + K. K has a
 * diagonal, and a remainder: the entries between ranks, and what the factor has changed. With
 * y = (I + U) x, a sweep is
 *
 *     y += w ((I + L)^-1 (b - y - K x) - x),    x = (I + U)^-1 y.
 *
 * So it reads the matrix once, for the residual and the solves together (Eisenstat, 1981). U is
 * held by columns, in the pattern of the rows of L, so the transpose only swaps the two. */
#pragma once

#include "couplings.h"
#include "matrix.h"

/* From the strongest to the safest. */
typedef enum { FULL_ILU, DIAGONAL_ILU, GAUSS_SEIDEL } Factor;

typedef struct {
    Arena arena;
    const Matrix *matrix;
    Factor factor;
    double growth;        /* of an error in a plain sweep; 0 if it cannot grow */
    double *triangles[2]; /* L and U, on the faces */
    double *scales[2];    /* of the rows and the columns; 0 where they are fixed */
    double *diagonal;     /* of K */
    Couplings remainder;
    /* A run of sweeps: its direction, its right-hand side as given and scaled, and its state. */
    bool is_transposed;
    const double *rhs;
    double *b, *x, *y, *scratch;
} Smoother;

/* Factors the matrix, in a way under which sweeps converge. Collective. */
bool smoother_update(Smoother *smoother, Team *team, const Matrix *matrix);

/* Starts a run from x = 0, with some sweeps. Collective. */
void smoother_start(Smoother *smoother, int sweeps, bool is_transposed, const double *rhs);

/* The residual, in an array that the caller may overwrite. Collective. */
double *smoother_residual(const Smoother *smoother);

/* Adds to x the correction that the caller has put in that array, and sweeps again. Collective. */
void smoother_correct(const Smoother *smoother, int sweeps);

/* Writes out x. */
void smoother_finish(const Smoother *smoother, double *x);

const char *smoother_name(const Smoother *smoother);

void smoother_free(Smoother *smoother);
