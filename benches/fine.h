/* The fine-grid equations that the peers solve, assembled without gmsflow: the two-point scheme on
 * a field's faces with its wells, or the 9-point nodal scheme with flow along y.
 * Arrays are indexed by global volume, but each process computes only its own rows. */
#pragma once

#include "answer.h"

typedef struct {
    int64_t begin, end;
} Range;

/* The flow from a to b is weight (p_a - p_b). In the nodal scheme `origin` says which of
 * a's four later neighbours b is, and otherwise it is the face. */
typedef struct {
    int32_t a, b, origin;
} Link;

typedef struct {
    const Field *field;
    Range own, unknowns, rows; /* volumes of this process, those not fixed, and both at once */
    int64_t link_count;
    Link *links; /* those that touch `own` */
    /* The pattern of `rows`: for each entry its volume, and its place in `values`. */
    int32_t *start, *column, *source;
    double *values, *diagonal; /* each link's entry, minus its weight; then the diagonal */
    double *rhs;
    double *well_pressure;  /* NaN while a well is shut */
    bool *floating;         /* no well reaches the volume, so its pressure is held at 0 */
    double *conductance[2]; /* nodal: of each cell along x and y, at its first vertex, over 6 */
    Answer answer;          /* the fluxes and inflows of other processes stay 0 */
} Fine;

Range fine_share(const Field *field, int rank, int ranks);

Fine fine_new(const Field *field, Range own);

/* The matrix and the right-hand side of `rows`. */
void fine_assemble(Fine *fine, const double *mobility);

/* This process's fluxes and inflows, from the pressures of all. */
void fine_fluxes(Fine *fine, const double *mobility);

void fine_free(Fine *fine);
