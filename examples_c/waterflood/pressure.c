#include "pressure.h"

#include "util.h"
#include <stdlib.h>

void check(int32_t status) {
    if (status < 0)
        fail("%s", gms_last_error());
    if (status > 0)
        fprintf(stderr, "warning: %s\n", gms_last_error());
}

gms_model *pressure_model(const Reservoir *reservoir) {
    const Rock *rock = &reservoir->rock;
    gms_model *model;
    check(gms_model_cartesian(rock->cells, rock->widths, 3, rock->perm, 3 * product(rock->cells),
                              reservoir->nodal ? "scheme=nodal" : "scheme=two_point", &model));
    return model;
}

/* Pressure 1 on the low side of the drive's axis and 0 on the high side. Faces are numbered like
 * volumes, with one more along their own axis, and all x-faces come before the y-faces. */
static void set_sides(const Reservoir *reservoir, gms_solver *solver) {
    int64_t mx = reservoir->shape[0], my = reservoir->shape[1], mz = reservoir->shape[2];
    bool along_x = reservoir->drive == ALONG_X;
    int64_t count = 2 * (along_x ? my : mx) * mz;
    int64_t *faces = allocate(count, sizeof *faces);
    double *values = allocate(count, sizeof *values);
    for (int64_t line = 0; line < count / 2; line++) {
        int64_t low =
            along_x ? line * (mx + 1) : (mx + 1) * my * mz + line / mx * mx * (my + 1) + line % mx;
        faces[2 * line] = low;
        faces[2 * line + 1] = low + (along_x ? mx : mx * my);
        values[2 * line] = 1;
    }
    check(gms_solver_set_boundary(solver, GMS_PRESSURE, faces, values, count));
    free(faces);
    free(values);
}

gms_solver *pressure_solver(const Reservoir *reservoir, const gms_model *model, Method method) {
    gms_space *space;
    gms_solver *solver;
    check(gms_space_build(model, method.space, &space));
    check(gms_solver_new(space, method.solver, &solver));
    gms_space_free(space); /* the solver keeps what it needs */
    if (reservoir->well_count == 0)
        set_sides(reservoir, solver);
    for (int w = 0; w < reservoir->well_count; w++) {
        const Well *well = &reservoir->wells[w];
        int64_t number;
        check(gms_solver_add_well(solver, well->volumes, well->index, well->count, &number));
        check(gms_solver_set_well(solver, number, GMS_PRESSURE, well->pressure));
    }
    if (method.enrich > 0)
        check(gms_solver_enrich(solver, method.enrich));
    return solver;
}

void pressure_solve(gms_solver *solver, const double *mobility, double *pressure,
                    int64_t volume_count, double *flux, int64_t face_count) {
    check(gms_solver_set_mobility(solver, GMS_VOLUMES, mobility, volume_count));
    check(gms_solver_solve(solver));
    check(gms_solver_pressure(solver, pressure, volume_count));
    check(gms_solver_flux(solver, flux, face_count));
}

void pressure_well_inflow(const gms_solver *solver, int well, double *inflow, int64_t count) {
    check(gms_solver_well_result(solver, well, NULL, inflow, count));
}

double pressure_stat(const gms_solver *solver, const char *name) {
    double value;
    check(gms_solver_stat(solver, name, &value));
    return value;
}
