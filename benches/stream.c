/* Memory bandwidth: the best of several passes of a += 3 b, over arrays far larger than a cache.
 * Each element is two reads and a write, with no hidden read for the write. */
#include "util.h"
#include <math.h>
#include <stdlib.h>

enum { SIZE = 1 << 25, PASSES = 8 };

static double gigabytes_a_second(double *a, const double *b, int threads) {
    double least = INFINITY;
    for (int pass = 0; pass < PASSES; pass++) {
        double start = now();
#pragma omp parallel for simd num_threads(threads)
        for (int i = 0; i < SIZE; i++)
            a[i] += 3 * b[i];
        least = fmin(least, now() - start);
    }
    return 3e-9 * sizeof(double) * SIZE / least;
}

int main(void) {
    double *a = allocate(SIZE, sizeof *a), *b = allocate(SIZE, sizeof *b);
    for (int i = 0; i < SIZE; i++)
        b[i] = 1;
    double one = gigabytes_a_second(a, b, 1), two = gigabytes_a_second(a, b, 2);
    if (a[SIZE - 1] != 2 * PASSES * 3)
        fail("the passes did not run");
    printf("Memory streams at %.1f GB/s on one thread and %.1f GB/s on two.\n", one, two);
    free(a);
    free(b);
}
