/* The command line. */
#pragma once

#include "flood.h"

typedef struct {
    RockSource rock;
    bool nodal;
    Drive drive;
    double well_radius;
    Method method;
    Schedule schedule;
    const char *output;
} Options;

Options parse_options(int argc, char **argv);
