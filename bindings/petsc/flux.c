/* Conservative fluxes across the ranks. Each piece hands the sum of its residual to its parent, and
 * the library then carries what is left within the piece to that same exit. */
#include "pieces.h"
#include "preconditioner.h"
#include <float.h>

/* A closed region balances if its sum is within this share of its magnitudes. */
static const double BALANCE = 1e-6;
/* The share by which a row may differ from its column. */
static const double SYMMETRY = 1e-12;
/* A later pass restores the digits that the one before it cancelled. */
enum { PASSES = 2 };

typedef struct {
    const Rows *rows;
    const PetscScalar *rhs;
    Pieces pieces;
    /* For each entry. Between two free rows it has a weight, and on the diagonal that of `out`. */
    double *flux, *weights;
    /* For each row: the weight and the entry of its strongest way out, and scratch. */
    double *ground, *residual;
    PetscInt *out;
} Work;

/* The flux of x, and the weights. A row that holds its diagonal alone is fixed, and outside. */
static PetscErrorCode start(Work *work, Vec x) {
    const Rows *rows = work->rows;
    const PetscScalar *own;
    PetscScalar *beyond;
    PetscInt *is_fixed;
    PetscFunctionBegin;
    for (PetscInt i = 0; i < rows->count; i++) {
        work->out[i] = 1;
        for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
            work->out[i] &= e == rows->diagonal[i] || rows->values[e] == 0;
    }
    PetscCall(rows_at_columns(rows, MPIU_INT, work->out, &is_fixed));
    PetscCall(VecGetArrayRead(x, &own));
    PetscCall(rows_at_columns(rows, MPIU_SCALAR, own, &beyond));
    for (PetscInt i = 0; i < rows->count; i++) {
        double sum = 0, total = 0;
        work->ground[i] = 0;
        for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++) {
            const double weight = fabs(rows->values[e]);
            sum += rows->values[e];
            total += weight;
            work->flux[e] = rows->values[e] * (beyond[e] - own[i]);
            work->weights[e] = is_fixed[e] || e == rows->diagonal[i] ? 0 : weight;
            if (is_fixed[e] && weight > work->ground[i]) {
                work->ground[i] = weight;
                work->out[i] = e;
            }
        }
        if (fabs(sum) <= (4 + rows->start[i + 1] - rows->start[i]) * DBL_EPSILON * total)
            sum = 0;
        work->flux[rows->diagonal[i]] = sum * own[i];
        if (fabs(sum) >= work->ground[i]) {
            work->ground[i] = fabs(sum);
            work->out[i] = rows->diagonal[i];
        }
    }
    PetscCall(VecRestoreArrayRead(x, &own));
    PetscCall(PetscFree(beyond));
    PetscCall(PetscFree(is_fixed));
    PetscFunctionReturn(0);
}

/* A row that differs from its column, or -1. They are compared by their products with one irregular
 * vector. */
static PetscErrorCode find_asymmetry(Mat matrix, PetscInt *row) {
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
        if (fabs(of_rows[i] - of_columns[i]) > SYMMETRY * (sizes[i] + fabs(of_rows[i])))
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

/* `scratch` has the pattern of the matrix. */
static PetscErrorCode check_symmetry(const Work *work, Mat scratch) {
    const Rows *rows = work->rows;
    PetscInt row;
    PetscFunctionBegin;
    PetscCall(rows_write(rows, work->weights, scratch));
    PetscCall(find_asymmetry(scratch, &row));
    PetscCheck(row < 0, rows->comm, PETSC_ERR_ARG_WRONG,
               "gmsflow: fluxes need a symmetric matrix, but row %" PetscInt_FMT
               " differs from its column",
               row);
    PetscFunctionReturn(0);
}

/* Sets each piece's sum of a value, or of its magnitude, over its rows and those beneath it. */
static PetscErrorCode sum_up(const Work *work, const double *values, PetscBool of_magnitudes,
                             double *sums) {
    const Pieces *pieces = &work->pieces;
    PetscFunctionBegin;
    PetscCall(PetscArrayzero(sums, pieces->count));
    for (PetscInt i = 0; i < work->rows->count; i++)
        sums[pieces->of_row[i]] += of_magnitudes ? fabs(values[i]) : values[i];
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, sums, pieces->count, MPI_DOUBLE, MPI_SUM, work->rows->comm));
    for (PetscInt k = 0; k < pieces->count; k++) {
        const Way *exit = &pieces->exits[pieces->order[k]];
        if (exit->pieces[1] >= 0)
            sums[exit->pieces[1]] += sums[exit->pieces[0]];
    }
    PetscFunctionReturn(0);
}

