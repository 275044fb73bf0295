#include "halo.h"

/* Lists the ranks whose count is not zero. */
static void list(Messages *messages, const int *counts, int ranks) {
    for (int rank = 0; rank < ranks; rank++)
        if (counts[rank] > 0) {
            const int k = messages->count++;
            messages->rank[k] = rank;
            messages->start[k + 1] = messages->start[k] + counts[rank];
        }
}

/* Sends and receives values of eight bytes. */
static void exchange(const Halo *halo, MPI_Datatype type, const Messages *sent, const void *from,
                     const Messages *received, void *to) {
    MPI_Request *request = halo->requests;
    for (int k = 0; k < received->count; k++)
        MPI_Irecv((int64_t *)to + received->start[k], received->start[k + 1] - received->start[k],
                  type, received->rank[k], 0, halo->comm, request++);
    for (int k = 0; k < sent->count; k++)
        MPI_Isend((const int64_t *)from + sent->start[k], sent->start[k + 1] - sent->start[k], type,
                  sent->rank[k], 0, halo->comm, request++);
    while (request > halo->requests)
        MPI_Wait(--request, MPI_STATUS_IGNORE);
}

static bool connect(Halo *halo, Arena *arena, Arena *scratch, Team *team, const int64_t *numbers) {
    const int64_t first = team_offset(team, halo->rows), end = first + halo->rows;
    int64_t *ends, *asked;
    int *needed, *wanted;
    TAKE(scratch, team, ends, team->size);
    TAKE(scratch, team, needed, team->size);
    TAKE(scratch, team, wanted, team->size);
    TAKE(arena, team, halo->from_owners.rank, team->size);
    TAKE(arena, team, halo->from_owners.start, team->size + 1);
    TAKE(arena, team, halo->to_users.rank, team->size);
    TAKE(arena, team, halo->to_users.start, team->size + 1);
    halo->requests = arena_take(arena, team, 2 * team->size, sizeof(MPI_Request));
    if (!team_ok(team))
        return false;
    MPI_Allgather(&end, 1, MPI_INT64_T, ends, 1, MPI_INT64_T, team->comm);
    for (int32_t k = 0, owner = 0; k < halo->ghosts; k++) {
        while (numbers[k] >= ends[owner])
            owner++;
        needed[owner]++;
    }
    MPI_Alltoall(needed, 1, MPI_INT, wanted, 1, MPI_INT, team->comm);
    list(&halo->from_owners, needed, team->size);
    list(&halo->to_users, wanted, team->size);
    halo->shared_count = halo->to_users.start[halo->to_users.count];
    TAKE(scratch, team, asked, halo->shared_count);
    TAKE(arena, team, halo->shared, halo->shared_count);
    TAKE(arena, team, halo->buffer, halo->shared_count);
    if (!team_ok(team))
        return false;
    exchange(halo, MPI_INT64_T, &halo->from_owners, numbers, &halo->to_users, asked);
    for (int32_t k = 0; k < halo->shared_count; k++)
        halo->shared[k] = (int32_t)(asked[k] - first);
    return true;
}

bool halo_create(Halo *halo, Arena *arena, Team *team, int32_t rows, int32_t ghosts,
                 const int64_t *numbers) {
    Arena scratch = NULL;
    *halo = (Halo){.comm = team->comm, .rows = rows, .ghosts = ghosts};
    const bool ok = connect(halo, arena, &scratch, team, numbers);
    arena_free(&scratch);
    return ok;
}

void halo_fill(const Halo *halo, double *vector) {
    for (int32_t k = 0; k < halo->shared_count; k++)
        halo->buffer[k] = vector[halo->shared[k]];
    exchange(halo, MPI_DOUBLE, &halo->to_users, halo->buffer, &halo->from_owners,
             vector + halo->rows);
}

void halo_add(const Halo *halo, double *vector) {
    exchange(halo, MPI_DOUBLE, &halo->from_owners, vector + halo->rows, &halo->to_users,
             halo->buffer);
    for (int32_t k = 0; k < halo->shared_count; k++)
        vector[halo->shared[k]] += halo->buffer[k];
}
