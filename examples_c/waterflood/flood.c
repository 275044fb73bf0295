#include "flood.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>

Schedule default_schedule(Drive drive) {
    return drive == FIVE_SPOT ? (Schedule){10, 0.25, 20} : (Schedule){5, 0.5, 40};
}

Flood flood_new(const Reservoir *reservoir, gms_model *model, Method method, Schedule schedule) {
    int64_t n = reservoir->volume_count, faces;
    check(gms_model_count(model, GMS_FACES, &faces));
    Flood flood = {
        .reservoir = reservoir,
        .schedule = schedule,
        .solver = pressure_solver(reservoir, model, method),
        .flow = {n, faces, allocate(faces, sizeof(int64_t)), allocate(faces, sizeof(int64_t)),
                 allocate(faces, sizeof(double)), allocate(n, sizeof(double)),
                 allocate(n, sizeof(double))},
        .saturation = allocate(n, sizeof(double)),
        .mobility = allocate(n, sizeof(double)),
        .pressure = allocate(n, sizeof(double)),
    };
    check(gms_model_faces(model, flood.flow.from, flood.flow.to, faces));
    gms_model_free(model);
    for (int64_t v = 0; v < n; v++)
        flood.pore_volume += reservoir->pore_volume[v];
    return flood;
}

/* Only an inlet brings water. Anything else, backflow at an outlet too, is the volume's mixture. */
static void add_inflow(Flow *flow, int64_t volume, double inflow, bool inlet) {
    if (inlet && inflow > 0)
        flow->injected[volume] += inflow;
    else
        flow->produced[volume] -= inflow;
}

/* Sorts what crosses the boundary and the perforations into injected and produced. */
static void gather_inflows(Flood *flood) {
    Flow *flow = &flood->flow;
    for (int64_t v = 0; v < flow->volume_count; v++)
        flow->injected[v] = flow->produced[v] = 0;
    for (int64_t f = 0; f < flow->face_count; f++)
        if (flow->from[f] < 0)
            add_inflow(flow, flow->to[f], flow->flux[f], true);
        else if (flow->to[f] < 0)
            add_inflow(flow, flow->from[f], -flow->flux[f], false);
    for (int w = 0; w < flood->reservoir->well_count; w++) {
        const Well *well = &flood->reservoir->wells[w];
        double *inflow = allocate(well->count, sizeof *inflow);
        pressure_well_inflow(flood->solver, w, inflow, well->count);
        for (int64_t k = 0; k < well->count; k++)
            add_inflow(flow, well->volumes[k], inflow[k], well->pressure > 0);
        free(inflow);
    }
}

/* The largest mass error of any volume over the largest flux, from what the transport will use. */
static double imbalance(const Flow *flow) {
    double *net = allocate(flow->volume_count, sizeof *net), error = 0, largest = 0;
    for (int64_t f = 0; f < flow->face_count; f++) {
        largest = fmax(largest, fabs(flow->flux[f]));
        if (flow->from[f] >= 0 && flow->to[f] >= 0) {
            net[flow->from[f]] += flow->flux[f];
            net[flow->to[f]] -= flow->flux[f];
        }
    }
    for (int64_t v = 0; v < flow->volume_count; v++) {
        largest = fmax(largest, flow->injected[v]);
        error = fmax(error, fabs(net[v] + flow->produced[v] - flow->injected[v]));
    }
    free(net);
    return error / largest;
}

void flood_step(Flood *flood) {
    Flow *flow = &flood->flow;
    int64_t n = flow->volume_count;
    double viscosity = flood->schedule.oil_viscosity;
    for (int64_t v = 0; v < n; v++)
        flood->mobility[v] = total_mobility(flood->saturation[v], viscosity);
    double start = now();
    pressure_solve(flood->solver, flood->mobility, flood->pressure, n, flow->flux,
                   flow->face_count);
    flood->pressure_seconds = now() - start;

    gather_inflows(flood);
    double injected = flood_injection(flood), produced = 0, water = 0;
    for (int64_t v = 0; v < n; v++)
        produced += flow->produced[v];
    if (!(injected > 0 && produced > injected / 2))
        fail("nothing flows: no path of permeable cells joins the inlet to an outlet");
    flood->imbalance = imbalance(flow);

    double dt =
        flood->schedule.pore_volumes / flood->schedule.steps * flood->pore_volume / injected;
    transport(flow, flood->reservoir->pore_volume, viscosity, dt, flood->saturation);
    for (int64_t v = 0; v < n; v++)
        water += flow->produced[v] * water_fraction(flood->saturation[v], viscosity);
    flood->water_cut = water / produced;
    flood->water_injected += injected * dt;
    flood->water_produced += water * dt;
}

double flood_injection(const Flood *flood) {
    double rate = 0;
    for (int64_t v = 0; v < flood->flow.volume_count; v++)
        rate += flood->flow.injected[v];
    return rate;
}

double flood_water_in_place(const Flood *flood) {
    double water = 0;
    for (int64_t v = 0; v < flood->flow.volume_count; v++)
        water += flood->reservoir->pore_volume[v] * flood->saturation[v];
    return water;
}

void flood_free(Flood *flood) {
    gms_solver_free(flood->solver);
    free(flood->flow.from);
    free(flood->flow.to);
    free(flood->flow.flux);
    free(flood->flow.injected);
    free(flood->flow.produced);
    free(flood->saturation);
    free(flood->mobility);
    free(flood->pressure);
}
