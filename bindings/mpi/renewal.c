#include "renewal.h"

/* A coupling has moved if its share has changed by this factor, and by more than the eigenvalue of
 * a low mode; or if its tilt has changed by this much. */
static const float FAR = 4, FAINT = 0.004f, TILTED = 0.2f;
/* The share of rows with such couplings that calls for a new space at once. In the Newton steps of
 * Norne a twentieth move to and fro, at no cost in iterations. */
static const double MANY = 0.2;
/* Fewer rows do so once the solves have lost this many cycles. */
enum { COST = 50 };

static float share_of(const Matrix *matrix, int32_t i, int32_t e) {
    return matrix->is_free[i] ? (float)fabs(matrix->values[e] / matrix->diagonal[i]) : 0;
}

static float tilt_of(const Matrix *matrix, int32_t f) {
    const double lower = fabs(matrix_entry(matrix, matrix->faces.lower[f])),
                 upper = fabs(matrix_entry(matrix, matrix->faces.upper[f]));
    return lower + upper > 0 ? (float)(lower / (lower + upper)) : 0.5f;
}

static int64_t count_moved(const Renewal *renewal, const Matrix *matrix) {
    int64_t moved = 0;
    for (int32_t i = 0; i < matrix->rows; i++) {
        bool has_moved = false;
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
            const float now = share_of(matrix, i, e), before = renewal->shares[e];
            has_moved |= (now > FAR * before + FAINT) | (before > FAR * now + FAINT);
        }
        for (int32_t f = matrix->faces.start[i];
             !matrix->is_balanced && f < matrix->faces.start[i + 1]; f++)
            has_moved |= fabsf(tilt_of(matrix, f) - renewal->tilts[f]) > TILTED;
        moved += has_moved;
    }
    return moved;
}

static void record(Renewal *renewal, Team *team, const Matrix *matrix) {
    const int32_t faces = matrix->faces.start[matrix->rows];
    renewal_reset(renewal);
    renewal->updates = 1;
    TAKE(&renewal->arena, team, renewal->shares, matrix->start[matrix->rows]);
    TAKE(&renewal->arena, team, renewal->tilts, faces);
    if (!team_ok(team))
        return;
    for (int32_t i = 0; i < matrix->rows; i++)
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            renewal->shares[e] = share_of(matrix, i, e);
    for (int32_t f = 0; f < faces; f++)
        renewal->tilts[f] = tilt_of(matrix, f);
}

bool renewal_is_due(Renewal *renewal, Team *team, const Matrix *matrix) {
    if (renewal->updates++ > 0) {
        if (renewal->usual == 0)
            renewal->usual = renewal->cycles;
        /* Counts vary by themselves, small ones most. */
        const int64_t lost = renewal->cycles - (3 * renewal->usual / 2 + 5),
                      moved = team_sum(team, count_moved(renewal, matrix));
        renewal->excess += lost > 0 ? lost : 0;
        renewal->cycles = 0;
        if ((double)moved <= MANY * (double)team_sum(team, matrix->rows) &&
            (moved == 0 || renewal->excess < COST))
            return false;
    }
    record(renewal, team, matrix);
    return true;
}

void renewal_reset(Renewal *renewal) {
    arena_free(&renewal->arena);
    *renewal = (Renewal){0};
}
