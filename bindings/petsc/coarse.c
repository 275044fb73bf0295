#include "coarse.h"

/* The share by which the diagonal is raised, so that a singular matrix can be factored. */
static const double SHIFT = 1e-12;
/* Rounding in the product leaves a symmetric matrix far nearer than this to its transpose. */
static const double SYMMETRY = 1e-7;
/* The share of a row's diagonal from which its sum scales the functions there. */
static const double STRONG_GROUND = 0.05;

static PetscErrorCode create_solver(Coarse *coarse, PC pc) {
    const char *prefix;
    PetscFunctionBegin;
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)pc), &coarse->solver));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)coarse->solver, (PetscObject)pc, 1));
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    PetscCall(KSPSetOptionsPrefix(coarse->solver, prefix));
    PetscCall(KSPAppendOptionsPrefix(coarse->solver, "pc_gmsflow_coarse_"));
    PetscCall(KSPSetType(coarse->solver, KSPPREONLY));
    PetscFunctionReturn(0);
}

/* A direct solver, unless the options ask for another. */
static PetscErrorCode choose_solver(Coarse *coarse) {
    PC pc;
    PetscFunctionBegin;
    PetscCall(KSPGetPC(coarse->solver, &pc));
    PetscCall(PCSetType(pc, PCNONE));
#ifdef PETSC_HAVE_MUMPS
    PetscCall(PCSetType(pc, coarse->is_symmetric ? PCCHOLESKY : PCLU));
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
#else
    PetscCall(PCSetType(pc, PCREDUNDANT));
#endif
    PetscCall(KSPSetFromOptions(coarse->solver));
    PetscFunctionReturn(0);
}

/* What is left of a function at a row that a well or a fixed value holds. */
static double rest(const Rows *rows, PetscInt i) {
    double sum = 0;
    for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
        sum += rows->values[e];
    double held = sum / rows->values[rows->diagonal[i]];
    return held < STRONG_GROUND ? 1 : PetscMax(1 - held, 0);
}

/* The functions that lie on the own rows, and not on the halo. */
static PetscErrorCode fetch_basis(Coarse *coarse, const Rows *rows, gms_matrix *block) {
    double functions = 0, entries = 0, *values;
    int64_t *start, *column;
    PetscInt count = 0, end, *numbers, *own_start, *own_column;
    PetscFunctionBegin;
    if (block) {
        PetscCall(rows_check_own(rows, gms_matrix_stat(block, "dimension", &functions)));
        PetscCall(rows_check_own(rows, gms_matrix_stat(block, "basis_entries", &entries)));
    }
    PetscCheck(entries <= (double)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_INT_OVERFLOW,
               "gmsflow: this rank's basis has %g entries, too many for a PetscInt", entries);
    const PetscInt n = rows->count, size = n + rows->border, total = (PetscInt)entries;
    PetscCall(PetscCalloc6(size + 1, &start, total, &column, total, &values, n + 1, &own_start,
                           total, &own_column, (size_t)functions, &numbers));
    PetscCall(rows_check(rows, block ? gms_matrix_basis(block, size, start, column, values, total)
                                     : GMS_OK));
    for (int64_t e = 0; e < start[n]; e++)
        if (!numbers[column[e]])
            numbers[column[e]] = ++count;
    PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT, MPI_SUM, rows->comm));
    for (PetscInt i = 0; i < n; i++) {
        const double factor = rest(rows, i);
        own_start[i + 1] = (PetscInt)start[i + 1];
        for (int64_t e = start[i]; e < start[i + 1]; e++) {
            own_column[e] = end - count + numbers[column[e]] - 1;
            values[e] *= factor;
        }
    }
    PetscCall(MatCreate(rows->comm, &coarse->basis));
    PetscCall(MatSetSizes(coarse->basis, n, count, PETSC_DETERMINE, PETSC_DETERMINE));
    PetscCall(MatSetType(coarse->basis, MATAIJ));
    PetscCall(MatSeqAIJSetPreallocationCSR(coarse->basis, own_start, own_column, values));
    PetscCall(MatMPIAIJSetPreallocationCSR(coarse->basis, own_start, own_column, values));
    PetscCall(PetscFree6(start, column, values, own_start, own_column, numbers));
    PetscCall(MatCreateVecs(coarse->basis, &coarse->rhs, NULL));
    PetscCall(VecDuplicate(coarse->rhs, &coarse->solution));
    PetscFunctionReturn(0);
}

