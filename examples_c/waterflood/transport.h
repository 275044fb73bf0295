/* Implicit upwind transport of water on any set of volumes and faces. In each volume
 *
 *     pore_volume (S - S_old) / dt + f(S) outflow = injected + sum of inflow f(S_upstream)
 *
 * with relative permeabilities S^2 and (1 - S)^2, and water of viscosity 1. */
#pragma once

#include <stdint.h>

typedef struct {
    int64_t volume_count, face_count;
    int64_t *from, *to; /* a face's volumes; -1 is the outside */
    double *flux;       /* positive from `from` to `to` */
    double *injected;   /* water that enters each volume from outside */
    double *produced;   /* the volume's own mixture that leaves it for outside */
} Flow;

static inline double total_mobility(double saturation, double oil_viscosity) {
    return saturation * saturation + (1 - saturation) * (1 - saturation) / oil_viscosity;
}

/* f(S), the water's share of a flow. */
static inline double water_fraction(double saturation, double oil_viscosity) {
    return saturation * saturation / total_mobility(saturation, oil_viscosity);
}

/* Advances the saturation by dt. */
void transport(const Flow *flow, const double *pore_volume, double oil_viscosity, double dt,
               double *saturation);
