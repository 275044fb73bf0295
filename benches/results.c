#include "results.h"

#include "util.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

static int find(const char names[][NAME_SIZE], int count, const char *name) {
    int index = 0;
    while (index < count && strcmp(names[index], name) != 0)
        index++;
    return index;
}

void results_put(Results *results, int step, const char *name, double value) {
    int column = find(results->names, results->columns, name);
    if (column == MAX_COLUMNS || step >= MAX_STEPS)
        fail("no room for %s at step %d", name, step);
    if (column == results->columns)
        snprintf(results->names[results->columns++], NAME_SIZE, "%s", name);
    results->values[column][step] = value;
    results->steps = step + 1;
}

void results_print(const Results *results) {
    for (int step = -1; step < results->steps; step++) {
        for (int c = 0; c < results->columns; c++) {
            int width = (int)fmax(strlen(results->names[c]), 11);
            if (step < 0)
                printf("%*s ", width, results->names[c]);
            else
                printf("%*.5g ", width, results->values[c][step]);
        }
        putchar('\n');
    }
    printf("# first_seconds %.5g\n", results_column(results, "seconds")[0]);
    printf("# median_seconds %.5g\n", results_median(results, "seconds"));
    for (int c = 0; c < results->columns; c++) {
        const char *name = results->names[c];
        if (!strcmp(name, "seconds") || !strcmp(name, "iterations") || !strcmp(name, "flux_error"))
            printf("# mean_%s %.5g\n", name, results_mean(results, name));
        if (strstr(name, "_error") || !strcmp(name, "imbalance"))
            printf("# worst_%s %.5g\n", name, results_worst(results, name));
    }
}

bool results_read(const char *path, Results *results) {
    FILE *file = fopen(path, "r");
    if (!file)
        return false;
    memset(results, 0, sizeof *results);
    for (char line[1024]; fgets(line, sizeof line, file);) {
        if (*line == '#' && results->notes < MAX_NOTES) {
            results->notes += sscanf(line, "# %31s %255[^\n]", results->note_names[results->notes],
                                     results->note_texts[results->notes]) == 2;
            continue;
        }
        bool heading = results->columns == 0;
        if (!heading && results->steps == MAX_STEPS)
            fail("%s holds more than %d steps", path, MAX_STEPS);
        const char *word = strtok(line, " \n");
        for (int column = 0; word && column < MAX_COLUMNS; column++, word = strtok(NULL, " \n"))
            if (heading)
                snprintf(results->names[results->columns++], NAME_SIZE, "%s", word);
            else
                results->values[column][results->steps] = atof(word);
        results->steps += !heading;
    }
    close_file(file, path);
    if (results->steps < 2)
        fail("%s holds fewer than two steps", path);
    return true;
}

const double *results_column(const Results *results, const char *name) {
    int column = find(results->names, results->columns, name);
    if (column == results->columns)
        fail("the results have no column %s", name);
    return results->values[column];
}

const char *results_note(const Results *results, const char *name) {
    int note = find(results->note_names, results->notes, name);
    if (note == results->notes)
        fail("the results have no note %s", name);
    return results->note_texts[note];
}

double results_mean(const Results *results, const char *name) {
    const double *values = results_column(results, name);
    double sum = 0;
    for (int step = 1; step < results->steps; step++)
        sum += values[step];
    return sum / (results->steps - 1);
}

static int compare(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double results_median(const Results *results, const char *name) {
    double sorted[MAX_STEPS];
    int count = results->steps - 1;
    memcpy(sorted, results_column(results, name) + 1, count * sizeof *sorted);
    qsort(sorted, count, sizeof *sorted, compare);
    return (sorted[(count - 1) / 2] + sorted[count / 2]) / 2;
}

double results_worst(const Results *results, const char *name) {
    const double *values = results_column(results, name);
    double worst = 0;
    for (int step = 0; step < results->steps; step++)
        if (values[step] > worst || isnan(values[step]))
            worst = values[step];
    return worst;
}
