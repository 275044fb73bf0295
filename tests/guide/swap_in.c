/* The host of docs/swapping-in.md: a small two-phase simulator with its own grid, in SI units,
 * whose pressure solver is gmsflow. It floods a dipping reservoir and then lets it deplete. Every
 * solve is checked against the host's own equations, so a wrong sign in the guide fails here. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <gmsflow.h>

enum { NX = 40, NZ = 12, CELLS = NX * NZ, FACES = (NX - 1) * NZ + NX * (NZ - 1) + 1 };
enum { AQUIFER = FACES - 1, INJECTOR = 0, PRODUCER = 1, WELLS = 2 };

static const double g = 9.81, rho_water = 1000, rho_oil = 800, day = 86400, tolerance = 1e-3;
static const double dx = 10, dy = 50, dz = 2.5, pore_volume = 0.2 * 10 * 50 * 2.5;
static const double aquifer_pressure = 2.0e7, aquifer_depth = 2067.75;

static int64_t from[FACES], to[FACES];
static double half_trans[2 * FACES], head[FACES], flux[FACES];
static double depth[CELLS], perm[CELLS], water[CELLS], mobility[CELLS], density[CELLS];
static double pressure[CELLS], previous[CELLS], storage[CELLS];
static struct well {
    int64_t id, cells[NZ];
    double index[NZ], head[NZ], inflow[NZ], bhp;
    int open;
} wells[WELLS];

static void check(int32_t status) {
    if (status != GMS_OK)
        fprintf(stderr, "gmsflow: %s\n", gms_last_error());
    if (status < 0)
        exit(EXIT_FAILURE);
}

static void require(const char *what, double value, double bound) {
    if (!(fabs(value) <= bound)) {
        fprintf(stderr, "%s is %g, over %g\n", what, value, bound);
        exit(EXIT_FAILURE);
    }
}

static double water_mobility(int64_t c) { return water[c] * water[c] / 1e-3; }
static double oil_mobility(int64_t c) { return (1 - water[c]) * (1 - water[c]) / 4e-3; }

static void connect_cells(int f, int a, int b, double area_over_half_length) {
    from[f] = a;
    to[f] = b;
    half_trans[f] = perm[a] * area_over_half_length;
    half_trans[FACES + f] = b < 0 ? 0 : perm[b] * area_over_half_length;
}

static void make_reservoir(void) {
    for (int c = 0; c < CELLS; c++) {
        int i = c % NX, k = c / NX;
        depth[c] = 2000 + i + dz * k;
        perm[c] = 1e-13 * pow(10, sin(2.0 * k) + 0.5 * sin(0.7 * i + k));
    }
    int f = 0;
    for (int c = 0; c < CELLS; c++) {
        if (c % NX < NX - 1)
            connect_cells(f++, c, c + 1, dy * dz / (dx / 2));
        if (c + NX < CELLS)
            connect_cells(f++, c, c + NX, 0.1 * dx * dy / (dz / 2));
    }
    connect_cells(AQUIFER, CELLS - 1, -1, 0.01 * dx * dy / (dz / 2));
    for (int w = 0; w < WELLS; w++)
        for (int k = 0; k < NZ; k++) {
            wells[w].cells[k] = k * NX + (w == INJECTOR ? NX - 5 : 0);
            wells[w].index[k] = 2 * dz * perm[wells[w].cells[k]];
        }
}

static gms_solver *make_solver(void) {
    gms_model *model;
    gms_space *space;
    gms_solver *solver;
    check(gms_model_network(CELLS, FACES, from, to, half_trans, 2 * FACES, NULL, &model));
    check(gms_space_build(model, NULL, &space));
    check(gms_solver_new(space, "tolerance=1e-3", &solver));
    gms_model_free(model);
    gms_space_free(space);
    return solver;
}

static void set_controls(gms_solver *solver) {
    const int64_t aquifer_face = AQUIFER;
    check(gms_solver_set_boundary(solver, GMS_PRESSURE, &aquifer_face, &aquifer_pressure, 1));

    for (struct well *w = wells; w < wells + WELLS; w++)
        check(gms_solver_add_well(solver, w->cells, w->index, NZ, &w->id));
    check(gms_solver_set_well(solver, wells[INJECTOR].id, GMS_INFLOW, 60 / day));
    check(gms_solver_set_well(solver, wells[PRODUCER].id, GMS_PRESSURE, 1.7e7));
    wells[INJECTOR].open = wells[PRODUCER].open = 1;
}

static void set_heads(gms_solver *solver) {
    for (int f = 0; f < FACES; f++) {
        int64_t a = from[f], b = to[f];
        head[f] = b < 0 ? density[a] * g * (aquifer_depth - depth[a])
                        : (density[a] + density[b]) / 2 * g * (depth[b] - depth[a]);
    }
    check(gms_solver_set_head(solver, head, FACES));

    for (struct well *w = wells; w < wells + WELLS; w++) {
        double rho = w == &wells[INJECTOR] ? rho_water : rho_oil;
        for (int k = 0; k < NZ; k++)
            w->head[k] = rho * g * (depth[w->cells[k]] - depth[w->cells[0]]);
        check(gms_solver_set_well_head(solver, w->id, w->head, NZ));
    }
}

/* Adds a connection to the squared norms of the flux and of its distance from Darcy's law. */
static void measure(double rate, double trans, double drop, double *size, double *distance) {
    *size += rate * rate / trans;
    *distance += pow(rate - trans * drop, 2) / trans;
}

