/* The ranks that work together, their memory, and the first failure of any of them.
 *
 * A rank that fails notes it and goes on to the next team_ok, where all of them learn of it. So no
 * rank waits for a message from one that has given up. */
#pragma once

#include <gmsflow.h>
#include <mpi.h>
#include <stdbool.h>
#include <stddef.h>

typedef struct {
    MPI_Comm comm;
    int rank, size;
    int32_t status; /* GMS_OK, or an error */
    char message[1200];
} Team;

/* Notes a failure of this rank, unless it has one already. */
__attribute__((format(printf, 3, 4))) void team_fail(Team *team, int32_t status, const char *format,
                                                     ...);

/* Whether no rank has failed. If one has, all get its status and message. Collective. */
bool team_ok(Team *team);

/* The sum of a count over the ranks. Collective. */
int64_t team_sum(const Team *team, int64_t count);

/* The sum of a count over the ranks before this one. Collective. */
int64_t team_offset(const Team *team, int64_t count);

/* Frees a communicator, unless MPI has ended, as it has when static objects are destroyed. */
void comm_free(MPI_Comm *comm);

/* Allocations that are freed together. An empty arena is NULL. */
typedef struct Allocation *Arena;

/* Zeroed memory; or NULL, and a failure. */
void *arena_take(Arena *arena, Team *team, size_t count, size_t size);
#define TAKE(arena, team, array, count) ((array) = arena_take(arena, team, count, sizeof *(array)))

void arena_free(Arena *arena);
