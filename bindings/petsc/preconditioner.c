/* The PC type: sweeps of every rank's smoother, a coarse correction, and the sweeps again.
 * The residual is formed anew before each, so a cut between ranks costs few iterations. */
#include "preconditioner.h"

/* No eigenvalue of the smoother's product with the matrix is higher. */
static const double HIGHEST = 2;

static PetscErrorCode reset(PC pc) {
    Preconditioner *own = pc->data;
    PetscFunctionBegin;
    gms_matrix_free(own->block);
    gms_matrix_free(own->paths);
    own->block = own->paths = NULL;
    PetscCall(rows_free(&own->rows));
    PetscCall(coarse_reset(&own->coarse));
    PetscCall(rows_free(&own->conserved));
    if (own->residual)
        PetscCall(VecResetArray(own->residual));
    PetscCall(VecDestroy(&own->residual));
    PetscCall(PetscFree2(own->in, own->out));
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(PC pc) {
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(KSPDestroy(&((Preconditioner *)pc->data)->coarse.solver));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_up(PC pc) {
    Preconditioner *own = pc->data;
    char options[128];
    int length = snprintf(options, sizeof options, "threads=%d", (int)own->threads);
    PetscBool is_same;
    PetscFunctionBegin;
    if (own->block_size > 0)
        length +=
            snprintf(options + length, sizeof options - length, " block=%d", (int)own->block_size);
    if (own->offline > 0)
        snprintf(options + length, sizeof options - length, " offline=%d", (int)own->offline);
    /* The pattern itself is compared, since a host may make a new Mat at each step. */
    is_same = (PetscBool)(own->residual != NULL);
    if (is_same)
        PetscCall(rows_match(&own->rows, pc->pmat, &is_same));
    if (!is_same)
        PetscCall(reset(pc));
    PetscCall(rows_read(&own->rows, pc->pmat));
    PetscCall(rows_hand_over(&own->rows, own->rows.values, PETSC_TRUE, options, &own->block));
    PetscCall(coarse_set_up(&own->coarse, pc, &own->rows, own->block));
    if (!is_same) {
        const PetscInt size = own->rows.count + own->rows.border;
        PetscCall(PetscCalloc2(size, &own->in, size, &own->out));
        PetscCall(MatCreateVecs(pc->pmat, NULL, &own->residual));
        PetscCall(VecPlaceArray(own->residual, own->in));
        own->builds++;
    }
    PetscFunctionReturn(0);
}

/* The reciprocal of a root of the Chebyshev polynomial that damps the upper part of the spectrum.
 */
static double step_length(PetscInt sweep, PetscInt sweeps) {
    const double lowest = 1.2 * HIGHEST / (sweeps * sweeps + 1);
    return 2 / (HIGHEST + lowest + (HIGHEST - lowest) * cos(PETSC_PI * (sweep + 0.5) / sweeps));
}

/* Sets x to `kept` times itself, and a multiple of the smoother's answer to the residual. */
static PetscErrorCode smooth(Preconditioner *own, double kept, double length, Vec x) {
    const PetscInt n = own->rows.count;
    PetscScalar *sum;
    PetscFunctionBegin;
    const int32_t status =
        own->block ? gms_matrix_smooth(own->block, own->in, own->out, n + own->rows.border)
                   : GMS_OK;
    /* As with any PC, a residual that is not finite goes on to the KSP, which says so. */
    if (status == GMS_ERROR_ARGUMENT)
        length = NAN;
    else
        PetscCall(rows_check_own(&own->rows, status));
    PetscCall(VecGetArray(x, &sum));
    for (PetscInt i = 0; i < n; i++)
        sum[i] = kept * sum[i] + length * own->out[i];
    PetscCall(VecRestoreArray(x, &sum));
    PetscFunctionReturn(0);
}

/* Until the last stage x has the opposite sign, so that one pass forms the residual. */
static PetscErrorCode apply(PC pc, Vec rhs, Vec x) {
    Preconditioner *own = pc->data;
    const PetscInt sweeps = own->sweeps;
    PetscFunctionBegin;
    PetscCall(VecSet(x, 0));
    PetscCall(VecCopy(rhs, own->residual));
    for (PetscInt stage = 0; stage <= 2 * sweeps; stage++) {
        const double length = step_length(PetscMin(stage, 2 * sweeps - stage), sweeps),
                     sign = stage == 2 * sweeps ? -1 : 1;
        if (stage > 0)
            PetscCall(MatMultAdd(pc->pmat, x, rhs, own->residual));
        PetscCall(stage == sweeps ? coarse_subtract(&own->coarse, pc, own->residual, x)
                                  : smooth(own, sign, -sign * length, x));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode set_from_options(PC pc, PetscOptionItems *PetscOptionsObject) {
    Preconditioner *own = pc->data;
    const Preconditioner old = *own;
    PetscFunctionBegin;
    PetscOptionsHeadBegin(PetscOptionsObject, "gmsflow options");
    PetscCall(PetscOptionsRangeInt("-pc_gmsflow_sweeps",
                                   "Sweeps before and after the coarse correction", NULL,
                                   own->sweeps, &own->sweeps, NULL, 1, 16));
    PetscCall(PetscOptionsRangeInt("-pc_gmsflow_block",
                                   "Rows in a block, or 0 to let gmsflow choose", NULL,
                                   own->block_size, &own->block_size, NULL, 0, 4096));
    PetscCall(PetscOptionsRangeInt("-pc_gmsflow_offline",
                                   "Functions on a block, or 0 to keep every low mode", NULL,
                                   own->offline, &own->offline, NULL, 0, 32));
    PetscCall(PetscOptionsRangeInt("-pc_gmsflow_threads", "Threads on each rank", NULL,
                                   own->threads, &own->threads, NULL, 1, 1024));
    PetscOptionsHeadEnd();
    if (own->residual && (old.block_size != own->block_size || old.offline != own->offline ||
                          old.threads != own->threads)) {
        PetscCall(reset(pc));
        pc->setupcalled = 0;
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode view(PC pc, PetscViewer viewer) {
    const Preconditioner *own = pc->data;
    PetscBool is_ascii;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &is_ascii));
    if (!is_ascii)
        PetscFunctionReturn(0);
    PetscCall(PetscViewerASCIIPrintf(
        viewer, "  gmsflow %s: sweeps %d, block %d, offline %d, threads %d\n", gms_version(),
        (int)own->sweeps, (int)own->block_size, (int)own->offline, (int)own->threads));
    if (own->residual) {
        PetscCall(PetscViewerASCIIPrintf(viewer, "  spaces built: %d\n", (int)own->builds));
        PetscCall(coarse_view(&own->coarse, viewer));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode create(PC pc) {
    Preconditioner *own;
    PetscFunctionBegin;
    PetscCall(PetscNew(&own));
    *own = (Preconditioner){.sweeps = 3, .threads = 1};
    pc->data = own;
    pc->ops->setup = set_up;
    pc->ops->apply = apply;
    pc->ops->setfromoptions = set_from_options;
    pc->ops->view = view;
    pc->ops->reset = reset;
    pc->ops->destroy = destroy;
    PetscFunctionReturn(0);
}

PetscErrorCode PCGMSFlowRegister(void) { return PCRegister(PCGMSFLOW, create); }

/* What -dll_append calls. */
PETSC_EXTERN PetscErrorCode PetscDLLibraryRegister_gmsflow_petsc(void) {
    return PCGMSFlowRegister();
}
