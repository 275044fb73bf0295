#include "smoother.h"

/* With an M-matrix, no eigenvalue of M^-1 A is higher. */
static const double HIGHEST = 2;
/* A pivot under this share of its diagonal has broken down, or ends a singular block. */
static const double MIN_PIVOT = 1e-10;
/* The sweeps in which an error shows whether it grows, and the growth in one that is let pass. */
enum { TRIAL_SWEEPS = 8 };
static const double MAX_GROWTH = 1.05;

/* Takes from the faces of row i what ILU(0) moves there from the triangles that they close. */
static void eliminate(const Smoother *smoother, int32_t i, const double *pivots, int32_t *face_of) {
    const Faces *faces = &smoother->matrix->faces;
    double *lower = smoother->triangles[0], *upper = smoother->triangles[1];
    for (int32_t f = faces->start[i]; f < faces->start[i + 1]; f++) {
        const int32_t j = faces->column[f];
        for (int32_t g = faces->start[j]; g < faces->start[j + 1]; g++) {
            const int32_t k = faces->column[g], h = face_of[k] - 1;
            if (h >= faces->start[i]) {
                lower[f] -= lower[h] * (upper[g] / pivots[k]);
                upper[f] -= upper[h] * (lower[g] / pivots[k]);
            }
        }
        face_of[j] = f + 1;
    }
}

/* Sets the triangles and the pivots, unscaled. `face_of` is zeroed scratch, for FULL_ILU. */
static void find_pivots(const Smoother *smoother, double *pivots, int32_t *face_of) {
    const Matrix *matrix = smoother->matrix;
    const Faces *faces = &matrix->faces;
    double *lower = smoother->triangles[0], *upper = smoother->triangles[1];
    for (int32_t i = 0; i < matrix->rows; i++) {
        const double diagonal = matrix->is_free[i] ? matrix->diagonal[i] : 1;
        double pivot = diagonal;
        for (int32_t f = faces->start[i]; f < faces->start[i + 1]; f++) {
            const double is_free = matrix->is_free[i] * matrix->is_free[faces->column[f]];
            lower[f] = is_free * matrix_entry(matrix, faces->lower[f]);
            upper[f] = is_free * matrix_entry(matrix, faces->upper[f]);
        }
        if (smoother->factor == FULL_ILU)
            eliminate(smoother, i, pivots, face_of);
        if (smoother->factor != GAUSS_SEIDEL)
            for (int32_t f = faces->start[i]; f < faces->start[i + 1]; f++)
                pivot -= lower[f] * (upper[f] / pivots[faces->column[f]]);
        pivots[i] = pivot / diagonal > MIN_PIVOT ? pivot : diagonal;
    }
}

/* Scales the triangles, and finds K. */
static void split(Smoother *smoother, Team *team, const double *pivots) {
    const Matrix *matrix = smoother->matrix;
    const Faces *faces = &matrix->faces;
    double *lower = smoother->triangles[0], *upper = smoother->triangles[1];
    double *of_rows = smoother->scales[0], *of_columns = smoother->scales[1];
    Couplings *remainder = &smoother->remainder;
    for (int32_t i = 0; i < matrix->rows; i++) {
        of_columns[i] = matrix->is_free[i] / sqrt(fabs(pivots[i]));
        of_rows[i] = copysign(of_columns[i], pivots[i]);
        smoother->diagonal[i] = (matrix->is_free[i] ? matrix->diagonal[i] / pivots[i] : 1) - 2;
    }
    halo_fill(&matrix->halo, of_columns);
    remainder->count = 0;
    for (int32_t i = 0; i < matrix->rows; i++)
        for (int32_t f = faces->start[i]; f < faces->start[i + 1]; f++) {
            const int32_t j = faces->column[f];
            const double down = of_rows[i] * of_columns[j], up = of_rows[j] * of_columns[i];
            if (smoother->factor == FULL_ILU) {
                const double a_ij = matrix_entry(matrix, faces->lower[f]),
                             a_ji = matrix_entry(matrix, faces->upper[f]);
                couplings_add(remainder, team, (Coupling){i, j, down * (a_ij - lower[f])});
                couplings_add(remainder, team, (Coupling){j, i, up * (a_ji - upper[f])});
            }
            lower[f] *= down;
            upper[f] *= up;
        }
    for (int32_t i = 0; matrix->halo.ghosts > 0 && i < matrix->rows; i++)
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
            const int32_t j = matrix->column[e];
            if (j >= matrix->rows)
                couplings_add(remainder, team,
                              (Coupling){i, j, of_rows[i] * matrix->values[e] * of_columns[j]});
        }
}

static bool factor(Smoother *smoother, Team *team) {
    Arena scratch = NULL;
    int32_t *face_of;
    TAKE(&scratch, team, face_of, smoother->factor == FULL_ILU ? smoother->matrix->rows : 0);
    if (team_ok(team)) {
        find_pivots(smoother, smoother->scratch, face_of);
        split(smoother, team, smoother->scratch);
    }
    arena_free(&scratch);
    return team_ok(team);
}

