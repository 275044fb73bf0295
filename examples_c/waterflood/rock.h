/* A box of equal cells with their permeability and porosity. */
#pragma once

#include <stdint.h>

typedef struct {
    int64_t cells[3];
    double widths[3];
    double *perm;     /* all kx, all ky, all kz */
    double *porosity; /* zero only where ACTNUM is */
} Rock;

/* Where the rock comes from. */
typedef struct {
    int64_t cells[3];
    double widths[3];
    const char *perm_file;     /* NULL: generated channels */
    const char *porosity_file; /* NULL: that of perm_file, or uniform */
    const char *spe10_folder;  /* replaces all of the above with SPE10 model 2 */
    int64_t layer;             /* the one layer to keep, from 1; 0 keeps all */
} RockSource;

static inline int64_t product(const int64_t size[3]) { return size[0] * size[1] * size[2]; }

Rock rock_load(RockSource source);

/* Replaces the rock by a box of `cells` that starts at its layer `bottom` (from 0) and continues
 * past its sides by reflection. */
void rock_reshape(Rock *rock, const int64_t cells[3], int64_t bottom);

void rock_free(Rock *rock);
