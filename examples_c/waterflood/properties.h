/* Files of rock properties: plain numbers, named columns, or Eclipse's keywords. */
#pragma once

#include <stdint.h>

typedef enum { PERMX, PERMY, PERMZ, PORO, ACTNUM, PROPERTY_COUNT } Property;

/* One value a cell for each property, or NULL where the file has none. */
typedef struct {
    double *of[PROPERTY_COUNT];
} Properties;

/* The file must give `wanted`, which is also what its numbers are if it names none. PERMX stands
 * for all three permeabilities. */
Properties read_properties(const char *path, Property wanted, const int64_t cells[3]);

void properties_free(Properties *properties);