/* Sets b to the scaled right-hand side, less the remainder's product with x. Only the rows that the
 * remainder reaches can have changed since the last time. */
static void subtract_remainder(const Smoother *smoother) {
    const Halo *halo = &smoother->matrix->halo;
    const Couplings *remainder = &smoother->remainder;
    const double *scale = smoother->scales[smoother->is_transposed], *rhs = smoother->rhs;
    for (int32_t k = 0; k < remainder->count; k++) {
        const Coupling *own = &remainder->list[k];
        const int32_t i = smoother->is_transposed ? own->column : own->row;
        if (i < halo->rows)
            smoother->b[i] = scale[i] * rhs[i];
    }
    for (int32_t k = 0; smoother->is_transposed && k < halo->shared_count; k++)
        smoother->b[halo->shared[k]] = scale[halo->shared[k]] * rhs[halo->shared[k]];
    couplings_subtract(remainder, halo, smoother->is_transposed, smoother->x, smoother->b);
}

/* Overwrites x, which holds y, with (I + U)^-1 y. */
static void solve_upper(const Smoother *smoother) {
    const int32_t *start = smoother->matrix->faces.start, *column = smoother->matrix->faces.column;
    const double *upper = smoother->triangles[!smoother->is_transposed];
    double *x = smoother->x;
    for (int32_t i = smoother->matrix->rows - 1; i >= 0; i--) {
        const double own = x[i];
        for (int32_t f = start[i + 1] - 1; f >= start[i]; f--)
            x[column[f]] -= upper[f] * own;
    }
}

/* The sweep from x = 0. */
static void first_sweep(const Smoother *smoother, double weight) {
    const int32_t *start = smoother->matrix->faces.start, *column = smoother->matrix->faces.column;
    const double *lower = smoother->triangles[smoother->is_transposed],
                 *scale = smoother->scales[smoother->is_transposed];
    double *y = smoother->y;
    for (int32_t i = 0; i < smoother->matrix->rows; i++) {
        smoother->b[i] = scale[i] * smoother->rhs[i];
        double sum = weight * smoother->b[i];
        for (int32_t f = start[i]; f < start[i + 1]; f++)
            sum -= lower[f] * y[column[f]];
        smoother->x[i] = y[i] = sum;
    }
    solve_upper(smoother);
}

static void sweep(const Smoother *smoother, double weight) {
    const int32_t *start = smoother->matrix->faces.start, *column = smoother->matrix->faces.column;
    const double *lower = smoother->triangles[smoother->is_transposed];
    double *x = smoother->x, *y = smoother->y, *solved = smoother->scratch;
    subtract_remainder(smoother);
    for (int32_t i = 0; i < smoother->matrix->rows; i++) {
        double sum = smoother->b[i] - y[i] - smoother->diagonal[i] * x[i];
        for (int32_t f = start[i]; f < start[i + 1]; f++)
            sum -= lower[f] * solved[column[f]];
        solved[i] = sum;
        x[i] = y[i] += weight * (sum - x[i]);
    }
    solve_upper(smoother);
}

/* The reciprocal of a root of the Chebyshev polynomial that damps the upper part of the spectrum.
 */
static double weight_of(const Smoother *smoother, int sweep, int sweeps) {
    /* Between ranks Gauss-Seidel is Jacobi's method, which may overshoot a little more. */
    const bool overshoots =
        smoother->factor == GAUSS_SEIDEL && smoother->growth > 1 && smoother->growth < 2;
    const double highest = overshoots ? 1 + MAX_GROWTH * smoother->growth : HIGHEST,
                 lowest = 1.2 * highest / (sweeps * sweeps + 1);
    return 2 / (highest + lowest + (highest - lowest) * cos(M_PI * (sweep + 0.5) / sweeps));
}

void smoother_start(Smoother *smoother, int sweeps, bool is_transposed, const double *rhs) {
    smoother->is_transposed = is_transposed;
    smoother->rhs = rhs;
    first_sweep(smoother, weight_of(smoother, 0, sweeps));
    for (int k = 1; k < sweeps; k++)
        sweep(smoother, weight_of(smoother, k, sweeps));
}

double *smoother_residual(const Smoother *smoother) {
    const int32_t *start = smoother->matrix->faces.start, *column = smoother->matrix->faces.column;
    const double *lower = smoother->triangles[smoother->is_transposed], *x = smoother->x,
                 *scale = smoother->scales[smoother->is_transposed];
    subtract_remainder(smoother);
    for (int32_t i = 0; i < smoother->matrix->rows; i++) {
        double sum = smoother->b[i] - smoother->y[i] - (1 + smoother->diagonal[i]) * x[i];
        for (int32_t f = start[i]; f < start[i + 1]; f++)
            sum -= lower[f] * x[column[f]];
        smoother->scratch[i] = scale[i] == 0 ? 0 : sum / scale[i];
    }
    return smoother->scratch;
}

