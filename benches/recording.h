/* A flood on file: its field, each step's mobility and reference answer, and the final saturation.
 * The layout is this machine's own, as recordings are build products. */
#pragma once

#include "answer.h"
#include "flood.h"
#include <stdio.h>

typedef struct {
    const char *path;
    FILE *file;
    bool writing, has_reference;
    Field field;
    Schedule schedule;
    double *mobility;
    Answer reference;
} Recording;

/* Floods a field, which it takes over, and writes it all. A reference is solved to 1e-8.
 * Prints the first step's injection, to compare with published values. */
void recording_write(const char *path, Field field, Schedule schedule, bool with_reference);

Recording recording_open(const char *path);

/* Loads the next step's mobility and reference. */
void recording_next(Recording *recording);

/* After the last step: the relative L2 distance from the recorded saturation, by pore volume. */
double recording_saturation_error(Recording *recording, const double *saturation);

void recording_close(Recording *recording);
