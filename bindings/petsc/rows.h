/* A copy of a rank's rows of a matrix. */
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
    PetscInt *start, *column, *diagonal; /* the last: each row's diagonal entry, or -1 */
    PetscScalar *values;
} Rows;

static inline PetscBool rows_own(const Rows *rows, PetscInt column) {
    return (PetscBool)(column >= rows->first && column < rows->first + rows->count);
}

/* The matrix itself, or a copy of type aij. The caller destroys it. Collective. */
PetscErrorCode as_aij(Mat matrix, Mat *aij);

/* Reads a matrix, and says whether its pattern differs from the last on any rank. Collective. */
PetscErrorCode rows_read(Rows *rows, Mat matrix, PetscBool *is_new);

/* Sets a matrix of the rows' pattern, from a value for each entry. Collective. */
PetscErrorCode rows_write(const Rows *rows, const double *values, Mat matrix);

/* From a value for each own row, allocates that of each entry's column. Collective. */
PetscErrorCode rows_at_columns(const Rows *rows, MPI_Datatype type, const void *of_rows,
                               void *of_entries);

/* PETSc's code for an error of the library. */
PetscErrorCode error_code(int32_t status);

/* Raises a status of the library, on every rank if it is an error on any. Collective. */
PetscErrorCode rows_check(const Rows *rows, int32_t status);

PetscErrorCode rows_free(Rows *rows);
