/* The rock, the control volumes that a scheme lays on it, and what drives the flow. */
#pragma once

#include "rock.h"
#include <stdbool.h>

/* Pressure 1 and 0 on the two sides across an axis, or in a centre well and four corner wells. */
typedef enum { ALONG_X, ALONG_Y, FIVE_SPOT } Drive;

/* SPE10's, in feet. */
#define DEFAULT_WELL_RADIUS 0.4167

/* An injector at pressure 1, or a producer at 0. */
typedef struct {
    double pressure;
    int64_t count, *volumes; /* perforations */
    double *index;
} Well;

typedef struct {
    Rock rock;
    bool nodal;
    Drive drive;
    int64_t shape[3]; /* volumes along each axis: the cells, or for `nodal` the vertices */
    int64_t volume_count;
    double *pore_volume;
    int well_count;
    Well *wells; /* without any, the sides drive the flow */
} Reservoir;

/* Takes over the rock. */
Reservoir reservoir_new(Rock rock, bool nodal, Drive drive, double well_radius);

/* Adds a well whose perforations the caller fills in. */
Well *reservoir_add_well(Reservoir *reservoir, double pressure, int64_t count);

/* Adds a vertical well with a perforation in every layer of the column of volumes (i, j). */
void reservoir_drill(Reservoir *reservoir, int64_t i, int64_t j, double radius, double pressure);

void reservoir_free(Reservoir *reservoir);
