/* Files of rock properties: plain numbers, named columns, or Eclipse's keywords. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum { PERMX, PERMY, PERMZ, PORO, ACTNUM, PROPERTY_COUNT } Property;

/* One value a cell for each property, or NULL where the file has none. */
typedef struct {
    const char *path;
    double *of[PROPERTY_COUNT];
} Properties;

/* The file must give `wanted`, which is also what its numbers are if it names none. PERMX stands
 * for the permeabilities: all three, or one for every axis. Unless it is `alone`, another file may
 * make cells inactive. */
Properties read_properties(const char *path, Property wanted, bool alone, const int64_t cells[3]);

/* Fails on a value out of range. An inactive cell may hold any, such as -999. */
void check_cell(const Properties *file, int64_t c, bool active, const int64_t cells[3]);

void properties_free(Properties *properties);