void smoother_correct(const Smoother *smoother, int sweeps) {
    const int32_t *start = smoother->matrix->faces.start, *column = smoother->matrix->faces.column;
    const double *upper = smoother->triangles[!smoother->is_transposed],
                 *scale = smoother->scales[!smoother->is_transposed];
    for (int32_t i = 0; i < smoother->matrix->rows; i++) {
        const double change = scale[i] == 0 ? 0 : smoother->scratch[i] / scale[i];
        smoother->x[i] += change;
        smoother->y[i] += change;
        for (int32_t f = start[i]; f < start[i + 1]; f++)
            smoother->y[column[f]] += upper[f] * change;
    }
    for (int k = sweeps - 1; k >= 0; k--)
        sweep(smoother, weight_of(smoother, k, sweeps));
}

void smoother_finish(const Smoother *smoother, double *x) {
    const double *scale = smoother->scales[!smoother->is_transposed];
    for (int32_t i = 0; i < smoother->matrix->rows; i++)
        x[i] = scale[i] * smoother->x[i];
}

/* The factor by which a plain sweep multiplies an irregular error, after some of them. */
static double growth(Smoother *smoother, Team *team) {
    const Matrix *matrix = smoother->matrix;
    Arena scratch = NULL;
    double *zeros, squares[2] = {0};
    TAKE(&scratch, team, zeros, matrix->rows);
    if (team_ok(team)) {
        smoother->is_transposed = false;
        smoother->rhs = zeros;
        for (int32_t i = 0; i < matrix->rows; i++) {
            smoother->x[i] = smoother->y[i] = matrix_noise(matrix, i);
            smoother->b[i] = 0;
        }
        solve_upper(smoother);
        for (int k = 1 - TRIAL_SWEEPS; k <= 0; k++) {
            sweep(smoother, 1);
            for (int32_t i = 0; k >= -1 && i < matrix->rows; i++)
                squares[k + 1] += smoother->y[i] * smoother->y[i];
        }
        MPI_Allreduce(MPI_IN_PLACE, squares, 2, MPI_DOUBLE, MPI_SUM, team->comm);
    }
    arena_free(&scratch);
    return squares[0] == 0 ? 0 : fmin(sqrt(squares[1] / squares[0]), DBL_MAX);
}

/* Factors in one way, and notes the growth of an error if it has any chance to grow. */
static bool attempt(Smoother *smoother, Team *team, Factor way) {
    smoother->factor = way;
    if (factor(smoother, team))
        smoother->growth = smoother->matrix->has_positive ? growth(smoother, team) : 0;
    return team->status == GMS_OK;
}

/* Takes the first factor under which an error does not grow. A few rows of a CPR matrix may make
 * one grow under all, which the Krylov method mends; it then takes the cheapest that is about the
 * best. */
static bool choose(Smoother *smoother, Team *team) {
    double growths[GAUSS_SEIDEL + 1];
    for (Factor way = FULL_ILU; way <= GAUSS_SEIDEL; way++) {
        if (!attempt(smoother, team, way) || smoother->growth <= MAX_GROWTH)
            return team->status == GMS_OK;
        growths[way] = smoother->growth;
    }
    Factor best = DIAGONAL_ILU;
    for (Factor way = FULL_ILU; way <= GAUSS_SEIDEL; way++)
        best = MAX_GROWTH * growths[way] < growths[best] ? way : best;
    return attempt(smoother, team, best);
}

bool smoother_update(Smoother *smoother, Team *team, const Matrix *matrix) {
    if (!smoother->arena) {
        smoother->matrix = matrix;
        for (int side = 0; side < 2; side++) {
            TAKE(&smoother->arena, team, smoother->triangles[side],
                 matrix->faces.start[matrix->rows]);
            TAKE(&smoother->arena, team, smoother->scales[side], matrix->columns);
        }
        TAKE(&smoother->arena, team, smoother->diagonal, matrix->rows);
        TAKE(&smoother->arena, team, smoother->b, matrix->columns);
        TAKE(&smoother->arena, team, smoother->x, matrix->columns);
        TAKE(&smoother->arena, team, smoother->y, matrix->rows);
        TAKE(&smoother->arena, team, smoother->scratch, matrix->rows);
    }
    /* Only positive entries can make a factor diverge. On a coarse level, Gauss-Seidel is as good.
     */
    if (matrix->is_coarse || !matrix->has_positive)
        return attempt(smoother, team, matrix->is_coarse ? GAUSS_SEIDEL : DIAGONAL_ILU);
    /* The last choice stands while it does as well as it did. */
    const double before = smoother->growth;
    if (before > 0 && !attempt(smoother, team, smoother->factor))
        return false;
    return (before > 0 && smoother->growth <= MAX_GROWTH * fmax(before, 1)) ||
           choose(smoother, team);
}

const char *smoother_name(const Smoother *smoother) {
    static const char *const names[] = {"ILU(0)", "diagonal ILU", "symmetric Gauss-Seidel"};
    return names[smoother->factor];
}

void smoother_free(Smoother *smoother) {
    arena_free(&smoother->arena);
    arena_free(&smoother->remainder.arena);
}
