/* A waterflood: pressure and transport in turn, from a reservoir full of oil. */
#pragma once

#include "pressure.h"
#include "transport.h"

typedef struct {
    double oil_viscosity; /* water's is 1 */
    double pore_volumes;  /* to inject in all */
    int steps;
} Schedule;

typedef struct {
    const Reservoir *reservoir;
    Schedule schedule;
    gms_solver *solver;
    Flow flow;
    double *saturation, *mobility, *pressure;
    double pore_volume, water_injected, water_produced; /* totals */
    double water_cut, imbalance, pressure_seconds;      /* of the last step */
} Flood;

/* The SPE10 five-spot flood's fluids and steps with wells, and the paper's without. */
Schedule default_schedule(Drive drive);

/* Takes over the model of the reservoir, which must outlive the flood. */
Flood flood_new(const Reservoir *reservoir, gms_model *model, Method method, Schedule schedule);

void flood_step(Flood *flood);

/* The rate of the last step. */
double flood_injection(const Flood *flood);

double flood_water_in_place(const Flood *flood);

void flood_free(Flood *flood);
