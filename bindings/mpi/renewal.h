/* When the space of the host's matrix is renewed.
 *
 * The smoothers and the coarse matrices follow every update, so a stale space costs only
 * iterations. A new one costs as much as some fifty cycles, since the levels beneath it are then
 * built again. */
#pragma once

#include "matrix.h"

typedef struct {
    Arena arena;
    /* As they were at the last renewal. For each entry: its magnitude over the diagonal's. For each
     * face: the share of its two entries that the lower one has, which moves with the rows' scales.
     */
    float *shares, *tilts;
    int64_t updates; /* since then, and with that one */
    /* Cycles: since the last update, in the first solve with this space, and those that later
     * solves have taken beyond the usual. */
    int64_t cycles, usual, excess;
} Renewal;

/* Whether a matrix calls for a new space. If so, it is the one that later ones are held against.
 * Collective; it may note a failure. */
bool renewal_is_due(Renewal *renewal, Team *team, const Matrix *matrix);

void renewal_reset(Renewal *renewal);
