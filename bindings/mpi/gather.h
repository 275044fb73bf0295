/* The rows of a coarse matrix, moved to fewer ranks. Ranks in succession form groups, and the first
 * of each takes the rows of all, so the rows keep their numbers. */
#pragma once

#include "cycle.h"
#include "team.h"

typedef struct {
    Arena arena;
    MPI_Comm group;
    int rows, entries; /* what this rank gives */
    /* The rest is empty but on the first rank of a group. */
    int *row_counts, *row_starts, *entry_counts, *entry_starts;
    CyclePattern pattern;
    double *values, *rhs, *x;
} Gather;

/* In groups of so many ranks. Collective, as are the others. */
bool gather_create(Gather *gather, Team *team, CyclePattern pattern, int group_size);

void gather_values(const Gather *gather, const double *values);

void gather_rhs(const Gather *gather, const double *rhs);

/* Hands each rank its part of the gathered x. */
void gather_return(const Gather *gather, double *x);

void gather_free(Gather *gather);
