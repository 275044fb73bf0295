/* A quarter five-spot on any number of ranks. PETSc holds the grid and solves for the pressure,
 * gmsflow preconditions that and makes the fluxes conservative, and the transport is our own.
 * Options: -da_grid_x, -da_grid_y, -da_grid_z, -steps N, and those of KSP. */
#include <gmsflow_petsc.h>
#include <petscdmda.h>

/* Cells have a pore volume of 1. Water is five times as mobile as oil, and the slope of its share
 * of the flow stays under STEEPEST. */
static const double WATER = 5, STEEPEST = 2.5, PORE_VOLUMES = 0.3;

static double mobility(double s) { return WATER * s * s + (1 - s) * (1 - s); }

/* Winding channels, a thousand times as permeable as the rock between them. */
static double permeability(MatStencil at) {
    return sin(0.3 * (at.j - at.i) + 2 * sin(0.1 * (at.i + at.j) + at.k)) > 0.6 ? 1000 : 1;
}

/* The injector has a rate of 1 in each layer; the producer in the far corner has pressure 0. */
static PetscErrorCode assemble(DM grid, Vec saturation, Mat matrix, Vec rates) {
    DMDALocalInfo box;
    PetscScalar ***s, ***rate;
    Vec ghosted;
    PetscFunctionBeginUser;
    PetscCall(DMDAGetLocalInfo(grid, &box));
    PetscCall(DMGetLocalVector(grid, &ghosted));
    PetscCall(DMGlobalToLocal(grid, saturation, INSERT_VALUES, ghosted));
    PetscCall(DMDAVecGetArrayRead(grid, ghosted, &s));
    PetscCall(DMDAVecGetArray(grid, rates, &rate));
    for (PetscInt cell = 0; cell < box.xm * box.ym * box.zm; cell++) {
        const PetscInt i = box.xs + cell % box.xm, j = box.ys + cell / box.xm % box.ym,
                       k = box.zs + cell / (box.xm * box.ym);
        MatStencil cells[7] = {{.i = i, .j = j, .k = k}};
        const double own = permeability(cells[0]) * mobility(s[k][j][i]);
        PetscScalar values[7] = {i == box.mx - 1 && j == box.my - 1 ? own : 0};
        PetscInt count = 1;
        for (int side = 0; side < 6; side++) {
            const MatStencil at = {.i = i + (side == 0) - (side == 1),
                                   .j = j + (side == 2) - (side == 3),
                                   .k = k + (side == 4) - (side == 5)};
            if (at.i < 0 || at.j < 0 || at.k < 0 || at.i == box.mx || at.j == box.my ||
                at.k == box.mz)
                continue;
            const double beyond = permeability(at) * mobility(s[at.k][at.j][at.i]);
            cells[count] = at;
            values[count] = -2 / (1 / own + 1 / beyond);
            values[0] -= values[count++];
        }
        PetscCall(MatSetValuesStencil(matrix, 1, cells, count, cells, values, INSERT_VALUES));
        rate[k][j][i] = i == 0 && j == 0;
    }
    PetscCall(DMDAVecRestoreArray(grid, rates, &rate));
    PetscCall(DMDAVecRestoreArrayRead(grid, ghosted, &s));
    PetscCall(DMRestoreLocalVector(grid, &ghosted));
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

/* The matrix that takes each cell's share of water to the water that leaves it. */
static PetscErrorCode upwind(Mat flux, Mat outflow) {
    PetscInt first, end;
    PetscFunctionBeginUser;
    PetscCall(MatGetOwnershipRange(flux, &first, &end));
    for (PetscInt row = first; row < end; row++) {
        const PetscInt *columns;
        const PetscScalar *rates;
        PetscScalar leaving = 0;
        PetscInt count;
        PetscCall(MatGetRow(flux, row, &count, &columns, &rates));
        for (PetscInt e = 0; e < count; e++) {
            leaving += columns[e] == row ? rates[e] : PetscMax(rates[e], 0);
            PetscCall(MatSetValue(outflow, row, columns[e], PetscMin(rates[e], 0), INSERT_VALUES));
        }
        PetscCall(MatSetValue(outflow, row, row, leaving, INSERT_VALUES));
        PetscCall(MatRestoreRow(flux, row, &count, &columns, &rates));
    }
    PetscCall(MatAssemblyBegin(outflow, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(outflow, MAT_FINAL_ASSEMBLY));
    PetscFunctionReturn(0);
}

/* Explicit steps, as long as stability allows. */
static PetscErrorCode transport(Mat outflow, Vec rates, double time, Vec saturation) {
    Vec share, gain;
    PetscReal fastest;
    PetscInt cells;
    PetscFunctionBeginUser;
    PetscCall(MatCreateVecs(outflow, &share, &gain));
    PetscCall(MatGetDiagonal(outflow, gain));
    PetscCall(VecMax(gain, NULL, &fastest));
    PetscCall(VecGetLocalSize(saturation, &cells));
    const int steps = (int)ceil(time * fastest * STEEPEST);
    for (int step = 0; step < steps; step++) {
        PetscScalar *s;
        PetscCall(VecCopy(saturation, share));
        PetscCall(VecGetArray(share, &s));
        for (PetscInt cell = 0; cell < cells; cell++)
            s[cell] = WATER * s[cell] * s[cell] / mobility(s[cell]);
        PetscCall(VecRestoreArray(share, &s));
        PetscCall(MatResidual(outflow, rates, share, gain));
        PetscCall(VecAXPY(saturation, time / steps, gain));
    }
    PetscCall(VecDestroy(&share));
    PetscCall(VecDestroy(&gain));
    PetscFunctionReturn(0);
}

/* The largest mass error of a cell, over the rate of the injector in one layer. */
static PetscErrorCode measure_imbalance(Mat flux, Vec rates, PetscReal *imbalance) {
    Vec errors;
    PetscFunctionBeginUser;
    PetscCall(VecDuplicate(rates, &errors));
    PetscCall(MatGetRowSum(flux, errors));
    PetscCall(VecAXPY(errors, -1, rates));
    PetscCall(VecNorm(errors, NORM_INFINITY, imbalance));
    PetscCall(VecDestroy(&errors));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
    PetscInt steps = 10, cells, iterations;
    PetscReal worst = 0, imbalance, injection, water, lowest, highest;
    Vec saturation, rates, pressure;
    Mat matrix, outflow, flux = NULL;
    DM grid;
    KSP ksp;
    PC pc;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &steps, NULL));
    PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE,
                           DMDA_STENCIL_STAR, 48, 48, 6, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE,
                           1, 1, NULL, NULL, NULL, &grid));
    PetscCall(DMSetFromOptions(grid));
    PetscCall(DMSetUp(grid));
    PetscCall(DMCreateMatrix(grid, &matrix));
    PetscCall(DMCreateMatrix(grid, &outflow));
    PetscCall(DMCreateGlobalVector(grid, &saturation));
    PetscCall(VecDuplicate(saturation, &rates));
    PetscCall(VecDuplicate(saturation, &pressure));
    PetscCall(VecGetSize(saturation, &cells));

    PetscCall(PCGMSFlowRegister());
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCGMSFLOW));
    PetscCall(KSPSetType(ksp, KSPCG));
    PetscCall(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
    PetscCall(KSPSetTolerances(ksp, 1e-2, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    PetscCall(KSPSetFromOptions(ksp));

    for (PetscInt step = 0; step < steps; step++) {
        const MatReuse reuse = step ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX;
        PetscCall(assemble(grid, saturation, matrix, rates));
        PetscCall(KSPSetOperators(ksp, matrix, matrix));
        PetscCall(KSPSolve(ksp, rates, pressure));
        PetscCall(PCGMSFlowComputeFlux(pc, rates, pressure, reuse, &flux));
        PetscCall(upwind(flux, outflow));
        PetscCall(VecSum(rates, &injection));
        PetscCall(transport(outflow, rates, PORE_VOLUMES * cells / injection / steps, saturation));

        PetscCall(KSPGetIterationNumber(ksp, &iterations));
        PetscCall(measure_imbalance(flux, rates, &imbalance));
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "step %d: %d iterations\n", (int)step + 1,
                              (int)iterations));
        worst = PetscMax(worst, imbalance);
    }
    PetscCall(VecSum(saturation, &water));
    PetscCall(VecMin(saturation, NULL, &lowest));
    PetscCall(VecMax(saturation, NULL, &highest));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "final: recovery %.5f, saturation from %.5f to %.5f, imbalance %.1e\n",
                          water / cells, lowest, highest, worst));

    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&matrix));
    PetscCall(MatDestroy(&outflow));
    PetscCall(MatDestroy(&flux));
    PetscCall(VecDestroy(&saturation));
    PetscCall(VecDestroy(&rates));
    PetscCall(VecDestroy(&pressure));
    PetscCall(DMDestroy(&grid));
    PetscCall(PetscFinalize());
    return 0;
}