static void verify(void) {
    double excess[CELLS] = {0}, size = 0, distance = 0, largest = 0;
    for (int f = 0; f < FACES; f++) {
        int64_t a = from[f], b = to[f];
        double resistance = 1 / (half_trans[f] * mobility[a]);
        excess[a] += flux[f];
        if (b >= 0) {
            resistance += 1 / (half_trans[FACES + f] * mobility[b]);
            excess[b] -= flux[f];
        }
        double drop = pressure[a] - (b < 0 ? aquifer_pressure : pressure[b]) + head[f];
        measure(flux[f], 1 / resistance, drop, &size, &distance);
        largest = fmax(largest, fabs(flux[f]));
    }
    for (const struct well *w = wells; w < wells + WELLS; w++)
        for (int k = 0; k < NZ; k++) {
            int64_t c = w->cells[k];
            excess[c] -= w->inflow[k];
            if (w->open)
                measure(w->inflow[k], w->index[k] * mobility[c], w->bhp - pressure[c] + w->head[k],
                        &size, &distance);
        }
    for (int c = 0; c < CELLS; c++) {
        excess[c] += storage[c] * (pressure[c] - previous[c]);
        require("the imbalance", excess[c] / largest, 1e-12);
    }
    require("the distance from Darcy's law", sqrt(distance / size), tolerance);
}

static void solve_pressure(gms_solver *solver) {
    for (int c = 0; c < CELLS; c++) {
        mobility[c] = water_mobility(c) + oil_mobility(c);
        density[c] = (water_mobility(c) * rho_water + oil_mobility(c) * rho_oil) / mobility[c];
    }
    set_heads(solver);
    check(gms_solver_set_mobility(solver, GMS_CELLS, mobility, CELLS));
    check(gms_solver_solve(solver));
    check(gms_solver_pressure(solver, pressure, CELLS));
    check(gms_solver_flux(solver, flux, FACES));
    for (struct well *w = wells; w < wells + WELLS; w++)
        check(gms_solver_well_result(solver, w->id, &w->bhp, w->inflow, NZ));
    verify();
}

static double water_fraction(int64_t c) {
    return water_mobility(c) / (water_mobility(c) + oil_mobility(c));
}

/* One explicit upwind step with the total flux. Only water enters from the outside. */
static void move_water(double dt) {
    double gain[CELLS] = {0};
    for (int f = 0; f < FACES; f++) {
        int64_t upwind = flux[f] > 0 ? from[f] : to[f];
        double rate = flux[f] * (upwind < 0 ? 1 : water_fraction(upwind));
        gain[from[f]] -= rate;
        if (to[f] >= 0)
            gain[to[f]] += rate;
    }
    for (const struct well *w = wells; w < wells + WELLS; w++)
        for (int k = 0; k < NZ; k++)
            gain[w->cells[k]] +=
                w->inflow[k] * (w->inflow[k] > 0 ? 1 : water_fraction(w->cells[k]));
    for (int c = 0; c < CELLS; c++) {
        water[c] += dt * gain[c] / pore_volume;
        require("the saturation's distance from 1/2", water[c] - 0.5, 0.5 + 1e-12);
    }
}

static void deplete(gms_solver *solver, double dt) {
    const double compressibility = 1e-9;
    for (int c = 0; c < CELLS; c++) {
        storage[c] = pore_volume * compressibility / dt;
        previous[c] = pressure[c];
    }
    check(gms_solver_set_accumulation(solver, storage, previous, CELLS));
    solve_pressure(solver);
}

static void report(const gms_solver *solver, const char *stage) {
    double bound, iterations;
    check(gms_solver_stat(solver, "error_bound", &bound));
    check(gms_solver_stat(solver, "iterations", &iterations));
    printf("%s: %.2f bar at the aquifer's cell, error bound %.1e after %.0f iterations\n", stage,
           pressure[CELLS - 1] / 1e5, bound, iterations);
}

int main(void) {
    make_reservoir();
    gms_solver *solver = make_solver();
    set_controls(solver);
    for (int step = 0; step < 20; step++) {
        solve_pressure(solver);
        for (int substep = 0; substep < 100; substep++)
            move_water(0.2 * day);
    }
    report(solver, "flood");

    check(gms_solver_set_well(solver, wells[INJECTOR].id, GMS_NO_FLOW, 0));
    wells[INJECTOR].open = 0;
    for (int step = 0; step < 5; step++)
        deplete(solver, day);
    report(solver, "depletion");
    gms_solver_free(solver);
    return EXIT_SUCCESS;
}
