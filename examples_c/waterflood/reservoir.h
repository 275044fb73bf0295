/* The rock, the control volumes that a scheme lays on it, and what drives the flow. */
#pragma once

#include "rock.h"
#include <stdbool.h>

/* Pressure 1 and 0 on the two sides across an axis, or in a centre well and four corner wells. */
typedef enum { ALONG_X, ALONG_Y, FIVE_SPOT } Drive;

enum { FIVE_SPOT_WELLS = 5, INJECTOR = 0 };

/* SPE10's, in feet. */
#define DEFAULT_WELL_RADIUS 0.4167

/* A vertical well with a perforation in every layer. */
typedef struct {
    double pressure;
    int64_t *volumes;
    double *index;
} Well;

typedef struct {
    Rock rock;
    bool nodal;
    Drive drive;
    int64_t shape[3]; /* volumes along each axis: the cells, or for `nodal` the vertices */
    int64_t volume_count, face_count;
    double *pore_volume;
    int well_count;
    Well wells[FIVE_SPOT_WELLS];
} Reservoir;

/* Takes over the rock. */
Reservoir reservoir_new(Rock rock, bool nodal, Drive drive, double well_radius);

void reservoir_free(Reservoir *reservoir);
