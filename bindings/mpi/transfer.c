#include "transfer.h"

#include <string.h>

/* The share of a row's diagonal from which its sum scales the functions there. */
static const double STRONG_ROBIN = 0.05;

/* The library's functions, in compressed rows. */
typedef struct {
    int64_t count, *start, *column;
    double *values;
} Basis;

static void fetch(Basis *basis, Team *team, Arena *scratch, const Matrix *matrix,
                  const Space *space) {
    double functions = 0, entries = 0;
    if (space->block) {
        space_check(team, matrix, gms_matrix_stat(space->block, "dimension", &functions));
        space_check(team, matrix, gms_matrix_stat(space->block, "basis_entries", &entries));
    }
    basis->count = (int64_t)functions;
    TAKE(scratch, team, basis->start, (size_t)space->size + 1);
    TAKE(scratch, team, basis->column, (size_t)entries);
    TAKE(scratch, team, basis->values, (size_t)entries);
    if (space->block && team->status == GMS_OK)
        space_check(team, matrix,
                    gms_matrix_basis(space->block, space->size, basis->start, basis->column,
                                     basis->values, (int64_t)entries));
}

/* Numbers the functions, and sets for each own row the first of them and their count. `numbers` is
 * zeroed scratch for each of the library's functions. */
static void number_functions(Transfer *transfer, const Basis *basis, const Matrix *matrix,
                             const Space *space, int32_t *numbers, double *widths) {
    for (int32_t i = 0; i < matrix->rows; i++) {
        const int32_t width = (int32_t)(basis->start[i + 1] - basis->start[i]);
        if (space->was_free[i] && width > 0) {
            int32_t *end = &numbers[basis->column[basis->start[i]]];
            if (*end == 0)
                *end = transfer->functions += width;
            transfer->function[i] = *end - width;
            widths[i] = width;
        } else if (!space->was_free[i] && matrix->is_free[i]) {
            transfer->function[i] = transfer->functions++;
            widths[i] = 1;
        }
    }
}

static void copy_values(Transfer *transfer, const Basis *basis, const Space *space, int32_t rows) {
    for (int32_t i = 0; i < rows; i++) {
        const double *given = space->was_free[i] ? basis->values + basis->start[i] : &(double){1};
        for (int32_t k = 0; k < transfer_width(transfer, i); k++) {
            transfer->near_null[i] = given[0];
            transfer->values[transfer->start[i] + k] = given[k] / given[0];
        }
    }
}

static void list_blocks(Transfer *transfer, int32_t rows) {
    int32_t *start = transfer->block_start;
    for (int32_t i = 0; i < rows; i++)
        if (transfer_width(transfer, i) > 0)
            start[transfer->function[i] + 2]++;
    for (int32_t k = 0; k < transfer->functions; k++)
        start[k + 2] += start[k + 1];
    for (int32_t i = 0; i < rows; i++)
        if (transfer_width(transfer, i) > 0)
            transfer->block_rows[start[transfer->function[i] + 1]++] = i;
}

/* Gauss-Jordan elimination on the functions of a block. The constant comes last, so that each pivot
 * is at an extreme of a mode. `pivot_row` is scratch for one row. */
static void localise(Transfer *transfer, const int32_t *rows, int32_t count, double *pivot_row) {
    const int32_t width = transfer_width(transfer, rows[0]);
    for (int32_t a = width - 1; a >= 0; a--) {
        const double *largest = transfer->values + transfer->start[rows[0]];
        for (int32_t k = 1; k < count; k++) {
            const double *own = transfer->values + transfer->start[rows[k]];
            largest = fabs(own[a]) > fabs(largest[a]) ? own : largest;
        }
        memcpy(pivot_row, largest, width * sizeof *largest);
        for (int32_t k = 0; pivot_row[a] != 0 && k < count; k++) {
            double *own = transfer->values + transfer->start[rows[k]];
            const double value = own[a] / pivot_row[a];
            for (int32_t b = 0; b < width; b++)
                own[b] -= value * pivot_row[b];
            own[a] = value;
        }
    }
}

/* Gets the functions of the ghosts from their owners. `buffer` is scratch with ghosts. */
static void share(Transfer *transfer, const Team *team, const Matrix *matrix, double *buffer) {
    const Halo *halo = &matrix->halo;
    int widest = 0;
    for (int32_t k = 0; k < halo->shared_count; k++) {
        const int32_t i = halo->shared[k];
        buffer[i] = (double)(transfer->first + transfer->function[i]);
        widest = transfer_width(transfer, i) > widest ? transfer_width(transfer, i) : widest;
    }
    halo_fill(halo, buffer);
    for (int32_t j = matrix->rows; j < matrix->columns; j++)
        transfer->function[j] = (int64_t)buffer[j] - transfer->first;
    MPI_Allreduce(MPI_IN_PLACE, &widest, 1, MPI_INT, MPI_MAX, team->comm);
    for (int a = 0; a < widest; a++) {
        for (int32_t k = 0; k < halo->shared_count; k++)
            if (a < transfer_width(transfer, halo->shared[k]))
                buffer[halo->shared[k]] = transfer->values[transfer->start[halo->shared[k]] + a];
        halo_fill(halo, buffer);
        for (int32_t j = matrix->rows; j < matrix->columns; j++)
            if (a < transfer_width(transfer, j))
                transfer->values[transfer->start[j] + a] = buffer[j];
    }
    halo_fill(halo, transfer->near_null);
}

