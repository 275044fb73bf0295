#include "rows.h"

#include <petscsf.h>

static PetscErrorCode read_pattern(Rows *rows, Mat matrix) {
    PetscInt end, total, bare = -1;
    MatInfo info;
    PetscFunctionBegin;
    rows->comm = PetscObjectComm((PetscObject)matrix);
    PetscCall(MatGetOwnershipRange(matrix, &rows->first, &end));
    PetscCall(MatGetInfo(matrix, MAT_LOCAL, &info));
    rows->count = end - rows->first;
    total = (PetscInt)info.nz_used;
    PetscCall(PetscMalloc4(rows->count + 1, &rows->start, total, &rows->column, rows->count,
                           &rows->diagonal, total + rows->count, &rows->values));
    rows->start[0] = 0;
    for (PetscInt i = 0; i < rows->count; i++) {
        PetscInt length, place;
        const PetscInt *columns;
        PetscCall(MatGetRow(matrix, rows->first + i, &length, &columns, NULL));
        PetscCall(PetscArraycpy(rows->column + rows->start[i], columns, length));
        PetscCall(PetscFindInt(rows->first + i, length, columns, &place));
        rows->start[i + 1] = rows->start[i] + length;
        rows->diagonal[i] = rows->start[i] + place;
        if (length > 0)
            rows->border += !rows_own(rows, columns[0]) || !rows_own(rows, columns[length - 1]);
        if (place < 0)
            bare = rows->first + i;
        PetscCall(MatRestoreRow(matrix, rows->first + i, &length, &columns, NULL));
    }
    for (PetscInt k = 0; k < rows->border; k++)
        rows->values[rows->start[rows->count] + k] = 1;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bare, 1, MPIU_INT, MPI_MAX, rows->comm));
    if (bare >= 0)
        PetscCall(rows_free(rows));
    PetscCheck(bare < 0, PetscObjectComm((PetscObject)matrix), PETSC_ERR_ARG_WRONG,
               "gmsflow: row %" PetscInt_FMT " has no diagonal entry", bare);
    PetscFunctionReturn(0);
}

PetscErrorCode rows_match(const Rows *rows, Mat matrix, PetscBool *is_same) {
    PetscInt first, end;
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    *is_same = (PetscBool)(first == rows->first && end - first == rows->count);
    for (PetscInt i = 0; *is_same && i < rows->count; i++) {
        PetscInt length;
        const PetscInt *columns;
        PetscCall(MatGetRow(matrix, first + i, &length, &columns, NULL));
        *is_same = (PetscBool)(length == rows->start[i + 1] - rows->start[i]);
        if (*is_same)
            PetscCall(PetscArraycmp(columns, rows->column + rows->start[i], length, is_same));
        PetscCall(MatRestoreRow(matrix, first + i, &length, &columns, NULL));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, is_same, 1, MPIU_BOOL, MPI_LAND, rows->comm));
    PetscFunctionReturn(0);
}

PetscErrorCode rows_read(Rows *rows, Mat matrix) {
    PetscBool is_aij, is_square;
    MatType type;
    PetscFunctionBegin;
    PetscCall(MatGetType(matrix, &type));
    PetscCall(
        PetscObjectBaseTypeCompareAny((PetscObject)matrix, &is_aij, MATSEQAIJ, MATMPIAIJ, ""));
    PetscCheck(is_aij, PetscObjectComm((PetscObject)matrix), PETSC_ERR_SUP,
               "gmsflow: the matrix is of type %s, but must be aij", type);
    PetscCall(MatHasCongruentLayouts(matrix, &is_square));
    PetscCheck(is_square, PetscObjectComm((PetscObject)matrix), PETSC_ERR_ARG_SIZ,
               "gmsflow: the matrix must be square, with its columns laid out as its rows");
    if (!rows->start)
        PetscCall(read_pattern(rows, matrix));
    for (PetscInt i = 0; i < rows->count; i++) {
        PetscInt length;
        const PetscScalar *values;
        PetscCall(MatGetRow(matrix, rows->first + i, &length, NULL, &values));
        PetscCall(PetscArraycpy(rows->values + rows->start[i], values, length));
        PetscCall(MatRestoreRow(matrix, rows->first + i, &length, NULL, &values));
    }
    PetscFunctionReturn(0);
}

/* Sets the pattern of the block. The library sums the entries of a row that share a column. */
static void number(const Rows *rows, int64_t halo, int64_t *start, int64_t *column) {
    const int64_t total = rows->start[rows->count];
    for (int64_t i = 0, next = rows->count; i < rows->count; i++) {
        int is_border = 0;
        start[i] = rows->start[i];
        for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++) {
            const int is_own = rows_own(rows, rows->column[e]);
            column[e] = is_own ? rows->column[e] - rows->first : halo > 0 ? next : i;
            is_border |= !is_own;
        }
        next += is_border;
    }
    for (int64_t k = 0; k < halo; k++) {
        start[rows->count + k] = total + k;
        column[total + k] = rows->count + k;
    }
    start[rows->count + halo] = total + halo;
}

