#include "host.h"

#include <string.h>

const char *scheme_option(Scheme scheme) {
    return scheme == NODAL ? "scheme=nodal" : "scheme=two_point";
}

double *channels(int64_t side, double contrast) {
    double *perm = malloc((size_t)(side * side) * sizeof *perm);
    CHECK(perm);
    for (int64_t j = 0; j < side; j++)
        for (int64_t i = 0; i < side; i++) {
            const int in_channel = (j + llabs(i % 24 - 12) / 2) % 13 < 2 && (i + 3 * j) % 61 > 4;
            perm[j * side + i] = in_channel ? contrast : (double)(1 + (7 * i + 11 * j) % 5);
        }
    return perm;
}

int32_t drive(const Flow *flow, gms_solver *solver) {
    const int64_t row = flow->side + flow->scheme;
    int32_t status = GMS_OK;
    for (int64_t j = 0; j < row && status == GMS_OK; j++) {
        const int64_t ends[2] = {j * (row + 1), j * (row + 1) + row};
        status = gms_solver_set_boundary(solver, GMS_PRESSURE, ends, (const double[]){1, 0}, 2);
    }
    return status;
}

Flow flow_open(Scheme scheme, int64_t side, const char *options) {
    Flow flow = {.scheme = scheme, .side = side};
    double *perm = channels(side, 1e4);
    OK(gms_model_cartesian((const int64_t[]){side, side, 1}, (const double[]){1, 1, 1}, 3, perm,
                           side * side, scheme_option(scheme), &flow.model));
    free(perm);
    OK(gms_space_build(flow.model, options, &flow.space));
    OK(gms_solver_new(flow.space, options, &flow.solver));
    OK(drive(&flow, flow.solver));
    return flow;
}

void flow_close(Flow *flow) {
    gms_model_free(flow->model);
    gms_space_free(flow->space);
    gms_solver_free(flow->solver);
    *flow = (Flow){0};
}

uint64_t digest(const Flow *flow, const gms_solver *solver) {
    int64_t faces = 0;
    OK(gms_model_count(flow->model, GMS_FACES, &faces));
    double *flux = malloc((size_t)faces * sizeof *flux);
    CHECK(flux);
    OK(gms_solver_flux(solver, flux, faces));
    uint64_t hash = 0;
    int flows = 0;
    for (int64_t f = 0; f < faces; f++) {
        uint64_t bits;
        memcpy(&bits, &flux[f], sizeof bits);
        CHECK((bits >> 52 & 0x7ff) != 0x7ff); /* Unlike isfinite, this raises no flag. */
        flows |= bits << 1 != 0;
        hash = (hash ^ bits ^ hash >> 32) * 0x9e3779b97f4a7c15u;
    }
    free(flux);
    CHECK(flows);
    return hash;
}

uint64_t flow_once(Scheme scheme, int64_t side, const char *options) {
    Flow flow = flow_open(scheme, side, options);
    OK(gms_solver_solve(flow.solver));
    const uint64_t hash = digest(&flow, flow.solver);
    flow_close(&flow);
    return hash;
}
