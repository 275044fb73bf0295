/* The last level, which the first rank gathers and solves with the host's direct solver. */
#pragma once

#include "gather.h"

/* Makes the gathered matrix regular, and factors it. Unless `is_new`, its pattern is the last one.
 * Collective. */
bool coarsest_factor(const Gather *gather, Team *team, const CycleDirect *direct, bool is_new);

/* Sets the gathered x, which a failure makes NaN. */
void coarsest_solve(const Gather *gather, const CycleDirect *direct, bool is_transposed);
