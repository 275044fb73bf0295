/* A flood on file: its reservoir, each step's mobility and reference flux, the final saturation.
 * The layout is this machine's own, as recordings are build products. */
#pragma once

#include "flood.h"
#include <stdio.h>

typedef struct {
    const char *path;
    FILE *file;
    Reservoir reservoir;
    int steps;
    double *mobility;
    /* The flux from volume v to its neighbour along an axis is at axis * volumes + v.
     * NULL in a recording without fluxes. */
    double *reference;
} Recording;

/* Floods the reservoir and writes it all. */
void recording_write(const char *path, const Reservoir *reservoir, Method method, Schedule schedule,
                     bool with_fluxes);

Recording recording_open(const char *path);

/* Loads the next step's mobility and reference flux. */
void recording_next(Recording *recording);

/* After the last step: the relative L2 distance from the recorded saturation, by pore volume. */
double recording_saturation_error(Recording *recording, const double *saturation);

/* The relative 2-norm over interior faces of a flow's difference from the step's reference. */
double recording_flux_error(const Recording *recording, const Flow *flow);

void recording_close(Recording *recording);