static PetscErrorCode check_balance(const Work *work, double *sums, double *sizes) {
    PetscFunctionBegin;
    PetscCall(sum_up(work, work->rhs, PETSC_FALSE, sums));
    PetscCall(sum_up(work, work->rhs, PETSC_TRUE, sizes));
    for (PetscInt k = 0; k < work->pieces.count; k++) {
        PetscCheck(isfinite(sizes[k]), work->rows->comm, PETSC_ERR_FP,
                   "gmsflow: rhs is not finite");
        PetscCheck(work->pieces.exits[k].rows[0] >= 0 || fabs(sums[k]) <= BALANCE * sizes[k],
                   work->rows->comm, PETSC_ERR_ARG_WRONG,
                   "gmsflow: some coupled rows sum to zero, but rhs sums to %g over them", sums[k]);
    }
    PetscFunctionReturn(0);
}

/* Makes or updates the gms_matrix of the own block, from one value for each entry of the rows.
 * Those in other ranks' columns add to the diagonal. It stays NULL on a rank without rows. */
static PetscErrorCode hand_over(const Rows *rows, const double *values, gms_matrix **block) {
    const int64_t count = rows->start[rows->count];
    int64_t *row_start, *column;
    int32_t status = GMS_OK;
    PetscFunctionBegin;
    if (*block) {
        status = gms_matrix_update(*block, values, count);
    } else if (rows->count > 0) {
        PetscCall(PetscCalloc2(rows->count + 1, &row_start, count, &column));
        for (PetscInt i = 0; i < rows->count; i++) {
            row_start[i + 1] = rows->start[i + 1];
            for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
                column[e] = rows_own(rows, rows->column[e]) ? rows->column[e] - rows->first : i;
        }
        status = gms_matrix_new(rows->count, row_start, column, values, count,
                                "offline=1 threads=1", block);
        PetscCall(PetscFree2(row_start, column));
    }
    PetscCall(rows_check(rows, status));
    PetscFunctionReturn(0);
}

/* Gives the library the network within the rank, in which only the exits lead out. */
static PetscErrorCode lay_paths(Work *work, double *values, gms_matrix **paths) {
    const Rows *rows = work->rows;
    PetscInt newest = -1;
    PetscFunctionBegin;
    for (PetscInt i = 0; i < rows->count; i++) {
        const Way *exit = &work->pieces.exits[work->pieces.of_row[i]];
        double sum = 0;
        for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
            sum -= values[e] = rows_own(rows, rows->column[e]) ? -work->weights[e] : 0;
        /* What rounding leaves in a closed region goes out at the first row of its root. */
        const PetscBool is_first = (PetscBool)(exit->pieces[0] > newest);
        PetscBool is_exit =
            (PetscBool)(exit->rows[0] == rows->first + i || (exit->rows[0] < 0 && is_first));
        newest = PetscMax(newest, exit->pieces[0]);
        if (is_exit && exit->pieces[1] >= 0)
            work->out[i] = -1;
        /* An exit is made strong enough to show in its row's sum. */
        double ground = exit->pieces[1] < 0 ? work->ground[i] : 0;
        if (is_exit)
            ground = PetscMax(ground, sum > 0 ? sum : 1);
        values[rows->diagonal[i]] = sum + ground;
    }
    PetscCall(hand_over(rows, values, paths));
    PetscFunctionReturn(0);
}

static void find_residual(Work *work) {
    const Rows *rows = work->rows;
    for (PetscInt i = 0; i < rows->count; i++) {
        work->residual[i] = work->rhs[i];
        for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++)
            work->residual[i] -= work->flux[e];
    }
}

/* `carried` has room for each piece, `zeros` for each row and `changes` for each entry. */
static PetscErrorCode correct(Work *work, gms_matrix *paths, double *carried, const double *zeros,
                              double *changes) {
    const Rows *rows = work->rows;
    const int64_t count = rows->start[rows->count];
    PetscFunctionBegin;
    find_residual(work);
    PetscCall(sum_up(work, work->residual, PETSC_FALSE, carried));
    for (PetscInt k = 0; k < work->pieces.count; k++) {
        const Way *exit = &work->pieces.exits[k];
        for (int side = 0; side < 2 && exit->pieces[1] >= 0; side++)
            if (rows_own(rows, exit->rows[side])) {
                const PetscInt i = exit->rows[side] - rows->first, first = rows->start[i];
                PetscInt place;
                PetscCall(PetscFindInt(exit->rows[1 - side], rows->start[i + 1] - first,
                                       rows->column + first, &place));
                work->flux[first + (place < 0 ? rows->diagonal[i] - first : place)] +=
                    side ? -carried[k] : carried[k];
            }
    }
    find_residual(work);
    PetscCall(rows_check(
        rows, paths ? gms_matrix_flux(paths, work->residual, zeros, rows->count, changes, count)
                    : GMS_OK));
    for (PetscInt i = 0; i < rows->count; i++)
        for (PetscInt e = rows->start[i]; e < rows->start[i + 1]; e++) {
            const int is_out = e == rows->diagonal[i] || !rows_own(rows, rows->column[e]);
            const PetscInt target = is_out ? work->out[i] : e;
            if (target >= 0) /* what reaches an exit to another rank is rounding */
                work->flux[target] += changes[e];
        }
    PetscFunctionReturn(0);
}

