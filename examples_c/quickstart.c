/* Flow along a bar of two rocks in series: pressure 1 on the left, 0 on the right. */
#include <gmsflow.h>
#include <stdio.h>
#include <stdlib.h>

enum { NX = 40, NY = 20, CELLS = NX * NY, FACES = (NX + 1) * NY + NX * (NY + 1) };

static void check(int32_t status) {
    if (status != GMS_OK) {
        fprintf(stderr, "gmsflow: %s\n", gms_last_error());
        exit(1);
    }
}

int main(void) {
    double perm[CELLS], mobility[CELLS], flux[FACES], rate = 0;
    for (int c = 0; c < CELLS; c++) {
        perm[c] = c % NX < NX / 2 ? 100 : 25;
        mobility[c] = 0.5;
    }
    gms_model *model;
    gms_space *space;
    gms_solver *solver;
    check(gms_model_cartesian((int64_t[]){NX, NY, 1}, (double[]){1, 1, 1}, 3, perm, CELLS, NULL,
                              &model));
    check(gms_space_build(model, NULL, &space)); /* once for a model */
    check(gms_solver_new(space, "tolerance=1e-6", &solver));
    for (int64_t j = 0; j < NY; j++) { /* the first and the last x-face of each row */
        int64_t ends[] = {j * (NX + 1), j * (NX + 1) + NX};
        check(gms_solver_set_boundary(solver, GMS_PRESSURE, ends, (double[]){1, 0}, 2));
    }
    check(gms_solver_set_mobility(solver, GMS_CELLS, mobility, CELLS)); /* at every time step */
    check(gms_solver_solve(solver));
    check(gms_solver_flux(solver, flux, FACES));
    for (int j = 0; j < NY; j++)
        rate += flux[j * (NX + 1)];
    printf("flow rate %.4f\n", rate); /* 0.5 * 20 / (20 / 100 + 20 / 25) = 10 */
    gms_solver_free(solver);
    gms_space_free(space);
    gms_model_free(model);
}
