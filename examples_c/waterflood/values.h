/* Files of one number a cell, x fastest, as people and programs save them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *name;
    double largest; /* values run from 0 to this */
    bool by_axis;   /* three blocks (x, y, z) may stand for the one */
} Quantity;

/* One value a cell, or three blocks of them when `by_axis` (a single block is repeated).
 * A file that is wrong or ambiguous fails with its line and the cause. */
double *read_values(const char *path, Quantity quantity, const int64_t cells[3]);