static PetscErrorCode conserve(Work *work, gms_matrix **paths, Vec x, Mat flux) {
    const Rows *rows = work->rows;
    double *sums, *sizes, *zeros, *scratch;
    PetscErrorCode error;
    PetscFunctionBegin;
    PetscCall(start(work, x));
    PetscCall(check_symmetry(work, flux));
    PetscCall(pieces_find(&work->pieces, rows, work->weights, work->ground));
    PetscCall(PetscCalloc4(work->pieces.count, &sums, work->pieces.count, &sizes, rows->count,
                           &zeros, rows->start[rows->count], &scratch));
    error = check_balance(work, sums, sizes);
    if (!error)
        error = lay_paths(work, scratch, paths);
    for (int pass = 0; pass < PASSES && !error; pass++)
        error = correct(work, *paths, sums, zeros, scratch);
    PetscCall(PetscFree4(sums, sizes, zeros, scratch));
    PetscCall(error);
    PetscCall(rows_write(rows, work->flux, flux));
    PetscFunctionReturn(0);
}

static PetscErrorCode check_diagonals(const Rows *rows) {
    PetscInt bare = -1;
    PetscFunctionBegin;
    for (PetscInt i = 0; i < rows->count; i++)
        bare = rows->diagonal[i] < 0 ? rows->first + i : bare;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bare, 1, MPIU_INT, MPI_MAX, rows->comm));
    PetscCheck(bare < 0, rows->comm, PETSC_ERR_ARG_WRONG,
               "gmsflow: row %" PetscInt_FMT
               " has no diagonal entry to take its flux to the outside",
               bare);
    PetscFunctionReturn(0);
}

PetscErrorCode PCGMSFlowComputeFlux(PC pc, Vec rhs, Vec x, MatReuse reuse, Mat *flux) {
    PetscBool is_ours, is_new;
    PetscInt lengths[2];
    Mat matrix;
    PetscFunctionBegin;
    PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGMSFLOW, &is_ours));
    PetscCheck(is_ours, PETSC_COMM_SELF, PETSC_ERR_ARG_WRONG, "gmsflow: the PC is of another type");
    PetscCheck(rhs && x && flux && (reuse == MAT_INITIAL_MATRIX || *flux), PETSC_COMM_SELF,
               PETSC_ERR_ARG_NULL, "gmsflow: rhs, x or flux is NULL");
    PetscCall(PCGetOperators(pc, &matrix, NULL));
    Preconditioner *own = pc->data;
    Rows *rows = &own->conserved;
    Work work = {.rows = rows};
    PetscCall(rows_read(rows, matrix, &is_new));
    if (is_new) {
        gms_matrix_free(own->paths);
        own->paths = NULL;
    }
    PetscCall(check_diagonals(rows));
    PetscCall(VecGetLocalSize(rhs, &lengths[0]));
    PetscCall(VecGetLocalSize(x, &lengths[1]));
    PetscCheck(lengths[0] == rows->count && lengths[1] == rows->count, PETSC_COMM_SELF,
               PETSC_ERR_ARG_SIZ, "gmsflow: rhs and x must be laid out as the rows of the matrix");
    if (reuse == MAT_INITIAL_MATRIX) {
        Mat aij;
        PetscCall(as_aij(matrix, &aij));
        PetscCall(MatDuplicate(aij, MAT_DO_NOT_COPY_VALUES, flux));
        PetscCall(MatDestroy(&aij));
    }
    const PetscInt n = rows->count, total = rows->start[n];
    PetscCall(PetscMalloc5(total, &work.flux, total, &work.weights, n, &work.ground, n,
                           &work.residual, n, &work.out));
    PetscCall(VecGetArrayRead(rhs, &work.rhs));
    const PetscErrorCode error = conserve(&work, &own->paths, x, *flux);
    PetscCall(VecRestoreArrayRead(rhs, &work.rhs));
    PetscCall(pieces_free(&work.pieces));
    PetscCall(PetscFree5(work.flux, work.weights, work.ground, work.residual, work.out));
    if (error && reuse == MAT_INITIAL_MATRIX)
        PetscCall(MatDestroy(flux));
    PetscCall(error);
    PetscFunctionReturn(0);
}
