/* Prints what the waterflood reads from a permeability file of NX x NY cells: kx, ky and kz. */
#include "util.h"
#include "values.h"
#include <float.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    if (argc != 4)
        fail("usage: print_values FILE NX NY");
    const int64_t cells[3] = {atol(argv[2]), atol(argv[3]), 1};
    double *values = read_values(argv[1], (Quantity){"permeability", DBL_MAX, true}, cells);
    for (int64_t i = 0; i < 3 * cells[0] * cells[1]; i++)
        printf("%s%.12g", i ? " " : "", values[i]);
    putchar('\n');
    free(values);
}
