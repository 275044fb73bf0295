#include "space.h"

#include <inttypes.h>
#include <stdio.h>

/* A coarse row has some 80 entries. The faint ones are left out, which makes the space cheaper and
 * no worse. Its modes must reach higher than on the host's matrix, where the smoother is stronger.
 */
static const double COARSE_FAINT = 0.02;
static const char COARSE_OPTIONS[] = "block=64 threshold=0.1";

void space_check(Team *team, const Matrix *matrix, int32_t status) {
    if (status < GMS_OK && matrix->first > 0)
        team_fail(team, status, "%s (on the rank whose row 0 is global row %" PRId64 ")",
                  gms_last_error(), matrix->first);
    else if (status < GMS_OK)
        team_fail(team, status, "%s", gms_last_error());
}

static double sign_of(const Matrix *matrix, int32_t row) {
    return matrix->diagonal[row] < 0 ? -1 : 1;
}

/* The entries off the diagonal of the nearest symmetric M-matrix: the mean of each pair if that is
 * negative, and not under a share of both diagonals. */
static void symmetrise(const Matrix *matrix, double faint, double *values) {
    const Faces *faces = &matrix->faces;
    for (int32_t i = 0; i < matrix->rows; i++) {
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            if (matrix->column[e] >= matrix->rows)
                values[e] = fmin(sign_of(matrix, i) * matrix->values[e], 0);
        for (int32_t f = faces->start[i]; f < faces->start[i + 1]; f++) {
            const int32_t j = faces->column[f], lower = faces->lower[f], upper = faces->upper[f];
            if (lower < 0 || upper < 0 || !matrix->is_free[j] || !matrix->is_free[i])
                continue;
            const double mean = (sign_of(matrix, i) * matrix->values[lower] +
                                 sign_of(matrix, j) * matrix->values[upper]) /
                                2;
            if (-mean > faint * fmin(fabs(matrix->diagonal[i]), fabs(matrix->diagonal[j])))
                values[lower] = values[upper] = mean;
        }
    }
}

typedef struct {
    int64_t count, *start, *column;
    double *values;
} Block;

static void append(Block *block, int64_t column, double value) {
    block->column[block->count] = column;
    block->values[block->count++] = value;
}

/* The own block, of the matrix or else of a network from `symmetrise`. Fixed rows become identity
 * rows. A row's entries for ghosts all go to an identity row of its own, so that the functions
 * allow for them. Returns the number of rows. */
static int32_t lay_out(const Matrix *matrix, const double *network, Block *block) {
    const double *values = network ? network : matrix->values;
    int32_t size = matrix->rows;
    for (int32_t i = 0; i < matrix->rows; i++) {
        double outside = 0, others = 0, diagonal = matrix->diagonal[i];
        bool has_ghosts = false;
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
            const int32_t j = matrix->column[e];
            const double value = matrix->is_free[i] * values[e];
            if (j == i || (value == 0 && matrix->is_coarse)) /* it is never updated */
                continue;
            others += value;
            if (j < matrix->rows) {
                append(block, j, value);
            } else {
                outside += value;
                has_ghosts = true;
            }
        }
        if (has_ghosts)
            append(block, size++, outside);
        if (network) {
            const double sum = matrix_row_product(matrix, i, matrix->is_free);
            diagonal = fmax(sign_of(matrix, i) * sum, 0) - others;
        }
        append(block, i, matrix->is_free[i] && isnormal(diagonal) ? diagonal : 1);
        block->start[i + 1] = block->count;
    }
    for (int32_t i = matrix->rows; i < size; i++) {
        append(block, i, 1);
        block->start[i + 1] = block->count;
    }
    return size;
}

static void write_options(CycleOptions options, bool is_coarse, char *text, size_t size) {
    int length =
        snprintf(text, size, "threads=%d %s", options.threads, is_coarse ? COARSE_OPTIONS : "");
    if (options.block > 0 && !is_coarse)
        length += snprintf(text + length, size - length, " block=%d", options.block);
    if (options.offline > 0 && !is_coarse)
        snprintf(text + length, size - length, " offline=%d", options.offline);
}

static void hand_over(Space *space, Team *team, Arena *scratch, const Matrix *matrix,
                      CycleOptions options) {
    const bool is_coarse = matrix->is_coarse;
    const size_t n = matrix->rows, entries = matrix->start[n];
    Block block = {0};
    double *network = NULL;
    char text[128];
    if (matrix->is_balanced)
        TAKE(scratch, team, network, entries);
    TAKE(scratch, team, block.start, 2 * n + 1);
    TAKE(scratch, team, block.column, entries + 2 * n);
    TAKE(scratch, team, block.values, entries + 2 * n);
    if (team->status != GMS_OK)
        return;
    if (network)
        symmetrise(matrix, is_coarse ? COARSE_FAINT : 0, network);
    space->size = lay_out(matrix, network, &block);
    write_options(options, is_coarse, text, sizeof text);
    space_check(team, matrix,
                space->block ? gms_matrix_update(space->block, block.values, block.count)
                             : gms_matrix_new(space->size, block.start, block.column, block.values,
                                              block.count, text, &space->block));
}

bool space_renew(Space *space, Team *team, const Matrix *matrix, CycleOptions options) {
    Arena scratch = NULL;
    if (matrix->rows > 0)
        hand_over(space, team, &scratch, matrix, options);
    arena_free(&scratch);
    if (!space->arena) {
        TAKE(&space->arena, team, space->was_free, matrix->rows);
        TAKE(&space->arena, team, space->factors, space->size);
    }
    for (int32_t i = 0; i < matrix->rows && team->status == GMS_OK; i++)
        space->was_free[i] = matrix->is_free[i];
    if (space->block && team->status == GMS_OK)
        space_check(team, matrix, gms_matrix_scaling(space->block, space->factors, space->size));
    return team_ok(team);
}

bool space_is_scaled(const Space *space, const Team *team, const Matrix *matrix) {
    int64_t count = 0;
    for (int32_t i = 0; i < matrix->rows; i++)
        count += space->was_free[i] && fabs(space->factors[i]) != 1;
    return team_sum(team, count) > 0;
}

void space_free(Space *space) {
    gms_matrix_free(space->block);
    arena_free(&space->arena);
}
