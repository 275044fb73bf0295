#include "properties.h"

#include "keywords.h"
#include "spelling.h"
#include "util.h"
#include "values.h"
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static double *copy_of(const double *values, int64_t n) {
    return memcpy(allocate(n, sizeof *values), values, n * sizeof *values);
}

/* How many properties a line starts by naming, apart from units in brackets. Other words, such as
 * the head of a column of remarks, may only follow them all. */
static int read_header(const char *line, Property names[PROPERTY_COUNT]) {
    int count = 0;
    unsigned seen = 0;
    bool ended = false;
    while (*(line += strspn(line, SEPARATORS ",)]"))) {
        size_t length = strcspn(line, SEPARATORS ",([");
        Property property = property_named(line, length);
        if (property < PROPERTY_COUNT) {
            if (ended || seen & 1u << property)
                return 0;
            names[count++] = property;
            seen |= 1u << property;
        }
        ended |= length > 0 && property == PROPERTY_COUNT;
        line += length > 0 ? length : strcspn(line, ")]");
    }
    return count;
}

/* Blocks or columns that the header names, or else that are the wanted property. */
static Properties read_table(Lines lines, Quantity quantity, const Property *names,
                             const int64_t cells[3]) {
    Properties properties = {{NULL}};
    int64_t n = cells[0] * cells[1] * cells[2];
    double *values = read_values(lines, quantity, cells);
    for (int b = 0; b < quantity.blocks; b++)
        properties.of[names[b]] = copy_of(values + b * n, n);
    free(values);
    return properties;
}

static Properties read_any(Lines lines, Property wanted, const int64_t cells[3]) {
    Property names[PROPERTY_COUNT];
    for (long i = lines.first; i < lines.end; i++) {
        int count = read_header(lines.line[i], names);
        if (count > 1 && !has_keywords((Lines){lines.path, lines.line, i + 1, lines.end}))
            return read_table(lines, (Quantity){"the data", DBL_MAX, count, true}, names, cells);
        if (is_value(lines.line[i] + strspn(lines.line[i], SEPARATORS)) && !is_title(lines.line[i]))
            break;
    }
    if (has_keywords(lines))
        return read_keywords(lines, cells);
    if (wanted == PORO)
        return read_table(lines, (Quantity){"porosity", 1, 1, false}, &wanted, cells);
    return read_table(lines, (Quantity){"permeability", DBL_MAX, 3, false},
                      (Property[]){PERMX, PERMY, PERMZ}, cells);
}

/* One permeability alone serves every axis. */
static void complete_axes(Properties *properties, int64_t n) {
    double **of = properties->of;
    if (!!of[PERMX] + !!of[PERMY] + !!of[PERMZ] != 1)
        return;
    const double *only = of[PERMX] ? of[PERMX] : of[PERMY] ? of[PERMY] : of[PERMZ];
    for (Property axis = PERMX; axis <= PERMZ; axis++)
        of[axis] = of[axis] ? of[axis] : copy_of(only, n);
}

static void check_cells(const char *path, Property property, const double *values,
                        const int64_t cells[3]) {
    for (int64_t c = 0; c < cells[0] * cells[1] * cells[2]; c++) {
        double value = values[c];
        if (property == ACTNUM ? value == 0 || value == 1
                               : value <= (property == PORO ? 1 : DBL_MAX))
            continue;
        char cause[64] = "has no value";
        if (!isnan(value))
            snprintf(cause, sizeof cause, "is %g, which is %s,", value,
                     property == ACTNUM ? "neither 0 nor 1" : "too large");
        fail("%s: %s %s in cell %lld, %lld, %lld", path, KEYWORDS[property], cause,
             (long long)(c % cells[0] + 1), (long long)(c / cells[0] % cells[1] + 1),
             (long long)(c / cells[0] / cells[1] + 1));
    }
}

Properties read_properties(const char *path, Property wanted, const int64_t cells[3]) {
    Lines lines = read_lines(path);
    Properties properties = read_any(lines, wanted, cells);
    lines_free(&lines);
    complete_axes(&properties, cells[0] * cells[1] * cells[2]);
    for (Property property = PERMX; property < PROPERTY_COUNT; property++)
        if (properties.of[property])
            check_cells(path, property, properties.of[property], cells);
        else if (wanted == PORO ? property == PORO : property <= PERMZ)
            fail("%s gives no %s", path, KEYWORDS[property]);
    return properties;
}

void properties_free(Properties *properties) {
    for (Property property = PERMX; property < PROPERTY_COUNT; property++)
        free(properties->of[property]);
}
