#include "coarsest.h"

#include "matrix.h"

/* The share by which the diagonal is raised, so that dependent functions can be factored. */
static const double SHIFT = 1e-12;

static int64_t root(int64_t *parent, int64_t row) {
    while (parent[row] != row) {
        parent[row] = parent[parent[row]];
        row = parent[row];
    }
    return row;
}

/* Finds the connected regions, and marks the root of each in which some row's sum holds the level.
 */
static void find_regions(CyclePattern pattern, const double *values, int64_t *parent,
                         bool *is_held) {
    for (int64_t i = 0; i < pattern.rows; i++)
        parent[i] = i;
    for (int64_t i = 0; i < pattern.rows; i++)
        for (int64_t e = pattern.start[i]; e < pattern.start[i + 1]; e++)
            if (values[e] != 0) {
                const int64_t own = root(parent, i), other = root(parent, pattern.column[e]);
                parent[other] = own;
            }
    for (int64_t i = 0; i < pattern.rows; i++) {
        double sum = 0, magnitudes = 0;
        for (int64_t e = pattern.start[i]; e < pattern.start[i + 1]; e++) {
            sum += values[e];
            magnitudes += fabs(values[e]);
        }
        if (unless_rounding(sum, magnitudes, pattern.start[i + 1] - pattern.start[i]) != 0)
            is_held[root(parent, i)] = true;
    }
}

/* Ties one row of each closed region to zero, which changes a consistent solution only by a
 * constant. An empty row gets a diagonal of 1. */
static void make_regular(CyclePattern pattern, double *values, Team *team) {
    Arena scratch = NULL;
    int64_t *parent;
    bool *is_held;
    if (TAKE(&scratch, team, parent, pattern.rows) && TAKE(&scratch, team, is_held, pattern.rows)) {
        find_regions(pattern, values, parent, is_held);
        for (int64_t i = 0; i < pattern.rows; i++) {
            const double factor = parent[i] == i && !is_held[i] ? 2 : 1 + SHIFT;
            for (int64_t e = pattern.start[i]; e < pattern.start[i + 1]; e++)
                if (pattern.column[e] == i)
                    values[e] = values[e] == 0 ? 1 : values[e] * factor;
        }
    }
    arena_free(&scratch);
}

bool coarsest_factor(const Gather *gather, Team *team, const CycleDirect *direct, bool is_new) {
    make_regular(gather->pattern, gather->values, team);
    if (gather->pattern.rows > 0 && team->status == GMS_OK) {
        const char *failure =
            direct->factor(direct->context, gather->pattern, gather->values, is_new);
        if (failure)
            team_fail(team, CYCLE_NO_FACTOR, "the coarsest level could not be factored: %s",
                      failure);
    }
    return team_ok(team);
}

void coarsest_solve(const Gather *gather, const CycleDirect *direct, bool is_transposed) {
    const int64_t rows = gather->pattern.rows;
    if (rows > 0 && !direct->solve(direct->context, is_transposed, gather->rhs, gather->x))
        for (int64_t i = 0; i < rows; i++)
            gather->x[i] = NAN;
}
