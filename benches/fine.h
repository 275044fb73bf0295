/* The fine-grid equations that the peers solve, assembled without gmsflow: the 7-point two-point
 * scheme with five-spot wells, or the 9-point nodal scheme with flow along y.
 * Arrays are indexed by global volume, but each process computes only its own part. */
#pragma once

#include "reservoir.h"

enum { MAX_LINKS = 4, MAX_ROW = 2 * MAX_LINKS + 1 };

typedef struct {
    int64_t begin, end;
} Range;

typedef struct {
    const Reservoir *reservoir;
    Range own, unknowns, rows; /* volumes of this process, those not fixed, and both at once */
    int links, axes;
    int64_t offset[MAX_LINKS], reach; /* from a volume to its later neighbours; the largest */
    /* Views into one block, with zeros before and after each so that stencils need no tests. */
    double *block, *diagonal, *entry[MAX_LINKS], *conductance[2], *rhs, *pressure, *flux[3];
} Fine;

Fine fine_new(const Reservoir *reservoir, int rank, int ranks);

/* The matrix and the right-hand side of `rows`. */
void fine_assemble(Fine *fine, const double *mobility);

/* The unknowns that an assembled row couples to, in rising order. Returns their number. */
int fine_row(const Fine *fine, int64_t row, int64_t columns[MAX_ROW]);

/* Where in `block` an entry of the matrix is. */
int32_t fine_locate(const Fine *fine, int64_t row, int64_t column);

/* The fluxes of `own`, from pressures that extend `reach` beyond it. */
void fine_fluxes(Fine *fine);

/* This process's share of the flux error and the imbalance. */
typedef struct {
    double squares[2]; /* of the flux's error and of the reference flux: to be summed */
    double largest[2]; /* mass error and flux: to be maximised */
} Quality;

Quality fine_quality(const Fine *fine, const double *reference);

void fine_free(Fine *fine);
