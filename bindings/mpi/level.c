#include "level.h"

/* A coarse level goes to so few ranks that each has about this many rows, or more. Blocks stop at a
 * rank's border, so with fewer rows they would be poor; and the messages would outweigh the work.
 */
enum { MIN_ROWS = 4000 };

/* Functions that jump between blocks have too much energy, and the loss adds up from level to
 * level. So a coarse level, which is cheap, corrects twice (a W-cycle), and by more than it finds.
 * With these numbers SPE10 takes the iterations of an exact coarse solve; with a V-cycle, twice as
 * many. */
enum { COARSE_SWEEPS = 3, COARSE_CORRECTIONS = 2 };
static const double OVERCORRECTION = 1.5;

static void free_next(Level *level) {
    if (level->next) {
        level_clear(level->next);
        arena_free(&level->next->matrix.arena);
    }
    gather_free(&level->gather);
    arena_free(&level->arena);
    level->next = NULL;
}

void level_clear(Level *level) {
    free_next(level);
    fixed_free(&level->fixed);
    smoother_free(&level->smoother);
    space_free(&level->space);
    arena_free(&level->transfer.arena);
    arena_free(&level->galerkin.arena);
    *level = (Level){.matrix = level->matrix};
}

/* Takes the functions of the space, and lays out the next level. */
static bool coarsen(Level *level, Shared *shared) {
    Team *team = &shared->team;
    const Matrix *matrix = &level->matrix;
    free_next(level);
    if (!transfer_create(&level->transfer, team, matrix, &level->space) ||
        !galerkin_create(&level->galerkin, team, matrix, &level->transfer))
        return false;
    const CyclePattern pattern = {level->transfer.functions, level->galerkin.start,
                                  level->galerkin.column};
    const int64_t coarse = team_sum(team, pattern.rows), fine = team_sum(team, matrix->rows);
    /* Levels stop shrinking where the rows are hardly coupled, and a factor is then cheap. */
    const bool is_last = coarse <= CYCLE_MAX_FACTORED || (matrix->is_coarse && 2 * coarse > fine);
    const int64_t groups = is_last ? 1 : coarse / MIN_ROWS + 1;
    TAKE(&level->arena, team, level->coarse, pattern.rows);
    if (!is_last)
        TAKE(&level->arena, team, level->next, 1);
    if (!gather_create(&level->gather, team, pattern, (int)((team->size - 1) / groups + 1)))
        return false;
    if (is_last)
        return true;
    const bool ok = matrix_create(&level->next->matrix, team, level->gather.pattern, true);
    /* Each rank's scaling has a constant of its own, which the next level must fit in turn. */
    level->next->matrix.is_balanced =
        team->size == 1 || !space_is_scaled(&level->space, team, matrix);
    return ok;
}

bool level_update(Level *level, Shared *shared, bool renews) {
    Team *team = &shared->team;
    const Matrix *matrix = &level->matrix;
    renews = renews || !level->space.arena;
    if (!fixed_update(&level->fixed, team, matrix) ||
        !smoother_update(&level->smoother, team, matrix) ||
        (renews && !space_renew(&level->space, team, matrix, shared->options)))
        return false;
    const bool is_new =
        renews || transfer_lacks_rows(&level->transfer, team, matrix, &level->space);
    if (is_new && !coarsen(level, shared))
        return false;
    transfer_update(&level->transfer, matrix, &level->space);
    galerkin_update(&level->galerkin, matrix, &level->transfer);
    gather_values(&level->gather, level->galerkin.values);
    if (!level->next)
        return coarsest_factor(&level->gather, team, &shared->direct, is_new);
    return matrix_read(&level->next->matrix, team, level->gather.values) &&
           level_update(level->next, shared, false);
}

void level_apply(Level *level, const Shared *shared, int sweeps, bool is_transposed,
                 const double *rhs, double *x) {
    const Halo *halo = &level->matrix.halo;
    const Gather *gather = &level->gather;
    const bool is_coarse = level->matrix.is_coarse;
    smoother_start(&level->smoother, sweeps, is_transposed,
                   fixed_eliminate(&level->fixed, halo, is_transposed, rhs));
    for (int k = 0; k < (is_coarse ? COARSE_CORRECTIONS : 1); k++) {
        double *fine = smoother_residual(&level->smoother);
        transfer_restrict(&level->transfer, halo->rows, is_transposed, fine, level->coarse);
        gather_rhs(gather, level->coarse);
        if (level->next)
            level_apply(level->next, shared, COARSE_SWEEPS, is_transposed, gather->rhs, gather->x);
        else
            coarsest_solve(gather, &shared->direct, is_transposed);
        gather_return(gather, level->coarse);
        for (int32_t a = 0; is_coarse && a < level->transfer.functions; a++)
            level->coarse[a] *= OVERCORRECTION;
        transfer_prolong(&level->transfer, halo->rows, is_transposed, level->coarse, fine);
        smoother_correct(&level->smoother, sweeps);
    }
    smoother_finish(&level->smoother, x);
    fixed_solve(&level->fixed, halo, is_transposed, rhs, x);
}
