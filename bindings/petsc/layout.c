#include "layout.h"

#include <float.h>

/* Partitioners take whole weights, and add them up in 32 bits. */
static const double MAX_WEIGHT = 500, MAX_TOTAL = 1e9;

/* Two rows belong together if the error that is left differs between them by under this share of
 * its largest difference there. */
static const double ALIKE = 0.08;

/* A symmetric graph, whose edges are heavy where the error is smooth. That is their algebraic
 * distance (Ron, Safro and Brandt, 2011); the entries alone mislead with finite elements. */
static PetscErrorCode weigh(Mat matrix, const Rows *rows, Vec error, Mat *graph) {
    const PetscScalar *own;
    PetscScalar *weights;
    PetscInt size;
    Mat mirror;
    PetscFunctionBegin;
    PetscCall(MatGetSize(matrix, &size, NULL));
    PetscCall(MatDuplicate(matrix, MAT_DO_NOT_COPY_VALUES, graph));
    PetscCall(VecGetArrayRead(error, &own));
    PetscCall(rows_at_columns(rows, MPIU_SCALAR, own, &weights));
    const double scale = fmin(MAX_WEIGHT, MAX_TOTAL / 16 / size);
    for (PetscInt i = 0; i < rows->count; i++) {
        const PetscInt first = rows->start[i], end = rows->start[i + 1];
        double spread = DBL_MIN;
        for (PetscInt e = first; e < end; e++)
            spread = fmax(spread, fabs(weights[e] - own[i]));
        for (PetscInt e = first; e < end; e++) {
            const double distance = (weights[e] - own[i]) / (ALIKE * spread);
            weights[e] = 1 + floor(scale / (1 + distance * distance));
        }
    }
    PetscCall(VecRestoreArrayRead(error, &own));
    PetscCall(rows_write(rows, weights, *graph));
    PetscCall(PetscFree(weights));
    PetscCall(MatTranspose(*graph, MAT_INITIAL_MATRIX, &mirror));
    PetscCall(MatAXPY(*graph, 1, mirror, DIFFERENT_NONZERO_PATTERN));
    PetscCall(MatDestroy(&mirror));
    PetscFunctionReturn(0);
}

static PetscErrorCode partition(Mat graph, IS *taken) {
    MatPartitioning partitioner;
    IS owners;
    PetscFunctionBegin;
    PetscCall(MatPartitioningCreate(PetscObjectComm((PetscObject)graph), &partitioner));
    PetscCall(MatPartitioningSetType(partitioner, PetscDefined(HAVE_PARMETIS)
                                                      ? MATPARTITIONINGPARMETIS
                                                      : MATPARTITIONINGPTSCOTCH));
    PetscCall(MatPartitioningSetAdjacency(partitioner, graph));
    PetscCall(MatPartitioningSetUseEdgeWeights(partitioner, PETSC_TRUE));
    PetscCall(MatPartitioningApply(partitioner, &owners));
    PetscCall(ISBuildTwoSided(owners, NULL, taken));
    PetscCall(ISSort(*taken));
    PetscCall(ISDestroy(&owners));
    PetscCall(MatPartitioningDestroy(&partitioner));
    PetscFunctionReturn(0);
}

/* Finds the pattern of the rows that are taken, and where each entry comes from. For that PETSc
 * moves a matrix whose values spell out their own rank and place. */
