/* The pressure solver: how a reservoir is handed to gmsflow. */
#pragma once

#include "reservoir.h"
#include <gmsflow.h>

typedef struct {
    const char *space, *solver; /* option strings, or NULL */
    int enrich;                 /* levels of online enrichment before the first step */
} Method;

/* Fails with the library's message on an error, and prints a warning. */
void check(int32_t status);

gms_model *pressure_model(const Reservoir *reservoir);

/* Builds the model's space, and a solver with the reservoir's boundary conditions or wells. */
gms_solver *pressure_solver(const Reservoir *reservoir, const gms_model *model, Method method);

/* One time step: a mobility for each volume goes in, pressures and `face_count` fluxes come out. */
void pressure_solve(gms_solver *solver, const double *mobility, double *pressure,
                    int64_t volume_count, double *flux, int64_t face_count);

/* The inflow through each of a well's perforations. */
void pressure_well_inflow(const gms_solver *solver, int well, double *inflow, int64_t count);

double pressure_stat(const gms_solver *solver, const char *name);
