/* A rank's rows of a matrix, and a gms_matrix on the square block of them that is its own. */
#pragma once

#include <gmsflow.h>
#include <petscmat.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "gmsflow needs a PETSc whose scalars are real and of double precision"
#endif

/* Compressed rows with global columns. */
typedef struct {
    MPI_Comm comm;
    PetscInt count, first;
    PetscInt border;                     /* the rows that have an entry in another rank's columns */
    PetscInt *start, *column, *diagonal; /* the last: the entry of each row that is its diagonal */
    PetscScalar *values;                 /* and then a 1 for each border row */
} Rows;

static inline PetscBool rows_own(const Rows *rows, PetscInt column) {
    return (PetscBool)(column >= rows->first && column < rows->first + rows->count);
}

/* Whether a matrix has the pattern of the rows, on every rank. Collective. */
PetscErrorCode rows_match(const Rows *rows, Mat matrix, PetscBool *is_same);

/* Reads a matrix. If `rows` is not empty, its pattern must be the one there. Collective. */
PetscErrorCode rows_read(Rows *rows, Mat matrix);

/* Makes or updates the gms_matrix of the own block, from one value for each entry of the rows. It
 * stays NULL on a rank without rows. With `has_halo`, each border row is tied to an identity row
 * after the own ones, which stands for all of its neighbours on other ranks, and the values end in
 * those rows' ones. Without it, entries in other ranks' columns add to the diagonal. Collective. */
PetscErrorCode rows_hand_over(const Rows *rows, const PetscScalar *values, PetscBool has_halo,
                              const char *options, gms_matrix **block);

/* From a value for each own row, allocates that of each entry's column. Collective. */
PetscErrorCode rows_at_columns(const Rows *rows, MPI_Datatype type, const void *of_rows,
                               void *of_entries);

/* A row that differs from its column by more than a share of its magnitudes, or -1. Collective. */
PetscErrorCode find_asymmetry(Mat matrix, double share, PetscInt *row);

/* Raises a status of the library, on every rank if it is an error on any. Collective. */
PetscErrorCode rows_check(const Rows *rows, int32_t status);

/* The same on this rank alone. */
PetscErrorCode rows_check_own(const Rows *rows, int32_t status);

PetscErrorCode rows_free(Rows *rows);
