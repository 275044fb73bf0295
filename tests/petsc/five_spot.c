/* An ordinary PETSc program, which knows nothing of gmsflow: pressure steps of the SPE10 five-spot.
 * Options: -steps N, and those of KSP. The data are in $GMSFLOW_DATA. */
#include "rock.h"
#include <petscksp.h>

static const PetscInt WELLS[5][2] = {{29, 109}, {0, 0}, {59, 0}, {59, 219}, {0, 219}};

/* Water spreads from the injector, and is ten times as mobile as oil. */
static double mobility(const Rock *rock, PetscInt cell, PetscInt step) {
    double x = (cell % rock->cells[0] - WELLS[0][0]) * rock->widths[0];
    double y = (cell / rock->cells[0] % rock->cells[1] - WELLS[0][1]) * rock->widths[1];
    return hypot(x, y) < 100.0 * step ? 10 : 1;
}

/* Peaceman's, or 0 where there is no well. */
static double well_index(const Rock *rock, PetscInt cell, int well) {
    const double *width = rock->widths;
    if (cell % (rock->cells[0] * rock->cells[1]) !=
        WELLS[well][0] + rock->cells[0] * WELLS[well][1])
        return 0;
    return 2 * PETSC_PI * rock->perm[cell] * width[2] /
           log(0.14 * hypot(width[0], width[1]) / 0.4167);
}

static PetscErrorCode assemble(const Rock *rock, PetscInt step, Mat matrix, Vec rhs) {
    const double *width = rock->widths, volume = width[0] * width[1] * width[2];
    PetscInt first, end;
    PetscFunctionBeginUser;
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    for (PetscInt cell = first; cell < end; cell++) {
        PetscInt columns[7] = {cell}, count = 1, stride = 1;
        PetscScalar values[7] = {0};
        const double own = mobility(rock, cell, step);
        for (int axis = 0; axis < 3; stride *= rock->cells[axis++])
            for (int side = -1; side <= 1; side += 2) {
                const PetscInt place = cell / stride % rock->cells[axis] + side;
                if (place < 0 || place == rock->cells[axis])
                    continue;
                const PetscInt other = columns[count] = cell + side * stride;
                const double *perm = rock->perm + axis * product(rock->cells);
                const double resistance =
                    1 / (perm[cell] * own) + 1 / (perm[other] * mobility(rock, other, step));
                values[count] = -2 * volume / (width[axis] * width[axis]) / resistance;
                values[0] -= values[count++];
            }
        for (int well = 0; well < 5; well++)
            values[0] += own * well_index(rock, cell, well);
        PetscCall(MatSetValues(matrix, 1, &cell, count, columns, values, INSERT_VALUES));
        PetscCall(VecSetValue(rhs, cell, own * well_index(rock, cell, 0), INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(VecAssemblyBegin(rhs));
    PetscCall(VecAssemblyEnd(rhs));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
    PetscInt steps = 1;
    Mat matrix;
    Vec rhs, pressure;
    KSP ksp;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
    Rock rock = rock_load((RockSource){.spe10_folder = getenv("GMSFLOW_DATA")});
    const PetscInt size = product(rock.cells);
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, size, size, 7, NULL, 6,
                           NULL, &matrix));
    PetscCall(MatCreateVecs(matrix, &pressure, &rhs));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetType(ksp, KSPCG));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetTolerances(ksp, 1e-8, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    PetscCall(KSPSetFromOptions(ksp));
    for (PetscInt step = 0; step < steps; step++) {
        PetscInt iterations;
        PetscScalar given, returned;
        PetscCall(assemble(&rock, step, matrix, rhs));
        PetscCall(KSPSetOperators(ksp, matrix, matrix));
        PetscCall(PetscBarrier((PetscObject)ksp));
        double seconds = -MPI_Wtime();
        PetscCall(KSPSolve(ksp, rhs, pressure));
        seconds += MPI_Wtime();
        PetscCall(KSPGetIterationNumber(ksp, &iterations));
        PetscCall(VecSum(rhs, &given));
        PetscCall(VecDot(rhs, pressure, &returned));
        PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                              "step %d: iterations %d, injection %.9g, seconds %.3f\n", (int)step,
                              (int)iterations, given - returned, seconds));
    }
    rock_free(&rock);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&matrix));
    PetscCall(VecDestroy(&rhs));
    PetscCall(VecDestroy(&pressure));
    PetscCall(PetscFinalize());
    return 0;
}
