#include "cycle.h"

#include "level.h"
#include "renewal.h"
#include <stdlib.h>

enum { TRIAL_CYCLES = 6, TRIAL_SWEEPS = 3 };

/* A cycle stalls if, after that many of it, over one share of a random error is left, and the last
 * one has kept over another share of it. A good cycle keeps two thirds or a little more. */
typedef struct {
    double left, kept;
} Limits;

/* A cycle that is merely slow is blamed on the ranks' borders only if they hold this share of the
 * rows. */
static const double WIDE_BORDERS = 0.1;
static const Limits SLOW = {0.015, 0.75}, STUCK = {0.05, 0.9};

struct Cycle {
    Shared shared;
    Level top;
    Renewal renewal;
    bool has_matrix;
};

Cycle *cycle_create(MPI_Comm comm, CyclePattern pattern, CycleOptions options, CycleDirect direct) {
    Cycle *cycle = calloc(1, sizeof *cycle);
    int is_missing = !cycle;
    MPI_Allreduce(MPI_IN_PLACE, &is_missing, 1, MPI_INT, MPI_LOR, comm);
    if (!cycle || is_missing) {
        free(cycle);
        return NULL;
    }
    cycle->shared = (Shared){.options = options, .direct = direct};
    Team *team = &cycle->shared.team;
    MPI_Comm_dup(comm, &team->comm);
    MPI_Comm_rank(comm, &team->rank);
    MPI_Comm_size(comm, &team->size);
    cycle->has_matrix = matrix_create(&cycle->top.matrix, team, pattern, false);
    cycle->top.matrix.is_balanced = options.is_conservative;
    return cycle;
}

int32_t cycle_update(Cycle *cycle, const double *values) {
    Team *team = &cycle->shared.team;
    if (!cycle->has_matrix)
        return team->status;
    team->status = GMS_OK;
    /* Values that are refused here leave the space as it was. */
    if (!matrix_read(&cycle->top.matrix, team, values))
        return team->status;
    const bool renews = renewal_is_due(&cycle->renewal, team, &cycle->top.matrix);
    if (team->status != GMS_OK || !level_update(&cycle->top, &cycle->shared, renews)) {
        level_clear(&cycle->top);
        renewal_reset(&cycle->renewal);
    }
    return team->status;
}

const char *cycle_message(const Cycle *cycle) { return cycle->shared.team.message; }

void cycle_apply(Cycle *cycle, int sweeps, bool is_transposed, const double *rhs, double *x) {
    cycle->renewal.cycles++;
    level_apply(&cycle->top, &cycle->shared, sweeps, is_transposed, rhs, x);
}

bool cycle_has_new_space(const Cycle *cycle) { return cycle->renewal.updates == 1; }

/* The standard deviation over the free rows, since nothing corrects the level of a closed model. */
static double deviation(const Cycle *cycle, const double *vector) {
    const Matrix *matrix = &cycle->top.matrix;
    double moments[3] = {0};
    for (int32_t i = 0; i < matrix->rows; i++) {
        moments[0] += matrix->is_free[i];
        moments[1] += vector[i];
        moments[2] += vector[i] * vector[i];
    }
    MPI_Allreduce(MPI_IN_PLACE, moments, 3, MPI_DOUBLE, MPI_SUM, cycle->shared.team.comm);
    return sqrt(moments[2] / moments[0] - pow(moments[1] / moments[0], 2));
}

bool cycle_stalls(Cycle *cycle, double *left) {
    const Matrix *matrix = &cycle->top.matrix;
    Team *team = &cycle->shared.team;
    Arena scratch = NULL;
    double *error, *image, *step;
    TAKE(&scratch, team, error, matrix->columns);
    TAKE(&scratch, team, image, matrix->rows);
    TAKE(&scratch, team, step, matrix->rows);
    bool stalls = team_ok(team);
    for (int32_t i = 0; stalls && i < matrix->rows; i++)
        error[i] = matrix_noise(matrix, i);
    const double first = stalls ? deviation(cycle, error) : 0;
    const bool is_wide = (double)team_sum(team, matrix->halo.ghosts) >
                         WIDE_BORDERS * (double)team_sum(team, matrix->rows);
    const Limits limits = is_wide ? SLOW : STUCK;
    double now = first;
    for (int k = 1; stalls && k <= TRIAL_CYCLES; k++) {
        halo_fill(&matrix->halo, error);
        for (int32_t i = 0; i < matrix->rows; i++)
            image[i] = matrix_row_product(matrix, i, error);
        level_apply(&cycle->top, &cycle->shared, TRIAL_SWEEPS, false, image, step);
        for (int32_t i = 0; i < matrix->rows; i++)
            left[i] = error[i] -= step[i];
        const double before = now;
        now = deviation(cycle, error);
        stalls = now > limits.left * first && isfinite(now) &&
                 (k < TRIAL_CYCLES || now > limits.kept * before);
    }
    arena_free(&scratch);
    return stalls;
}

bool cycle_is_free(const Cycle *cycle, int64_t row, double *inverse) {
    *inverse = cycle->top.fixed.has_rows ? cycle->top.fixed.inverse[row] : 0;
    return cycle->top.matrix.is_free[row];
}

bool cycle_describe(const Cycle *cycle, int depth, CycleLevel *out) {
    const Team *team = &cycle->shared.team;
    const Level *level = &cycle->top;
    int64_t rows = level->matrix.rows;
    for (; level && depth > 0; depth--) {
        rows = level->gather.pattern.rows;
        level = level->next;
    }
    *out = (CycleLevel){team_sum(team, rows), rows, level ? smoother_name(&level->smoother) : NULL};
    MPI_Allreduce(MPI_IN_PLACE, &out->most_on_a_rank, 1, MPI_INT64_T, MPI_MAX, team->comm);
    return depth == 0;
}

void cycle_free(Cycle *cycle) {
    if (!cycle)
        return;
    level_clear(&cycle->top);
    renewal_reset(&cycle->renewal);
    arena_free(&cycle->top.matrix.arena);
    comm_free(&cycle->shared.team.comm);
    free(cycle);
}