static PetscErrorCode trace(Layout *layout, Mat matrix, const Rows *given) {
    const PetscInt count = given->start[given->count];
    const int64_t PLACES = INT32_MAX;
    PetscScalar *labels;
    PetscSFNode *sources;
    PetscBool is_new;
    Mat labelled, moved;
    int rank;
    PetscFunctionBegin;
    PetscCallMPI(MPI_Comm_rank(given->comm, &rank));
    PetscCall(PetscMalloc1(count, &labels));
    for (PetscInt e = 0; e < count; e++)
        labels[e] = (double)(rank * PLACES + e + 1);
    PetscCall(MatDuplicate(matrix, MAT_DO_NOT_COPY_VALUES, &labelled));
    PetscCall(rows_write(given, labels, labelled));
    PetscCall(PetscFree(labels));
    PetscCall(
        MatCreateSubMatrix(labelled, layout->taken, layout->taken, MAT_INITIAL_MATRIX, &moved));
    PetscCall(MatDestroy(&labelled));
    PetscCall(rows_read(&layout->rows, moved, &is_new));
    PetscCall(MatDestroy(&moved));
    const PetscInt taken = layout->rows.start[layout->rows.count];
    PetscCall(PetscMalloc1(taken, &sources));
    for (PetscInt e = 0; e < taken; e++) {
        const int64_t label = (int64_t)layout->rows.values[e] - 1;
        sources[e] =
            (PetscSFNode){.rank = (int)(label / PLACES), .index = (PetscInt)(label % PLACES)};
    }
    PetscCall(PetscSFCreate(given->comm, &layout->sources));
    PetscCall(PetscSFSetGraph(layout->sources, count, taken, NULL, PETSC_OWN_POINTER, sources,
                              PETSC_OWN_POINTER));
    PetscFunctionReturn(0);
}

PetscErrorCode layout_create(Layout *layout, Mat matrix, const Rows *given, Vec error) {
    PetscInt count;
    Mat aij, graph;
    Vec model;
    PetscFunctionBegin;
    PetscCall(layout_reset(layout));
    PetscCall(as_aij(matrix, &aij));
    PetscCall(weigh(aij, given, error, &graph));
    PetscCall(partition(graph, &layout->taken));
    PetscCall(MatDestroy(&graph));
    PetscCall(trace(layout, aij, given));
    PetscCall(MatDestroy(&aij));
    PetscCall(ISGetLocalSize(layout->taken, &count));
    PetscCall(VecCreateMPI(given->comm, count, PETSC_DETERMINE, &layout->vectors[0]));
    PetscCall(VecDuplicate(layout->vectors[0], &layout->vectors[1]));
    PetscCall(MatCreateVecs(matrix, &model, NULL));
    PetscCall(VecScatterCreate(model, layout->taken, layout->vectors[0], NULL, &layout->scatter));
    PetscCall(VecDestroy(&model));
    PetscFunctionReturn(0);
}

PetscErrorCode layout_read(Layout *layout, const Rows *given) {
    PetscSF sources = layout->sources;
    PetscFunctionBegin;
    PetscCall(
        PetscSFBcastBegin(sources, MPIU_SCALAR, given->values, layout->rows.values, MPI_REPLACE));
    PetscCall(
        PetscSFBcastEnd(sources, MPIU_SCALAR, given->values, layout->rows.values, MPI_REPLACE));
    PetscFunctionReturn(0);
}

PetscErrorCode layout_borrow(const Layout *layout, int place, PetscBool is_input, Vec given,
                             Vec *own) {
    PetscFunctionBegin;
    *own = layout->taken ? layout->vectors[place] : given;
    if (layout->taken && is_input) {
        PetscCall(VecScatterBegin(layout->scatter, given, *own, INSERT_VALUES, SCATTER_FORWARD));
        PetscCall(VecScatterEnd(layout->scatter, given, *own, INSERT_VALUES, SCATTER_FORWARD));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode layout_return(const Layout *layout, Vec own, Vec given) {
    PetscFunctionBegin;
    if (layout->taken) {
        PetscCall(VecScatterBegin(layout->scatter, own, given, INSERT_VALUES, SCATTER_REVERSE));
        PetscCall(VecScatterEnd(layout->scatter, own, given, INSERT_VALUES, SCATTER_REVERSE));
    }
    PetscFunctionReturn(0);
}

PetscErrorCode layout_reset(Layout *layout) {
    PetscFunctionBegin;
    PetscCall(ISDestroy(&layout->taken));
    PetscCall(rows_free(&layout->rows));
    PetscCall(PetscSFDestroy(&layout->sources));
    PetscCall(VecScatterDestroy(&layout->scatter));
    PetscCall(VecDestroy(&layout->vectors[0]));
    PetscCall(VecDestroy(&layout->vectors[1]));
    PetscFunctionReturn(0);
}