/* A function that is zero throughout, as on a fixed row, gets a diagonal of 1. */
static PetscErrorCode raise_diagonal(Coarse *coarse) {
    PetscScalar *diagonal;
    PetscInt count;
    PetscFunctionBegin;
    PetscCall(MatGetDiagonal(coarse->matrix, coarse->rhs));
    PetscCall(VecGetLocalSize(coarse->rhs, &count));
    PetscCall(VecGetArray(coarse->rhs, &diagonal));
    for (PetscInt k = 0; k < count; k++)
        diagonal[k] = diagonal[k] == 0 ? 1 : diagonal[k] * (1 + SHIFT);
    PetscCall(VecRestoreArray(coarse->rhs, &diagonal));
    PetscCall(MatDiagonalSet(coarse->matrix, coarse->rhs, INSERT_VALUES));
    PetscFunctionReturn(0);
}

/* Sets `matrix` to a copy with scaled rows, unless every factor is 1. */
static PetscErrorCode scale(Coarse *coarse, const Rows *rows, gms_matrix *block, Mat *matrix) {
    const PetscInt size = rows->count + rows->border;
    PetscScalar *factors, *all;
    int is_scaled = 0;
    PetscFunctionBegin;
    if (!coarse->factors)
        PetscCall(MatCreateVecs(*matrix, NULL, &coarse->factors));
    PetscCall(PetscCalloc1(size, &all));
    const int32_t status = block ? gms_matrix_scaling(block, all, size) : GMS_OK;
    PetscCall(VecGetArrayWrite(coarse->factors, &factors));
    for (PetscInt i = 0; i < rows->count; i++)
        is_scaled |= (factors[i] = all[i]) != 1;
    PetscCall(VecRestoreArrayWrite(coarse->factors, &factors));
    PetscCall(PetscFree(all));
    PetscCall(rows_check(rows, status));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_scaled, 1, MPI_INT, MPI_LOR, rows->comm));
    if (!is_scaled) {
        PetscCall(VecDestroy(&coarse->factors));
        PetscFunctionReturn(0);
    }
    PetscCall(coarse->scaled ? MatCopy(*matrix, coarse->scaled, SAME_NONZERO_PATTERN)
                             : MatDuplicate(*matrix, MAT_COPY_VALUES, &coarse->scaled));
    PetscCall(MatDiagonalScale(coarse->scaled, coarse->factors, NULL));
    *matrix = coarse->scaled;
    PetscFunctionReturn(0);
}

/* Forms the coarse matrix, in the pattern of the last if that was made from this Mat. */
static PetscErrorCode multiply(Coarse *coarse, Mat matrix, PetscBool *is_new) {
    PetscObjectId source;
    PetscObjectState pattern;
    PetscFunctionBegin;
    PetscCall(PetscObjectGetId((PetscObject)matrix, &source));
    PetscCall(MatGetNonzeroState(matrix, &pattern));
    *is_new =
        (PetscBool)(!coarse->matrix || source != coarse->source || pattern != coarse->pattern);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, is_new, 1, MPIU_BOOL, MPI_LOR,
                               PetscObjectComm((PetscObject)matrix)));
    if (*is_new)
        PetscCall(MatDestroy(&coarse->matrix));
    PetscCall(MatPtAP(matrix, coarse->basis, *is_new ? MAT_INITIAL_MATRIX : MAT_REUSE_MATRIX, 1.0,
                      &coarse->matrix));
    coarse->source = source;
    coarse->pattern = pattern;
    PetscCall(raise_diagonal(coarse));
    PetscFunctionReturn(0);
}

