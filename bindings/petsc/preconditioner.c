/* The PC type, which runs the cycle of bindings/mpi. */
#include "preconditioner.h"

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *OptionItems;
#else
typedef PetscOptionItems OptionItems;
#endif

static PetscErrorCode drop_cycle(Preconditioner *own) {
    PetscFunctionBegin;
    cycle_free(own->cycle);
    own->cycle = NULL;
    own->is_ready = PETSC_FALSE;
    PetscCall(direct_reset(&own->direct));
    PetscFunctionReturn(0);
}

/* Drops all that was made for the pattern of the last matrix. */
static PetscErrorCode drop_pattern(Preconditioner *own) {
    PetscFunctionBegin;
    PetscCall(drop_cycle(own));
    PetscCall(layout_reset(&own->layout));
    PetscCall(VecDestroy(&own->kinds.is_free));
    PetscCall(VecDestroy(&own->kinds.inverse));
    PetscCall(reduction_reset(&own->reduction));
    PetscFunctionReturn(0);
}

static PetscErrorCode reset(PC pc) {
    Preconditioner *own = pc->data;
    PetscFunctionBegin;
    PetscCall(drop_pattern(own));
    PetscCall(rows_free(&own->rows));
    PetscCall(rows_free(&own->conserved));
    gms_matrix_free(own->paths);
    own->paths = NULL;
    PetscFunctionReturn(0);
}

static PetscErrorCode destroy(PC pc) {
    PetscFunctionBegin;
    PetscCall(reset(pc));
    PetscCall(PetscFree(pc->data));
    PetscFunctionReturn(0);
}

static PetscErrorCode create_cycle(PC pc, const Rows *rows) {
    Preconditioner *own = pc->data;
    const CycleOptions options = {
        .block = (int)own->block_size, .offline = (int)own->offline, .threads = (int)own->threads};
    int64_t *start, *column;
    PetscFunctionBegin;
    /* On every rank, so that all of them refuse a bad option. */
    PetscCall(direct_create(&own->direct, pc));
    PetscCall(PetscMalloc2(rows->count + 1, &start, rows->start[rows->count], &column));
    for (PetscInt i = 0; i <= rows->count; i++)
        start[i] = rows->start[i];
    for (PetscInt e = 0; e < rows->start[rows->count]; e++)
        column[e] = rows->column[e];
    own->cycle = cycle_create(own->rows.comm, (CyclePattern){rows->count, start, column}, options,
                              direct_callbacks(&own->direct));
    PetscCall(PetscFree2(start, column));
    PetscCheck(own->cycle, own->rows.comm, PETSC_ERR_MEM, "gmsflow: there is no memory left");
    own->builds++;
    PetscFunctionReturn(0);
}

/* Gives the cycle the values of the matrix, in the layout. */
static PetscErrorCode load(PC pc, int32_t *status) {
    Preconditioner *own = pc->data;
    const Rows *rows = own->layout.taken ? &own->layout.rows : &own->rows;
    PetscFunctionBegin;
    if (own->layout.taken)
        PetscCall(layout_read(&own->layout, &own->rows));
    if (!own->cycle)
        PetscCall(create_cycle(pc, rows));
    *status = cycle_update(own->cycle, rows->values);
    own->is_ready = (PetscBool)(*status == GMS_OK);
    PetscFunctionReturn(0);
}

/* Partitions the rows anew if the cycle stalls. */
static PetscErrorCode review_layout(PC pc, int32_t *status) {
    Preconditioner *own = pc->data;
    PetscScalar *values;
    Vec error, moved;
    PetscFunctionBegin;
    PetscCall(MatCreateVecs(pc->pmat, &error, NULL));
    PetscCall(layout_borrow(&own->layout, 0, PETSC_FALSE, error, &moved));
    PetscCall(VecGetArrayWrite(moved, &values));
    const bool stalls = cycle_stalls(own->cycle, values);
    PetscCall(VecRestoreArrayWrite(moved, &values));
    if (stalls) {
        PetscCall(layout_return(&own->layout, moved, error));
        PetscCall(drop_cycle(own));
        PetscCall(layout_create(&own->layout, pc->pmat, &own->rows, error));
        PetscCall(load(pc, status));
    }
    PetscCall(VecDestroy(&error));
    PetscFunctionReturn(0);
}

static PetscErrorCode find_kinds(PC pc) {
    Preconditioner *own = pc->data;
    PetscScalar *is_free, *inverse;
    Vec moved[2];
    PetscInt n;
    PetscFunctionBegin;
    if (!own->kinds.is_free)
        PetscCall(MatCreateVecs(pc->pmat, &own->kinds.is_free, &own->kinds.inverse));
    PetscCall(layout_borrow(&own->layout, 0, PETSC_FALSE, own->kinds.is_free, &moved[0]));
    PetscCall(layout_borrow(&own->layout, 1, PETSC_FALSE, own->kinds.inverse, &moved[1]));
    PetscCall(VecGetLocalSize(moved[0], &n));
    PetscCall(VecGetArrayWrite(moved[0], &is_free));
    PetscCall(VecGetArrayWrite(moved[1], &inverse));
    for (PetscInt i = 0; i < n; i++)
        is_free[i] = cycle_is_free(own->cycle, i, &inverse[i]);
    PetscCall(VecRestoreArrayWrite(moved[1], &inverse));
    PetscCall(VecRestoreArrayWrite(moved[0], &is_free));
    PetscCall(layout_return(&own->layout, moved[0], own->kinds.is_free));
    PetscCall(layout_return(&own->layout, moved[1], own->kinds.inverse));
    PetscFunctionReturn(0);
}

