/* Usage: matrix NAME [-ours OPTIONS] [options of KSP]
 * Newton steps on the pressure system in NAME.mtx and NAME_rhs.mtx: new values, and a solve from
 * zero. They go to gms_matrix with -ours, and else to GMRES in PETSc. */
#include "util.h"
#include <gmsflow.h>
#include <petscksp.h>

enum { STEPS = 21 };

typedef struct {
    int64_t size, count, *start, *column;
    double *given, *values, *rhs, *x;
} System;

/* A Matrix Market file, after its comments. */
static FILE *open_market(const char *name, const char *ending) {
    char path[4096];
    int letter;
    snprintf(path, sizeof path, "%s%s", name, ending);
    FILE *file = open_file(path, "r");
    while ((letter = getc(file)) == '%')
        while ((letter = getc(file)) != '\n' && letter != EOF) {
        }
    ungetc(letter, file);
    return file;
}

static double number(FILE *file) {
    double value;
    if (fscanf(file, "%lf", &value) != 1 || !isfinite(value))
        fail("a matrix file lacks a number");
    return value;
}

static int64_t whole(FILE *file, int64_t lowest, int64_t highest) {
    const double value = number(file);
    if (value < lowest || value > highest)
        fail("a matrix file has %g in place of %lld to %lld", value, (long long)lowest,
             (long long)highest);
    return (int64_t)value;
}

/* The entries must come row by row. */
static System load(const char *name) {
    FILE *file = open_market(name, ".mtx");
    const int64_t n = whole(file, 1, 1 << 30), count = (whole(file, n, n), whole(file, n, 1 << 30));
    System system = {n,
                     count,
                     allocate(n + 1, 8),
                     allocate(count, 8),
                     allocate(count, 8),
                     allocate(count, 8),
                     allocate(n, 8),
                     allocate(n, 8)};
    for (int64_t e = 0, row = 0; e < count; e++) {
        row = whole(file, row + (row == 0), PetscMin(row + 1, n));
        system.start[row] = e + 1;
        system.column[e] = whole(file, 1, n) - 1;
        system.given[e] = number(file);
    }
    fclose(file);
    file = open_market(name, "_rhs.mtx");
    whole(file, n, n);
    whole(file, 1, 1);
    for (int64_t i = 0; i < n; i++)
        system.rhs[i] = number(file);
    fclose(file);
    return system;
}

/* Between -1 and 1, and unrelated from cell to cell and from step to step. */
static double noise(int64_t cell, int step) {
    return sin(12.9898 * cell + 78.233 * step + 0.01 * cell * step);
}

/* Even steps have the matrix as given. In odd ones each cell's mobility has moved by up to a fifth,
 * each row's weight by a tenth, and its sum by 1e-5 of its diagonal, so that some change sign. */
static void set_values(System *system, int step) {
    const double size = step % 2;
    for (int64_t i = 0; i < system->size; i++) {
        const double weight = 1 + 0.1 * size * noise(i, step + 100);
        int64_t diagonal = 0;
        double change = 0;
        for (int64_t e = system->start[i]; e < system->start[i + 1]; e++) {
            const double move = 0.1 * size * (noise(i, step) + noise(system->column[e], step));
            system->values[e] = weight * system->given[e] * (1 + move);
            change += weight * system->given[e] * move;
            diagonal = system->column[e] == i ? e : diagonal;
        }
        system->values[diagonal] -= change;
        system->values[diagonal] *= 1 + 1e-5 * size * noise(i, step + 200);
    }
}

typedef struct {
    double seconds, iterations, residual;
} Step;

static Step ours(System *system, const char *options, gms_matrix **matrix) {
    Step step = {-now(), 0, 0};
    int32_t status = *matrix ? gms_matrix_update(*matrix, system->values, system->count)
                             : gms_matrix_new(system->size, system->start, system->column,
                                              system->values, system->count, options, matrix);
    memset(system->x, 0, system->size * sizeof *system->x);
    if (status || gms_matrix_solve(*matrix, system->rhs, system->x, system->size))
        fail("%s", gms_last_error());
    step.seconds += now();
    gms_matrix_stat(*matrix, "iterations", &step.iterations);
    gms_matrix_stat(*matrix, "residual", &step.residual);
    return step;
}

/* It is not charged for filling its matrix. */
static PetscErrorCode peer(const System *system, KSP ksp, Mat matrix, Step *step) {
    PetscInt first, end, iterations;
    PetscReal norm;
    Vec rhs, x;
    PetscFunctionBeginUser;
    PetscCall(MatCreateVecs(matrix, &x, &rhs));
    PetscCall(MatGetOwnershipRange(matrix, &first, &end));
    for (PetscInt i = first; i < end; i++) {
        for (int64_t e = system->start[i]; e < system->start[i + 1]; e++)
            PetscCall(MatSetValue(matrix, i, system->column[e], system->values[e], INSERT_VALUES));
        PetscCall(VecSetValue(rhs, i, system->rhs[i], INSERT_VALUES));
    }
    PetscCall(MatAssemblyBegin(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(matrix, MAT_FINAL_ASSEMBLY));
    PetscCall(VecAssemblyBegin(rhs));
    PetscCall(VecAssemblyEnd(rhs));
    PetscCall(KSPSetOperators(ksp, matrix, matrix));
    PetscCall(VecNorm(rhs, NORM_2, &norm));
    step->seconds = -now();
    PetscCall(KSPSolve(ksp, rhs, x));
    step->seconds += now();
    PetscCall(KSPGetIterationNumber(ksp, &iterations));
    PetscCall(KSPGetResidualNorm(ksp, &step->residual));
    step->iterations = iterations;
    step->residual /= norm;
    PetscCall(VecDestroy(&rhs));
    PetscCall(VecDestroy(&x));
    PetscFunctionReturn(0);
}

int main(int argc, char **argv) {
    char options[256];
    PetscBool is_ours;
    gms_matrix *own = NULL;
    Step steps[STEPS];
    PetscReal seconds[STEPS];
    Mat matrix;
    KSP ksp;
    PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
    if (argc < 2)
        fail("usage: matrix NAME [-ours OPTIONS] [options of KSP]");
    PetscCall(PetscOptionsGetString(NULL, NULL, "-ours", options, sizeof options, &is_ours));
    System system = load(argv[1]);
    PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, system.size, system.size,
                           32, NULL, 32, NULL, &matrix));
    PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
    PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_TRUE));
    PetscCall(KSPSetFromOptions(ksp));
    for (int k = 0; k < STEPS; k++) {
        set_values(&system, k);
        if (is_ours)
            steps[k] = ours(&system, options, &own);
        else
            PetscCall(peer(&system, ksp, matrix, &steps[k]));
        seconds[k] = steps[k].seconds;
    }
    PetscCall(PetscSortReal(STEPS - 1, seconds + 1));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "first %.4f later %.4f iterations %d residual %.1e\n",
                          seconds[0], seconds[STEPS / 2], (int)steps[0].iterations,
                          steps[0].residual));
    gms_matrix_free(own);
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&matrix));
    PetscCall(PetscFinalize());
    return 0;
}