PetscErrorCode coarse_set_up(Coarse *coarse, PC pc, const Rows *rows, gms_matrix *block) {
    Mat matrix;
    PetscInt row;
    double revision = 0;
    PetscFunctionBegin;
    if (!coarse->solver)
        PetscCall(create_solver(coarse, pc));
    if (block)
        PetscCall(rows_check_own(rows, gms_matrix_stat(block, "basis_revision", &revision)));
    PetscBool is_new = (PetscBool)(!coarse->basis || revision != coarse->revision);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &is_new, 1, MPIU_BOOL, MPI_LOR, rows->comm));
    if (is_new) {
        PetscCall(coarse_reset(coarse));
        PetscCall(fetch_basis(coarse, rows, block));
        coarse->revision = revision;
    }
    PetscCall(PCGetOperators(pc, NULL, &matrix));
    PetscCall(scale(coarse, rows, block, &matrix));
    PetscCall(multiply(coarse, matrix, &is_new));
    PetscCall(find_asymmetry(coarse->matrix, SYMMETRY, &row));
    PetscCall(MatSetOption(coarse->matrix, MAT_SYMMETRIC, (PetscBool)(row < 0)));
    if (is_new || coarse->is_symmetric != (row < 0)) {
        coarse->is_symmetric = (PetscBool)(row < 0);
        PetscCall(KSPReset(coarse->solver));
        PetscCall(choose_solver(coarse));
    }
    PetscCall(KSPSetOperators(coarse->solver, coarse->matrix, coarse->matrix));
    PetscCall(KSPSetUp(coarse->solver));
    PetscFunctionReturn(0);
}

PetscErrorCode coarse_view(const Coarse *coarse, PetscViewer viewer) {
    PetscInt all, most;
    PetscFunctionBegin;
    if (!coarse->matrix)
        PetscFunctionReturn(0);
    PetscCall(MatGetSize(coarse->matrix, &all, NULL));
    PetscCall(MatGetLocalSize(coarse->matrix, &most, NULL));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_INT, MPI_MAX,
                               PetscObjectComm((PetscObject)coarse->matrix)));
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  coarse functions: %" PetscInt_FMT ", at most %" PetscInt_FMT " on a rank\n", all,
        most));
    PetscCall(PetscViewerASCIIPushTab(viewer));
    PetscCall(KSPView(coarse->solver, viewer));
    PetscCall(PetscViewerASCIIPopTab(viewer));
    PetscFunctionReturn(0);
}

PetscErrorCode coarse_subtract(Coarse *coarse, PC pc, Vec residual, Vec x) {
    PetscFunctionBegin;
    if (coarse->factors)
        PetscCall(VecPointwiseMult(residual, residual, coarse->factors));
    PetscCall(MatMultTranspose(coarse->basis, residual, coarse->rhs));
    PetscCall(KSPSolve(coarse->solver, coarse->rhs, coarse->solution));
    PetscCall(KSPCheckSolve(coarse->solver, pc, coarse->solution));
    PetscCall(VecScale(coarse->solution, -1));
    PetscCall(MatMultAdd(coarse->basis, coarse->solution, x, x));
    PetscFunctionReturn(0);
}

PetscErrorCode coarse_reset(Coarse *coarse) {
    PetscFunctionBegin;
    if (coarse->solver)
        PetscCall(KSPReset(coarse->solver));
    PetscCall(MatDestroy(&coarse->basis));
    PetscCall(MatDestroy(&coarse->scaled));
    PetscCall(MatDestroy(&coarse->matrix));
    PetscCall(VecDestroy(&coarse->factors));
    PetscCall(VecDestroy(&coarse->rhs));
    PetscCall(VecDestroy(&coarse->solution));
    PetscFunctionReturn(0);
}
