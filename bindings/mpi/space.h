/* The library's space for a rank's own block of a matrix. */
#pragma once

#include "matrix.h"

typedef struct {
    Arena arena;
    gms_matrix *block; /* NULL on a rank without rows */
    int32_t size;    /* its rows: the own ones, and then an identity row for each that has ghosts */
    bool *was_free;  /* each row, when the library last saw it */
    double *factors; /* of the rows, from gms_matrix_scaling */
} Space;

/* Whether the library scales the rows or the columns of any rank. Collective. */
bool space_is_scaled(const Space *space, const Team *team, const Matrix *matrix);

/* Builds the space, or for the host's matrix updates it. Collective. */
bool space_renew(Space *space, Team *team, const Matrix *matrix, CycleOptions options);

/* Notes a status of the library, if it is an error. */
void space_check(Team *team, const Matrix *matrix, int32_t status);

void space_free(Space *space);
