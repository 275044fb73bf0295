#include "gather.h"

/* Gathers a count from each rank of the group, and sets where the share of each starts. Returns
 * their sum, which is 0 but on the first. */
static int64_t gather_counts(MPI_Comm group, int count, int *counts, int *starts) {
    int64_t sum = 0;
    int size;
    MPI_Comm_size(group, &size);
    MPI_Gather(&count, 1, MPI_INT, counts, 1, MPI_INT, 0, group);
    for (int rank = 0; rank < size; sum += counts[rank++])
        starts[rank] = (int)sum;
    return sum;
}

bool gather_create(Gather *gather, Team *team, CyclePattern pattern, int group_size) {
    Arena *arena = &gather->arena;
    int64_t *start, *column;
    gather_free(gather);
    gather->rows = (int)pattern.rows;
    gather->entries = (int)pattern.start[pattern.rows];
    TAKE(arena, team, gather->row_counts, group_size);
    TAKE(arena, team, gather->row_starts, group_size);
    TAKE(arena, team, gather->entry_counts, group_size);
    TAKE(arena, team, gather->entry_starts, group_size);
    if (!team_ok(team)) {
        arena_free(arena);
        return false;
    }
    MPI_Comm_split(team->comm, team->rank / group_size, team->rank, &gather->group);
    const int64_t rows = gather_counts(gather->group, gather->rows, gather->row_counts,
                                       gather->row_starts),
                  entries = gather_counts(gather->group, gather->entries, gather->entry_counts,
                                          gather->entry_starts);
    TAKE(arena, team, start, rows + 1);
    TAKE(arena, team, column, entries);
    TAKE(arena, team, gather->values, entries);
    TAKE(arena, team, gather->rhs, rows);
    TAKE(arena, team, gather->x, rows);
    if (!team_ok(team))
        return false;
    MPI_Gatherv(pattern.start + 1, gather->rows, MPI_INT64_T, start + 1, gather->row_counts,
                gather->row_starts, MPI_INT64_T, 0, gather->group);
    MPI_Gatherv(pattern.column, gather->entries, MPI_INT64_T, column, gather->entry_counts,
                gather->entry_starts, MPI_INT64_T, 0, gather->group);
    for (int rank = 0; rank < group_size; rank++)
        for (int k = 1; k <= gather->row_counts[rank]; k++)
            start[gather->row_starts[rank] + k] += gather->entry_starts[rank];
    gather->pattern = (CyclePattern){rows, start, column};
    return true;
}

void gather_values(const Gather *gather, const double *values) {
    MPI_Gatherv(values, gather->entries, MPI_DOUBLE, gather->values, gather->entry_counts,
                gather->entry_starts, MPI_DOUBLE, 0, gather->group);
}

void gather_rhs(const Gather *gather, const double *rhs) {
    MPI_Gatherv(rhs, gather->rows, MPI_DOUBLE, gather->rhs, gather->row_counts, gather->row_starts,
                MPI_DOUBLE, 0, gather->group);
}

void gather_return(const Gather *gather, double *x) {
    MPI_Scatterv(gather->x, gather->row_counts, gather->row_starts, MPI_DOUBLE, x, gather->rows,
                 MPI_DOUBLE, 0, gather->group);
}

void gather_free(Gather *gather) {
    if (gather->arena)
        comm_free(&gather->group);
    arena_free(&gather->arena);
    *gather = (Gather){0};
}
