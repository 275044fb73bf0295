/* What one solver did on one flood, as text: a row of numbers for each step under a row of names,
 * and lines of the form "# name value" for the run as a whole. */
#pragma once

#include <stdbool.h>

enum { MAX_STEPS = 64, MAX_COLUMNS = 24, MAX_NOTES = 16, NAME_SIZE = 32 };

typedef struct {
    int steps, columns, notes;
    char names[MAX_COLUMNS][NAME_SIZE];
    double values[MAX_COLUMNS][MAX_STEPS];
    char note_names[MAX_NOTES][NAME_SIZE], note_texts[MAX_NOTES][256];
} Results;

/* Sets one value; a new name makes a new column. */
void results_put(Results *results, int step, const char *name, double value);

/* Prints the rows, then notes with the first and the median time, and the mean or the worst of some
 * columns. */
void results_print(const Results *results);

/* False if there is no such file. */
bool results_read(const char *path, Results *results);

const double *results_column(const Results *results, const char *name);
const char *results_note(const Results *results, const char *name);

/* Over the steps after the first, which starts cold and holds a peer's one-off set-up. */
double results_mean(const Results *results, const char *name);
double results_median(const Results *results, const char *name);

/* Over all steps. */
double results_worst(const Results *results, const char *name);
