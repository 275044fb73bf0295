/* The exchange of values between the ranks. A vector holds a value for each own row, and then one
 * for each ghost: a row of another rank, in whose column this one has an entry. */
#pragma once

#include "team.h"

/* Messages to or from other ranks, each a range of one buffer. */
typedef struct {
    int count, *rank, *start;
} Messages;

typedef struct {
    MPI_Comm comm;
    int32_t rows, ghosts;
    Messages from_owners, to_users;
    int32_t shared_count, *shared; /* the own rows that are ghosts elsewhere, user after user */
    double *buffer;
    MPI_Request *requests;
} Halo;

/* From the global numbers of the ghosts, in rising order. Collective. */
bool halo_create(Halo *halo, Arena *arena, Team *team, int32_t rows, int32_t ghosts,
                 const int64_t *numbers);

/* Sets the ghosts of a vector from their owners. Collective. */
void halo_fill(const Halo *halo, double *vector);

/* Its transpose: adds the ghosts of a vector to their owners. Collective. */
void halo_add(const Halo *halo, double *vector);
