#include "direct.h"

PetscErrorCode direct_create(Direct *direct, PC pc) {
    const char *prefix;
    PC inner;
    PetscFunctionBegin;
    PetscCall(direct_reset(direct));
    direct->owner = pc;
    PetscCall(KSPCreate(PETSC_COMM_SELF, &direct->solver));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)direct->solver, (PetscObject)pc, 1));
    PetscCall(PCGetOptionsPrefix(pc, &prefix));
    PetscCall(KSPSetOptionsPrefix(direct->solver, prefix));
    PetscCall(KSPAppendOptionsPrefix(direct->solver, "pc_gmsflow_coarse_"));
    PetscCall(KSPSetType(direct->solver, KSPPREONLY));
    PetscCall(KSPGetPC(direct->solver, &inner));
    PetscCall(PCSetType(inner, PCLU));
    /* The matrix may be in any units, so no pivot is small in itself. */
    PetscCall(PCFactorSetZeroPivot(inner, 0));
    PetscCall(KSPSetFromOptions(direct->solver));
    PetscFunctionReturn(0);
}

static PetscErrorCode lay_out(Direct *direct, CyclePattern pattern) {
    const PetscInt n = (PetscInt)pattern.rows, count = (PetscInt)pattern.start[n];
    PetscInt *start, *column;
    PetscFunctionBegin;
    /* Not every PC can be reset for another size. */
    PetscCall(direct_create(direct, direct->owner));
    PetscCall(PetscMalloc2(n + 1, &start, count, &column));
    for (PetscInt i = 0; i <= n; i++)
        start[i] = (PetscInt)pattern.start[i];
    for (PetscInt e = 0; e < count; e++)
        column[e] = (PetscInt)pattern.column[e];
    PetscCall(MatCreate(PETSC_COMM_SELF, &direct->matrix));
    PetscCall(MatSetSizes(direct->matrix, n, n, n, n));
    PetscCall(MatSetType(direct->matrix, MATSEQAIJ));
    PetscCall(MatSeqAIJSetPreallocationCSR(direct->matrix, start, column, NULL));
    PetscCall(PetscFree2(start, column));
    PetscCall(MatCreateVecs(direct->matrix, &direct->x, &direct->rhs));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_up(Direct *direct, CyclePattern pattern, const double *values,
                             bool is_new, PCFailedReason *reason) {
    PetscScalar *entries;
    PC pc;
    PetscFunctionBegin;
    if (is_new)
        PetscCall(lay_out(direct, pattern));
    PetscCall(MatSeqAIJGetArray(direct->matrix, &entries));
    PetscCall(PetscArraycpy(entries, values, pattern.start[pattern.rows]));
    PetscCall(MatSeqAIJRestoreArray(direct->matrix, &entries));
    PetscCall(MatAssemblyBegin(direct->matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(direct->matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(KSPSetOperators(direct->solver, direct->matrix, direct->matrix));
    PetscCall(KSPSetUp(direct->solver));
    PetscCall(KSPGetPC(direct->solver, &pc));
    PetscCall(PCGetFailedReason(pc, reason));
    PetscFunctionReturn(0);
}

static const char *factor(void *direct, CyclePattern pattern, const double *values, bool is_new) {
    PCFailedReason reason = PC_NOERROR;
    if (set_up(direct, pattern, values, is_new, &reason))
        return "PETSc raised an error";
    return reason == PC_NOERROR ? NULL : PCFailedReasons[reason];
}

static PetscErrorCode run(Direct *direct, bool is_transposed, const double *rhs, double *x) {
    PetscFunctionBegin;
    PetscCall(VecPlaceArray(direct->rhs, rhs));
    PetscCall(VecPlaceArray(direct->x, x));
    const PetscErrorCode error =
        (is_transposed ? KSPSolveTranspose : KSPSolve)(direct->solver, direct->rhs, direct->x);
    PetscCall(VecResetArray(direct->rhs));
    PetscCall(VecResetArray(direct->x));
    PetscFunctionReturn(error);
}

static bool solve(void *direct, bool is_transposed, const double *rhs, double *x) {
    return !run(direct, is_transposed, rhs, x);
}

CycleDirect direct_callbacks(Direct *direct) { return (CycleDirect){direct, factor, solve}; }

PetscErrorCode direct_view(const Direct *direct, PetscViewer viewer) {
    PetscViewer own;
    int rank;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)viewer), &rank));
    PetscCall(PetscViewerGetSubViewer(viewer, PETSC_COMM_SELF, &own));
    if (rank == 0) {
        PetscCall(PetscViewerASCIIPushTab(own));
        PetscCall(KSPView(direct->solver, own));
        PetscCall(PetscViewerASCIIPopTab(own));
    }
    PetscCall(PetscViewerRestoreSubViewer(viewer, PETSC_COMM_SELF, &own));
    PetscCall(PetscViewerFlush(viewer));
    PetscFunctionReturn(0);
}

PetscErrorCode direct_reset(Direct *direct) {
    PetscFunctionBegin;
    PetscCall(KSPDestroy(&direct->solver));
    PetscCall(MatDestroy(&direct->matrix));
    PetscCall(VecDestroy(&direct->rhs));
    PetscCall(VecDestroy(&direct->x));
    PetscFunctionReturn(0);
}
