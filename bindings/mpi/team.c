#include "team.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void team_fail(Team *team, int32_t status, const char *format, ...) {
    if (team->status != GMS_OK)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(team->message, sizeof team->message, format, arguments);
    va_end(arguments);
    team->status = status;
}

bool team_ok(Team *team) {
    int worst[2] = {team->status, team->rank};
    MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPI_2INT, MPI_MINLOC, team->comm);
    team->status = worst[0];
    if (team->status != GMS_OK)
        MPI_Bcast(team->message, sizeof team->message, MPI_CHAR, worst[1], team->comm);
    return team->status == GMS_OK;
}

int64_t team_sum(const Team *team, int64_t count) {
    MPI_Allreduce(MPI_IN_PLACE, &count, 1, MPI_INT64_T, MPI_SUM, team->comm);
    return count;
}

int64_t team_offset(const Team *team, int64_t count) {
    int64_t end;
    MPI_Scan(&count, &end, 1, MPI_INT64_T, MPI_SUM, team->comm);
    return end - count;
}

void comm_free(MPI_Comm *comm) {
    int is_finalized;
    MPI_Finalized(&is_finalized);
    if (!is_finalized)
        MPI_Comm_free(comm);
}

struct Allocation {
    _Alignas(max_align_t) Arena earlier;
};

void *arena_take(Arena *arena, Team *team, size_t count, size_t size) {
    /* Places within a rank have 32 bits. */
    if (count >= INT32_MAX) {
        team_fail(team, GMS_ERROR_LIMIT, "rank %d needs %zu entries, too many; use more ranks",
                  team->rank, count);
        return NULL;
    }
    Arena head = calloc(1, sizeof *head + count * size);
    if (!head) {
        team_fail(team, GMS_ERROR_MEMORY, "rank %d could not get %zu more bytes of memory",
                  team->rank, count * size);
        return NULL;
    }
    head->earlier = *arena;
    *arena = head;
    return head + 1;
}

void arena_free(Arena *arena) {
    while (*arena) {
        Arena head = *arena;
        *arena = head->earlier;
        free(head);
    }
}
