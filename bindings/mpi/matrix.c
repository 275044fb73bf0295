#include "matrix.h"

#include <inttypes.h>
#include <stdlib.h>

/* A row whose other entries are under this share of its diagonal fixes its unknown. */
static const double FIXED = 1e-14;
/* The share of the diagonal from which entries of its sign may upset the smoother. */
static const double POSITIVE = 0.01;

static int compare(const void *a, const void *b) {
    const int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

static bool is_own(const Matrix *matrix, int64_t column) {
    return column >= matrix->first && column < matrix->first + matrix->rows;
}

static bool number_columns(Matrix *matrix, Team *team, Arena *scratch, CyclePattern pattern) {
    const int64_t entries = pattern.start[pattern.rows];
    int64_t outside = 0, *numbers;
    int32_t ghosts = 0;
    for (int64_t e = 0; e < entries; e++)
        outside += !is_own(matrix, pattern.column[e]);
    TAKE(scratch, team, numbers, outside);
    TAKE(&matrix->arena, team, matrix->start, pattern.rows + 1);
    TAKE(&matrix->arena, team, matrix->column, entries);
    if (!team_ok(team))
        return false;
    for (int64_t e = 0, k = 0; e < entries; e++)
        if (!is_own(matrix, pattern.column[e]))
            numbers[k++] = pattern.column[e];
    qsort(numbers, outside, sizeof *numbers, compare);
    for (int64_t k = 0; k < outside; k++)
        if (ghosts == 0 || numbers[k] != numbers[ghosts - 1])
            numbers[ghosts++] = numbers[k];
    for (int64_t i = 0; i <= pattern.rows; i++)
        matrix->start[i] = (int32_t)pattern.start[i];
    for (int64_t e = 0; e < entries; e++) {
        int64_t column = pattern.column[e] - matrix->first;
        if (!is_own(matrix, pattern.column[e])) {
            const int64_t *ghost =
                bsearch(pattern.column + e, numbers, ghosts, sizeof *numbers, compare);
            column = matrix->rows + (ghost - numbers);
        }
        matrix->column[e] = (int32_t)column;
    }
    matrix->columns = matrix->rows + ghosts;
    return halo_create(&matrix->halo, &matrix->arena, team, matrix->rows, ghosts, numbers);
}

/* The entries above the diagonal of the own block, column by column: their rows and places. */
typedef struct {
    int32_t *start, *row, *place;
} Above;

static bool transpose_above(const Matrix *matrix, Team *team, Arena *scratch, Above *above) {
    const int32_t n = matrix->rows, *column = matrix->column;
    if (!TAKE(scratch, team, above->start, (size_t)n + 2))
        return false;
    for (int32_t i = 0; i < n; i++)
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            if (column[e] > i && column[e] < n)
                above->start[column[e] + 2]++;
    for (int32_t j = 0; j < n; j++)
        above->start[j + 2] += above->start[j + 1];
    if (!TAKE(scratch, team, above->row, above->start[n + 1]) ||
        !TAKE(scratch, team, above->place, above->start[n + 1]))
        return false;
    for (int32_t i = 0; i < n; i++)
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            if (column[e] > i && column[e] < n) {
                const int32_t k = above->start[column[e] + 1]++;
                above->row[k] = i;
                above->place[k] = e;
            }
    return true;
}

/* Merges each row's entries before the diagonal with those above it. It counts the faces, and lists
 * them if there is room. */
static size_t merge(Matrix *matrix, const Above *above) {
    const Faces *faces = &matrix->faces;
    size_t count = 0;
    for (int32_t i = 0; i < matrix->rows; i++) {
        const int32_t end = matrix->start[i + 1];
        for (int32_t e = matrix->start[i], k = above->start[i];; count++) {
            while (e < end && matrix->column[e] >= i)
                e++;
            const int32_t in_row = e < end ? matrix->column[e] : i,
                          in_column = k < above->start[i + 1] ? above->row[k] : i,
                          j = in_row < in_column ? in_row : in_column;
            if (j == i)
                break;
            const int32_t lower = in_row <= in_column ? e++ : -1,
                          upper = in_column <= in_row ? above->place[k++] : -1;
            if (faces->start) {
                faces->column[count] = j;
                faces->lower[count] = lower;
                faces->upper[count] = upper;
            }
        }
        if (faces->start)
            faces->start[i + 1] = (int32_t)count;
    }
    return count;
}

static void find_faces(Matrix *matrix, Team *team, Arena *scratch) {
    Faces *faces = &matrix->faces;
    Above above;
    if (!transpose_above(matrix, team, scratch, &above))
        return;
    const size_t count = merge(matrix, &above);
    TAKE(&matrix->arena, team, faces->start, (size_t)matrix->rows + 1);
    TAKE(&matrix->arena, team, faces->column, count);
    TAKE(&matrix->arena, team, faces->lower, count);
    TAKE(&matrix->arena, team, faces->upper, count);
    if (team->status == GMS_OK)
        merge(matrix, &above);
}

bool matrix_create(Matrix *matrix, Team *team, CyclePattern pattern, bool is_coarse) {
    Arena scratch = NULL;
    *matrix = (Matrix){.is_coarse = is_coarse,
                       .rows = (int32_t)pattern.rows,
                       .first = team_offset(team, pattern.rows)};
    if (number_columns(matrix, team, &scratch, pattern)) {
        find_faces(matrix, team, &scratch);
        TAKE(&matrix->arena, team, matrix->diagonal, matrix->rows);
        TAKE(&matrix->arena, team, matrix->is_free, matrix->columns);
    }
    arena_free(&scratch);
    return team_ok(team);
}

bool matrix_read(Matrix *matrix, Team *team, const double *values) {
    int64_t fixed = 0, positive = 0;
    matrix->values = values;
    for (int32_t i = 0; i < matrix->rows; i++) {
        double diagonal = 0, sum = 0, others = 0;
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            if (matrix->column[e] == i) {
                diagonal = values[e];
            } else {
                sum += values[e];
                others += fabs(values[e]);
            }
        if (!isfinite(others + diagonal))
            team_fail(team, CYCLE_NOT_FINITE, "%srow %" PRId64 " holds NaN or infinity",
                      matrix->is_coarse ? "coarse " : "", matrix->first + i);
        else if (!isnormal(diagonal) && isnormal(others) && !matrix->is_coarse)
            team_fail(team, GMS_ERROR_ARGUMENT,
                      "row %" PRId64 " has no diagonal entry, so it is a constraint; eliminate it, "
                      "or give gmsflow the other rows alone",
                      matrix->first + i);
        matrix->diagonal[i] = diagonal = isnormal(diagonal) ? diagonal : 0;
        const bool is_free = diagonal != 0 && others > FIXED * fabs(diagonal);
        matrix->is_free[i] = is_free;
        fixed += !is_free;
        positive += (others + (diagonal < 0 ? -sum : sum)) / 2 > POSITIVE * fabs(diagonal);
    }
    if (!team_ok(team))
        return false;
    halo_fill(&matrix->halo, matrix->is_free);
    matrix->has_fixed = team_sum(team, fixed) > 0;
    matrix->has_positive = team_sum(team, positive) > 0;
    return true;
}
