#include "galerkin.h"

#include <string.h>

/* A block that another touches: its first function, their count, and their place in a coarse row.
 */
typedef struct {
    int64_t function;
    int32_t width, place;
} Neighbour;

/* In rising order. */
typedef struct {
    int32_t count;
    Neighbour *list;
} Neighbours;

/* The first neighbour that is not before a function. */
static Neighbour *find(const Neighbours *neighbours, int64_t function) {
    int32_t low = 0, high = neighbours->count;
    while (low < high) {
        const int32_t middle = low + (high - low) / 2;
        if (neighbours->list[middle].function < function)
            low = middle + 1;
        else
            high = middle;
    }
    return neighbours->list + low;
}

/* Lists the blocks that one touches, itself too, and returns the length of its coarse rows. */
static int32_t list_neighbours(Neighbours *neighbours, const Matrix *matrix,
                               const Transfer *transfer, int32_t block) {
    const int32_t *rows = transfer->block_rows, *start = transfer->block_start + block;
    int32_t length = 0;
    neighbours->count = 1;
    neighbours->list[0] = (Neighbour){block, transfer_width(transfer, rows[start[0]]), 0};
    for (int32_t k = start[0]; k < start[1]; k++)
        for (int32_t e = matrix->start[rows[k]]; e < matrix->start[rows[k] + 1]; e++) {
            const int32_t j = matrix->column[e];
            const Neighbour other = {transfer->function[j], transfer_width(transfer, j), 0};
            if (other.function == block || other.width == 0)
                continue;
            Neighbour *found = find(neighbours, other.function);
            const size_t after = neighbours->list + neighbours->count - found;
            if (after == 0 || found->function != other.function) {
                memmove(found + 1, found, after * sizeof other);
                *found = other;
                neighbours->count++;
            }
        }
    for (int32_t k = 0; k < neighbours->count; length += neighbours->list[k++].width)
        neighbours->list[k].place = length;
    return length;
}

static void fill_pattern(Galerkin *galerkin, const Neighbours *neighbours, const Matrix *matrix,
                         const Transfer *transfer, int32_t block) {
    const Neighbour *own = find(neighbours, block);
    int64_t *column = galerkin->column + galerkin->start[block];
    for (int32_t a = 0; a < own->width; a++)
        for (int32_t k = 0; k < neighbours->count; k++)
            for (int32_t b = 0; b < neighbours->list[k].width; b++)
                *column++ = transfer->first + neighbours->list[k].function + b;
    for (int32_t k = transfer->block_start[block]; k < transfer->block_start[block + 1]; k++) {
        const int32_t i = transfer->block_rows[k];
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
            const int64_t function = transfer->function[matrix->column[e]];
            if (transfer_width(transfer, matrix->column[e]) > 0)
                galerkin->place[e] = (function == block ? own : find(neighbours, function))->place;
        }
    }
}

static int32_t block_width(const Transfer *transfer, int32_t block) {
    return transfer_width(transfer, transfer->block_rows[transfer->block_start[block]]);
}

static void build(Galerkin *galerkin, Team *team, Arena *scratch, const Matrix *matrix,
                  const Transfer *transfer) {
    const int32_t functions = transfer->functions;
    Neighbours neighbours;
    TAKE(scratch, team, neighbours.list, (size_t)functions + matrix->halo.ghosts);
    TAKE(&galerkin->arena, team, galerkin->start, (size_t)functions + 1);
    TAKE(&galerkin->arena, team, galerkin->place, matrix->start[matrix->rows]);
    TAKE(&galerkin->arena, team, galerkin->sums, functions);
    TAKE(&galerkin->arena, team, galerkin->within, functions);
    if (team->status != GMS_OK)
        return;
    for (int32_t block = 0; block < functions; block += block_width(transfer, block)) {
        const int32_t length = list_neighbours(&neighbours, matrix, transfer, block);
        for (int32_t a = block; a < block + block_width(transfer, block); a++)
            galerkin->start[a + 1] = galerkin->start[a] + length;
    }
    TAKE(&galerkin->arena, team, galerkin->column, galerkin->start[functions]);
    TAKE(&galerkin->arena, team, galerkin->values, galerkin->start[functions]);
    if (team->status != GMS_OK)
        return;
    for (int32_t block = 0; block < functions; block += block_width(transfer, block)) {
        list_neighbours(&neighbours, matrix, transfer, block);
        fill_pattern(galerkin, &neighbours, matrix, transfer, block);
    }
}

bool galerkin_create(Galerkin *galerkin, Team *team, const Matrix *matrix,
                     const Transfer *transfer) {
    Arena scratch = NULL;
    arena_free(&galerkin->arena);
    build(galerkin, team, &scratch, matrix, transfer);
    arena_free(&scratch);
    return team_ok(team);
}

/* Adds factor u v' to a dense part of some coarse rows. */
static inline void add_product(double *part, int64_t length, double factor, const double *u,
                               int32_t rows, const double *v, int32_t columns) {
    for (int32_t a = 0; a < rows; a++, part += length) {
        const double scaled = factor * u[a];
        for (int32_t b = 0; b < columns; b++)
            part[b] += scaled * v[b];
    }
}

static void add_row(Galerkin *galerkin, const Matrix *matrix, const Transfer *transfer, int32_t i) {
    const int64_t block = transfer->function[i],
                  length = galerkin->start[block + 1] - galerkin->start[block];
    const int32_t width = transfer_width(transfer, i);
    const double left = transfer->weights[0][i], *right = transfer->weights[1],
                 *own = transfer->values + transfer->start[i];
    double *rows = galerkin->values + galerkin->start[block], *within = galerkin->within;
    int32_t own_place = 0;
    for (int32_t b = 0; b < width; b++)
        within[b] = 0;
    /* Most entries lie within the block, and share one product. */
    for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++) {
        const int32_t j = matrix->column[e], other_width = transfer_width(transfer, j);
        const double entry = matrix->values[e] * right[j],
                     *other = transfer->values + transfer->start[j];
        if (transfer->function[j] == block && other_width > 0) {
            own_place = galerkin->place[e];
            for (int32_t b = 0; b < width; b++)
                within[b] += entry * other[b];
        } else {
            add_product(rows + galerkin->place[e], length, left * entry, own, width, other,
                        other_width);
        }
    }
    add_product(rows + own_place, length, left, own, width, within, width);
    const double sum = left * matrix_row_product(matrix, i, right);
    for (int32_t a = 0; a < width; a++)
        galerkin->sums[block + a] += sum * own[a];
}

void galerkin_update(Galerkin *galerkin, const Matrix *matrix, const Transfer *transfer) {
    memset(galerkin->values, 0, galerkin->start[transfer->functions] * sizeof *galerkin->values);
    memset(galerkin->sums, 0, transfer->functions * sizeof *galerkin->sums);
    for (int32_t i = 0; i < matrix->rows; i++)
        if (transfer->weights[0][i] != 0)
            add_row(galerkin, matrix, transfer, i);
    /* The diagonal is set from the row's sum, which the rounding of the strong couplings within a
     * block would swamp. A closed region then stays singular. */
    for (int32_t a = 0; a < transfer->functions; a++) {
        double *diagonal = NULL, others = 0;
        for (int64_t e = galerkin->start[a]; e < galerkin->start[a + 1]; e++)
            if (galerkin->column[e] == transfer->first + a)
                diagonal = galerkin->values + e;
            else
                others += galerkin->values[e];
        if (diagonal)
            *diagonal = galerkin->sums[a] - others;
    }
}
