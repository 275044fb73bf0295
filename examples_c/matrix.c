/* A host with its own pressure matrix: three cells in a row, with a source in the first. */
#include <gmsflow.h>
#include <stdio.h>
#include <stdlib.h>

enum { ROWS = 3, ENTRIES = 7 };
static const int64_t row_start[ROWS + 1] = {0, 2, 5, 7}, column[ENTRIES] = {0, 1, 0, 1, 2, 1, 2};

static void check(int32_t status) {
    if (status != GMS_OK) {
        fprintf(stderr, "%s\n", gms_last_error());
        exit(1);
    }
}

static void assemble(double mobility, double *values) {
    static const double rock[ENTRIES] = {2, -1, -1, 2, -1, -1, 2};
    for (int e = 0; e < ENTRIES; e++)
        values[e] = mobility * rock[e];
}

int main(void) {
    const double rhs[ROWS] = {4, 0, 0};
    double values[ENTRIES], x[ROWS] = {0};
    gms_matrix *matrix;
    assemble(1, values);
    check(gms_matrix_new(ROWS, row_start, column, values, ENTRIES, "tolerance=1e-6", &matrix));
    for (int step = 1; step <= 2; step++) {
        assemble(step, values);
        check(gms_matrix_update(matrix, values, ENTRIES));
        check(gms_matrix_solve(matrix, rhs, x, ROWS));
        printf("pressures %.3f %.3f %.3f\n", x[0], x[1], x[2]);
    }
    gms_matrix_free(matrix);
    return 0;
}
