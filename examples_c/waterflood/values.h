/* A run of lines that holds one number a cell, x fastest. */
#pragma once

#include "text.h"
#include <stdint.h>

typedef struct {
    const char *name;
    double largest; /* values run from 0 to this; or 0, and the caller checks them */
    int blocks;     /* this many blocks of one value a cell may stand for the one */
    bool named;     /* a header names the blocks: all must be there, and they may be columns */
} Quantity;

/* Gives `blocks` blocks, repeating a single one. Lines that are wrong or ambiguous fail with their
 * number and the cause. */
double *read_values(Lines lines, Quantity quantity, const int64_t cells[3]);