static PetscErrorCode set_up(PC pc) {
    Preconditioner *own = pc->data;
    int32_t status = GMS_OK;
    PetscBool is_new;
    int ranks;
    PetscFunctionBegin;
    own->is_ready = PETSC_FALSE;
    PetscCall(rows_read(&own->rows, pc->pmat, &is_new));
    if (is_new)
        PetscCall(drop_pattern(own));
    PetscCall(load(pc, &status));
    PetscCallMPI(MPI_Comm_size(own->rows.comm, &ranks));
    if (CAN_PARTITION && ranks > 1 && own->is_ready && cycle_has_new_space(own->cycle))
        PetscCall(review_layout(pc, &status));
    /* SNES and TS answer a failed preconditioner with a shorter step, but cannot survive an error.
     */
    const bool may_pass = status == CYCLE_NOT_FINITE || status == CYCLE_NO_FACTOR;
    PetscCheck(own->is_ready || (may_pass && !pc->erroriffailure), own->rows.comm,
               error_code(status), "gmsflow: %s%s", cycle_message(own->cycle),
               own->layout.taken ? " (the rows have been partitioned anew, and renumbered)" : "");
    pc->failedreason = pc->failedreasonrank = own->is_ready ? PC_NOERROR : PC_FACTOR_OTHER;
    if (own->is_ready)
        PetscCall(find_kinds(pc));
    else
        PetscCall(PetscInfo(pc, "gmsflow: %s\n", cycle_message(own->cycle)));
    PetscFunctionReturn(0);
}

static PetscErrorCode run_cycle(PC pc, bool is_transposed, Vec rhs, Vec x) {
    Preconditioner *own = pc->data;
    const PetscScalar *given;
    PetscScalar *found;
    Vec moved[2];
    PetscInt n;
    PetscFunctionBegin;
    PetscCall(layout_borrow(&own->layout, 0, PETSC_TRUE, rhs, &moved[0]));
    PetscCall(layout_borrow(&own->layout, 1, PETSC_FALSE, x, &moved[1]));
    PetscCall(VecGetLocalSize(moved[1], &n));
    PetscCall(VecGetArrayRead(moved[0], &given));
    PetscCall(VecGetArrayWrite(moved[1], &found));
    if (own->is_ready) {
        cycle_apply(own->cycle, (int)own->sweeps, is_transposed, given, found);
    } else { /* That is how a KSP learns of a failure. */
        pc->failedreason = pc->failedreasonrank = PC_FACTOR_OTHER;
        for (PetscInt i = 0; i < n; i++)
            found[i] = INFINITY;
    }
    PetscCall(VecRestoreArrayWrite(moved[1], &found));
    PetscCall(VecRestoreArrayRead(moved[0], &given));
    PetscCall(layout_return(&own->layout, moved[1], x));
    PetscFunctionReturn(0);
}

static PetscErrorCode apply(PC pc, Vec rhs, Vec x) { return run_cycle(pc, false, rhs, x); }

static PetscErrorCode apply_transpose(PC pc, Vec rhs, Vec x) { return run_cycle(pc, true, rhs, x); }

static PetscErrorCode before_solve(PC pc, KSP ksp, Vec rhs, Vec x) {
    Preconditioner *own = pc->data;
    PetscFunctionBegin;
    if (own->is_ready && own->reduces)
        PetscCall(reduction_begin(&own->reduction, own->kinds, ksp, rhs, x));
    PetscFunctionReturn(0);
}

static PetscErrorCode after_solve(PC pc, KSP ksp, PETSC_UNUSED Vec rhs, Vec x) {
    return reduction_end(&((Preconditioner *)pc->data)->reduction, ksp, x);
}

static PetscErrorCode set_from_options(PC pc, OptionItems PetscOptionsObject) {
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
    PetscCall(PetscOptionsBool("-pc_gmsflow_reduce",
                               "Solve for the difference from fixed values and a large datum", NULL,
                               own->reduces, &own->reduces, NULL));
    PetscOptionsHeadEnd();
    if (own->cycle && (old.block_size != own->block_size || old.offline != own->offline ||
                       old.threads != own->threads)) {
        PetscCall(reset(pc));
        pc->setupcalled = 0;
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode view_levels(const Cycle *cycle, PetscViewer viewer) {
    CycleLevel level;
    PetscFunctionBegin;
    for (int depth = 0; cycle_describe(cycle, depth, &level); depth++) {
        PetscCall(PetscViewerASCIIPrintf(viewer, "  %s: %lld, at most %lld on a rank\n",
                                         depth == 0   ? "rows"
                                         : depth == 1 ? "coarse functions"
                                                      : "coarser functions",
                                         (long long)level.rows, (long long)level.most_on_a_rank));
        if (level.smoother)
            PetscCall(PetscViewerASCIIPrintf(viewer, "    smoothed by %s\n", level.smoother));
        else
            PetscCall(PetscViewerASCIIPrintf(viewer, "    the first rank factors all %lld\n",
                                             (long long)level.rows));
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
    if (own->is_ready) {
        PetscCall(PetscViewerASCIIPrintf(viewer, "  spaces built: %d\n", (int)own->builds));
        if (own->layout.taken)
            PetscCall(PetscViewerASCIIPrintf(viewer, "  the rows are partitioned anew\n"));
        PetscCall(view_levels(own->cycle, viewer));
        PetscCall(direct_view(&own->direct, viewer));
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode create(PC pc) {
    Preconditioner *own;
    PetscFunctionBegin;
    PetscCall(PetscNew(&own));
    *own = (Preconditioner){.sweeps = 3, .threads = 1, .reduces = PETSC_TRUE};
    pc->data = own;
    pc->ops->setup = set_up;
    pc->ops->apply = apply;
    pc->ops->applytranspose = apply_transpose;
    pc->ops->presolve = before_solve;
    pc->ops->postsolve = after_solve;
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
