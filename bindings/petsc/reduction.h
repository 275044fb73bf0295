/* Where fixed values and a constant explain nearly all of the right-hand side, as with penalties or
 * a small drop on a large datum, a relative tolerance says nothing of the rest. The KSP then solves
 * for the difference from that base, A (x - base) = rhs - A base. */
#pragma once

#include <petscksp.h>

/* For each row: 1 if it is coupled to others, and 1 / diagonal if it fixes its unknown; else 0. An
 * empty row has neither. */
typedef struct {
    Vec is_free, inverse;
} RowKinds;

typedef struct {
    Vec base, rest, image;
    Vec given; /* the host's right-hand side, while the KSP has `rest` in its place */
} Reduction;

/* Before a solve: reduces the system of the KSP, if that is called for. Collective. */
PetscErrorCode reduction_begin(Reduction *reduction, RowKinds kinds, KSP ksp, Vec rhs, Vec x);

/* After it: gives back the host's system, with its solution. Collective. */
PetscErrorCode reduction_end(Reduction *reduction, KSP ksp, Vec x);

PetscErrorCode reduction_reset(Reduction *reduction);
