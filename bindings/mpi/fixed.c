#include "fixed.h"

bool fixed_update(Fixed *fixed, Team *team, const Matrix *matrix) {
    fixed->has_rows = matrix->has_fixed;
    fixed->has_columns = false;
    if (!fixed->has_rows)
        return true;
    if (!fixed->arena) {
        TAKE(&fixed->arena, team, fixed->inverse, matrix->rows);
        TAKE(&fixed->arena, team, fixed->known, matrix->columns);
        TAKE(&fixed->arena, team, fixed->rest, matrix->columns);
    }
    fixed->columns.count = 0;
    for (int32_t i = 0; i < matrix->rows && team->status == GMS_OK; i++) {
        const double diagonal = matrix->diagonal[i];
        fixed->inverse[i] = matrix->is_free[i] || diagonal == 0 ? 0 : 1 / diagonal;
        for (int32_t e = matrix->start[i]; matrix->is_free[i] && e < matrix->start[i + 1]; e++)
            if (!matrix->is_free[matrix->column[e]])
                couplings_add(&fixed->columns, team,
                              (Coupling){i, matrix->column[e], matrix->values[e]});
    }
    fixed->has_columns = team_sum(team, fixed->columns.count) > 0;
    return team_ok(team);
}

const double *fixed_eliminate(const Fixed *fixed, const Halo *halo, bool is_transposed,
                              const double *rhs) {
    if (!fixed->has_columns || is_transposed)
        return rhs;
    for (int32_t i = 0; i < halo->rows; i++) {
        fixed->known[i] = fixed->inverse[i] * rhs[i];
        fixed->rest[i] = rhs[i];
    }
    couplings_subtract(&fixed->columns, halo, false, fixed->known, fixed->rest);
    return fixed->rest;
}

void fixed_solve(const Fixed *fixed, const Halo *halo, bool is_transposed, const double *rhs,
                 double *x) {
    if (fixed->has_columns && is_transposed) {
        for (int32_t i = 0; i < halo->rows; i++)
            fixed->rest[i] = rhs[i];
        couplings_subtract(&fixed->columns, halo, true, x, fixed->rest);
        rhs = fixed->rest;
    }
    for (int32_t i = 0; fixed->has_rows && i < halo->rows; i++)
        x[i] += fixed->inverse[i] * rhs[i];
}

void fixed_free(Fixed *fixed) {
    arena_free(&fixed->arena);
    arena_free(&fixed->columns.arena);
}