PetscErrorCode rows_hand_over(const Rows *rows, const PetscScalar *values, PetscBool has_halo,
                              const char *options, gms_matrix **block) {
    const int64_t halo = has_halo ? rows->border : 0, size = rows->count + halo;
    const int64_t count = rows->start[rows->count] + halo;
    int64_t *start, *column;
    int32_t status = GMS_OK;
    PetscFunctionBegin;
    if (*block) {
        status = gms_matrix_update(*block, values, count);
    } else if (size > 0) {
        PetscCall(PetscMalloc2(size + 1, &start, count, &column));
        number(rows, halo, start, column);
        status = gms_matrix_new(size, start, column, values, count, options, block);
        PetscCall(PetscFree2(start, column));
    }
    PetscCall(rows_check(rows, status));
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

/* Rows and columns are compared by their products with one irregular vector. */
PetscErrorCode find_asymmetry(Mat matrix, double share, PetscInt *row) {
    const PetscScalar *of_rows, *of_columns, *sizes;
    PetscScalar *values;
    PetscInt first, end;
    Vec probe, images[2];
    PetscFunctionBegin;
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    PetscCall(MatCreateVecs(matrix, &probe, &images[0]));
    PetscCall(VecDuplicate(probe, &images[1]));
    PetscCall(VecGetArrayWrite(probe, &values));
    for (PetscInt i = first; i < end; i++)
        values[i - first] = 1 + fmod(0.6180339887498949 * i, 1);
    PetscCall(VecRestoreArrayWrite(probe, &values));
    PetscCall(MatMult(matrix, probe, images[0]));
    PetscCall(MatMultTranspose(matrix, probe, images[1]));
    PetscCall(MatGetRowMaxAbs(matrix, probe, NULL));
    PetscCall(VecGetArrayRead(images[0], &of_rows));
    PetscCall(VecGetArrayRead(images[1], &of_columns));
    PetscCall(VecGetArrayRead(probe, &sizes));
    *row = -1;
    for (PetscInt i = 0; i < end - first; i++)
        if (fabs(of_rows[i] - of_columns[i]) > share * (sizes[i] + fabs(of_rows[i])))
            *row = first + i;
    PetscCall(VecRestoreArrayRead(probe, &sizes));
    PetscCall(VecRestoreArrayRead(images[1], &of_columns));
    PetscCall(VecRestoreArrayRead(images[0], &of_rows));
    PetscCall(VecDestroy(&probe));
    PetscCall(VecDestroy(&images[0]));
    PetscCall(VecDestroy(&images[1]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, row, 1, MPIU_INT, MPI_MAX,
                               PetscObjectComm((PetscObject)matrix)));
    PetscFunctionReturn(0);
}

static PetscErrorCode code_of(int32_t status) {
    switch (status) {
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

static void describe(const Rows *rows, char *message, size_t size) {
    int length = snprintf(message, size, "gmsflow: %s", gms_last_error());
    if (rows->first > 0 && (size_t)length < size)
        snprintf(message + length, size - length,
                 " (on the rank whose row 0 is global row %" PetscInt_FMT ")", rows->first);
}

PetscErrorCode rows_check_own(const Rows *rows, int32_t status) {
    char message[1200];
    PetscFunctionBegin;
    if (status < GMS_OK) {
        describe(rows, message, sizeof message);
        SETERRQ(PETSC_COMM_SELF, code_of(status), "%s", message);
    }
    PetscFunctionReturn(0);
}

PetscErrorCode rows_check(const Rows *rows, int32_t status) {
    char message[1200] = "";
    int worst[2] = {status, 0}; /* and its rank */
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(rows->comm, &worst[1]));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPI_2INT, MPI_MINLOC, rows->comm));
    if (worst[0] < GMS_OK) {
        describe(rows, message, sizeof message);
        PetscCallMPI(MPI_Bcast(message, sizeof message, MPI_CHAR, worst[1], rows->comm));
        SETERRQ(rows->comm, code_of(worst[0]), "%s", message);
    }
    PetscFunctionReturn(0);
}

PetscErrorCode rows_free(Rows *rows) {
    PetscFunctionBegin;
    PetscCall(PetscFree4(rows->start, rows->column, rows->diagonal, rows->values));
    *rows = (Rows){0};
    PetscFunctionReturn(0);
}
