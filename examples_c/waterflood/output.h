/* The saturation as files. */
#pragma once

#include "reservoir.h"

/* Legacy VTK, for ParaView or VisIt: saturation and pressure on the volumes, kx and the velocity
 * on the cells. */
void write_vtk(const char *path, const Reservoir *reservoir, const double *saturation,
               const double *pressure, const double *velocity);

/* A map of each column's mean saturation with y upwards, over a colour scale from 0 to 1. */
void write_picture(const char *path, const Reservoir *reservoir, const double *saturation);
