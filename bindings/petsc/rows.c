#include "rows.h"

#include "cycle.h"
#include <petscsf.h>

static PetscErrorCode read_pattern(Rows *rows, Mat matrix) {
    PetscInt end, total;
    MatInfo info;
    PetscFunctionBegin;
    PetscCall(rows_free(rows));
    PetscCall(MatGetOwnershipRange(matrix, &rows->first, &end));
    PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
    rows->count = end - rows->first;
    total = (PetscInt)info.nz_used;
    PetscCall(PetscMalloc4(rows->count + 1, &rows->start, total, &rows->column, rows->count,
                           &rows->diagonal, total, &rows->values));
    rows->start[0] = 0;
    for (PetscInt i = 0; i < rows->count; i++) {
        PetscInt length, place;
        const PetscInt *columns;
        PetscCall(MatGetRow(matrix, rows->first + i, &length, &columns, NULL));
        PetscCall(PetscArraycpy(rows->column + rows->start[i], columns, length));
        PetscCall(PetscFindInt(rows->first + i, length, columns, &place));
        rows->start[i + 1] = rows->start[i] + length;
        rows->diagonal[i] = place < 0 ? -1 : rows->start[i] + place;
        PetscCall(MatRestoreRow(matrix, rows->first + i, &length, &columns, NULL));
    }
    PetscFunctionReturn(0);
}

/* Reads this rank's values, for as long as its rows have the pattern that is known. */
static PetscErrorCode read_values(Rows *rows, Mat matrix, int *is_same) {
    PetscInt first, end;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    *is_same = rows->start && first == rows->first && end - first == rows->count;
    for (PetscInt i = 0; *is_same && i < rows->count; i++) {
        const PetscInt *columns, start = rows->start[i];
        const PetscScalar *values;
        PetscInt length;
        PetscCall(MatGetRow(matrix, first + i, &length, &columns, &values));
        *is_same = length == rows->start[i + 1] - start;
        for (PetscInt k = 0; *is_same && k < length; k++) {
            *is_same = columns[k] == rows->column[start + k];
            rows->values[start + k] = values[k];
        }
        PetscCall(MatRestoreRow(matrix, first + i, &length, &columns, &values));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode as_aij(Mat matrix, Mat *aij) {
    MPI_Comm comm = PetscObjectComm((PetscObject)matrix);
    PetscBool is_aij, is_blocked, is_square;
    PetscInt block_size;
    MatType type;
    PetscFunctionBegin;
    PetscCall(MatGetType(matrix, &type));
    PetscCall(MatGetBlockSize(matrix, &block_size));
    PetscCall(
        PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_blocked, MATSEQBAIJ,
                                            MATMPIBAIJ, MATSEQSBAIJ, MATMPISBAIJ, ""));
    PetscCheck(is_aij || (is_blocked && block_size == 1), comm, PETSC_ERR_SUP,
               "gmsflow: the matrix is of type %s with block size %" PetscInt_FMT
               ", but must be aij, or baij or sbaij with block size 1",
               type, block_size);
    PetscCall(MatHasCongruentLayouts(matrix, &is_square));
    PetscCheck(is_square, comm, PETSC_ERR_ARG_SIZ,
               "gmsflow: the matrix must be square, with its columns laid out as its rows");
    if (is_aij)
        PetscCall(PetscObjectReference((PetscObject)(*aij = matrix)));
    else
        PetscCall(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, aij));
    PetscFunctionReturn(0);
}

/* The pattern itself is compared, since a host may make a new Mat at each step. */
PetscErrorCode rows_read(Rows *rows, Mat matrix, PetscBool *is_new) {
    MPI_Comm comm = PetscObjectComm((PetscObject)matrix);
    int is_same;
    Mat aij;
    PetscFunctionBegin;
    PetscCall(as_aij(matrix, &aij));
    PetscCall(read_values(rows, aij, &is_same));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_same, 1, MPI_INT, MPI_LAND, comm));
    *is_new = (PetscBool)!is_same;
    if (*is_new) {
        PetscCall(read_pattern(rows, aij));
        PetscCall(read_values(rows, aij, &is_same));
    }
    rows->comm = comm;
    PetscCall(MatDestroy(&aij));
    PetscFunctionReturn(0);
}

PetscErrorCode rows_write(const Rows *rows, const double *values, Mat matrix) {
    PetscFunctionBegin;
    for (PetscInt i = 0, row = rows->first; i < rows->count; i++, row++) {
        const PetscInt e = rows->start[i];
        PetscCall(MatSetValues(matrix, 1, &row, rows->start[i + 1] - e, rows->column + e,
                               values + e, INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

PetscErrorCode rows_at_columns(const Rows *rows, MPI_Datatype type, const void *of_rows,
                               void *of_entries) {
    const PetscInt total = rows->start[rows->count];
    PetscInt *entries, *columns, count = 0;
    PetscLayout layout;
    PetscSF links;
    char *values;
    int size;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Type_size(type, &size));
    PetscCall(PetscMalloc1((size_t)total * size, &values));
    *(void **)of_entries = values;
    PetscCall(PetscMalloc2(total, &entries, total, &columns));
    for (PetscInt e = 0; e < total; e++)
        if (rows_own(rows, rows->column[e])) {
            memcpy(values + (size_t)e * size,
                   (const char *)of_rows + (size_t)(rows->column[e] - rows->first) * size, size);
        } else {
            entries[count] = e;
            columns[count++] = rows->column[e];
        }
    PetscCall(PetscLayoutCreateFromSizes(rows->comm, rows->count, PETSC_DECIDE, 1, &layout));
    PetscCall(PetscSFCreate(rows->comm, &links));
    PetscCall(PetscSFSetGraphLayout(links, layout, count, entries, PETSC_COPY_VALUES, columns));
    PetscCall(PetscSFBcastBegin(links, type, of_rows, values, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(links, type, of_rows, values, MPI_REPLACE));
    PetscCall(PetscSFDestroy(&links));
    PetscCall(PetscLayoutDestroy(&layout));
    PetscCall(PetscFree2(entries, columns));
    PetscFunctionReturn(0);
}

PetscErrorCode error_code(int32_t status) {
    switch (status) {
    case CYCLE_NOT_FINITE:
    case GMS_ERROR_ARGUMENT:
    case GMS_ERROR_UNBALANCED:
        return PETSC_ERR_ARG_WRONG;
    case GMS_ERROR_OPTION:
    case GMS_ERROR_LIMIT:
        return PETSC_ERR_ARG_OUTOFRANGE;
    case GMS_ERROR_MEMORY:
        return PETSC_ERR_MEM;
    default:
        return PETSC_ERR_LIB;
    }
}

PetscErrorCode rows_check(const Rows *rows, int32_t status) {
    char message[1200] = "";
    int worst[2] = {status, 0}; /* and its rank */
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(rows->comm, &worst[1]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPI_2INT, MPI_MINLOC, rows->comm));
    if (worst[0] < GMS_OK) {
        snprintf(message, sizeof message, "%s", gms_last_error());
        PetscCallMPI(MPI_Bcast(message, sizeof message, MPI_CHAR, worst[1], rows->comm));
        SETERRQ(rows->comm, error_code(worst[0]), "gmsflow: on rank %d, %s", worst[1], message);
    }
    PetscFunctionReturn(0);
}

PetscErrorCode rows_free(Rows *rows) {
    PetscFunctionBegin;
    PetscCall(PetscFree4(rows->start, rows->column, rows->diagonal, rows->values));
    *rows = (Rows){0};
    PetscFunctionReturn(0);
}
