/* A level of the cycle, with those beneath it. */
#pragma once

#include "coarsest.h"
#include "fixed.h"
#include "galerkin.h"
#include "smoother.h"

/* What the levels share. */
typedef struct {
    Team team;
    CycleOptions options;
    CycleDirect direct;
} Shared;

typedef struct Level {
    Matrix matrix;
    Fixed fixed;
    Smoother smoother;
    Space space;
    Transfer transfer;
    Galerkin galerkin;
    /* These are made again with the transfer. `next` is NULL if the coarsest level comes next. */
    Arena arena;
    Gather gather;
    double *coarse; /* a value for each function */
    struct Level *next;
} Level;

/* Follows the values that the level's matrix has read. The space is built if there is none, and
 * else kept unless `renews`. Collective. */
bool level_update(Level *level, Shared *shared, bool renews);

/* One cycle from this level down. Collective. */
void level_apply(Level *level, const Shared *shared, int sweeps, bool is_transposed,
                 const double *rhs, double *x);

/* Frees all but the matrix. */
void level_clear(Level *level);