static bool build(Transfer *transfer, Team *team, Arena *scratch, const Matrix *matrix,
                  const Space *space) {
    Arena *arena = &transfer->arena;
    Basis basis;
    int32_t *numbers;
    double *widths, *pivot_row;
    size_t entries = 0;
    fetch(&basis, team, scratch, matrix, space);
    TAKE(scratch, team, numbers, basis.count);
    TAKE(scratch, team, widths, matrix->columns);
    TAKE(arena, team, transfer->function, matrix->columns);
    TAKE(arena, team, transfer->start, (size_t)matrix->columns + 1);
    if (!team_ok(team))
        return false;
    number_functions(transfer, &basis, matrix, space, numbers, widths);
    transfer->first = team_offset(team, transfer->functions);
    halo_fill(&matrix->halo, widths);
    for (int32_t j = 0; j < matrix->columns; j++)
        transfer->start[j + 1] = (int32_t)(entries += (size_t)widths[j]);
    TAKE(scratch, team, pivot_row, transfer->functions);
    TAKE(arena, team, transfer->values, entries);
    TAKE(arena, team, transfer->block_start, (size_t)transfer->functions + 2);
    TAKE(arena, team, transfer->block_rows, matrix->rows);
    TAKE(arena, team, transfer->near_null, matrix->columns);
    TAKE(arena, team, transfer->column_sums, matrix->columns);
    TAKE(arena, team, transfer->weights[0], matrix->rows);
    TAKE(arena, team, transfer->weights[1], matrix->columns);
    if (!team_ok(team))
        return false;
    copy_values(transfer, &basis, space, matrix->rows);
    list_blocks(transfer, matrix->rows);
    for (int32_t k = 0; k < transfer->functions; k++) {
        const int32_t *start = transfer->block_start + k;
        if (start[1] > start[0])
            localise(transfer, transfer->block_rows + start[0], start[1] - start[0], pivot_row);
    }
    share(transfer, team, matrix, widths);
    return true;
}

bool transfer_create(Transfer *transfer, Team *team, const Matrix *matrix, const Space *space) {
    Arena scratch = NULL;
    arena_free(&transfer->arena);
    *transfer = (Transfer){0};
    const bool ok = build(transfer, team, &scratch, matrix, space);
    arena_free(&scratch);
    return ok;
}

bool transfer_lacks_rows(const Transfer *transfer, const Team *team, const Matrix *matrix,
                         const Space *space) {
    int64_t count = 0;
    for (int32_t i = 0; i < matrix->rows; i++)
        count += !space->was_free[i] && matrix->is_free[i] && transfer_width(transfer, i) == 0;
    return team_sum(team, count) > 0;
}

/* The share of a row's diagonal that a well or a fixed value holds. It shows in the sums of both
 * the row and the column, whereas a flow with upstream weights shows in only one of them. */
static double held_share(const Transfer *transfer, const Matrix *matrix, int32_t i) {
    const double left = transfer->weights[0][i], *right = transfer->weights[1];
    return fmin(matrix_row_product(matrix, i, right) / (right[i] * matrix->diagonal[i]),
                transfer->column_sums[i] / (left * matrix->diagonal[i]));
}

void transfer_update(Transfer *transfer, const Matrix *matrix, const Space *space) {
    double *left = transfer->weights[0], *right = transfer->weights[1],
           *sums = transfer->column_sums;
    for (int32_t j = 0; j < matrix->columns; j++) {
        right[j] = matrix->is_free[j] * transfer->near_null[j];
        sums[j] = 0;
    }
    for (int32_t i = 0; i < matrix->rows; i++) {
        left[i] = right[i] * copysign(space->factors[i], matrix->diagonal[i]);
        for (int32_t e = matrix->start[i]; e < matrix->start[i + 1]; e++)
            sums[matrix->column[e]] += left[i] * matrix->values[e];
    }
    halo_add(&matrix->halo, sums);
    /* A row that is held keeps only the rest of the functions. */
    for (int32_t i = 0; i < matrix->rows; i++) {
        const bool may_be_held =
            left[i] != 0 && sums[i] >= STRONG_ROBIN * left[i] * matrix->diagonal[i];
        const double held = may_be_held ? held_share(transfer, matrix, i) : 0;
        sums[i] = held < STRONG_ROBIN ? 1 : fmax(1 - held, 0);
    }
    for (int32_t i = 0; i < matrix->rows; i++) {
        left[i] *= sums[i];
        right[i] *= sums[i];
    }
    halo_fill(&matrix->halo, right);
}

void transfer_restrict(const Transfer *transfer, int32_t rows, bool is_transposed,
                       const double *fine, double *coarse) {
    const double *weights = transfer->weights[is_transposed];
    memset(coarse, 0, transfer->functions * sizeof *coarse);
    for (int32_t i = 0; i < rows; i++) {
        const double value = weights[i] * fine[i];
        double *sum = coarse + transfer->function[i];
        for (int32_t e = transfer->start[i]; e < transfer->start[i + 1]; e++)
            *sum++ += transfer->values[e] * value;
    }
}

void transfer_prolong(const Transfer *transfer, int32_t rows, bool is_transposed,
                      const double *coarse, double *fine) {
    const double *weights = transfer->weights[!is_transposed];
    for (int32_t i = 0; i < rows; i++) {
        const double *coefficient = coarse + transfer->function[i];
        double sum = 0;
        for (int32_t e = transfer->start[i]; e < transfer->start[i + 1]; e++)
            sum += transfer->values[e] * *coefficient++;
        fine[i] = weights[i] * sum;
    }
}
