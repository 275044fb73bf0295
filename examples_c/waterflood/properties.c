#include "properties.h"

#include "keywords.h"
#include "spelling.h"
#include "util.h"
#include "values.h"
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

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
    Properties properties = {0};
    int64_t n = cells[0] * cells[1] * cells[2];
    double *values = read_values(lines, quantity, cells);
    for (int b = 0; b < quantity.blocks; b++)
        properties.of[names[b]] =
            memcpy(allocate(n, sizeof *values), values + b * n, n * sizeof *values);
    free(values);
    return properties;
}

static Properties read_any(Lines lines, Property wanted, bool alone, const int64_t cells[3]) {
    Property names[PROPERTY_COUNT];
    for (long i = lines.first; i < lines.end; i++) {
        int count = read_header(lines.line[i], names);
        if (count > 1 && !has_keywords((Lines){lines.path, lines.line, i + 1, lines.end}))
            return read_table(lines, (Quantity){"the data", 0, count, true}, names, cells);
        if (is_value(lines.line[i] + strspn(lines.line[i], SEPARATORS)) && !is_title(lines.line[i]))
            break;
    }
    if (has_keywords(lines))
        return read_keywords(lines, cells);
    if (wanted == PORO)
        return read_table(lines, (Quantity){"porosity", alone ? 1 : 0, 1, false}, &wanted, cells);
    return read_table(lines, (Quantity){"permeability", alone ? DBL_MAX : 0, 3, false},
                      (Property[]){PERMX, PERMY, PERMZ}, cells);
}

void check_cell(const Properties *file, int64_t c, bool active, const int64_t cells[3]) {
    for (Property property = active ? PERMX : ACTNUM; property < PROPERTY_COUNT; property++) {
        double value = file->of[property] ? file->of[property][c] : 0;
        const char *fault = property == ACTNUM && value != 0 && value != 1 ? "neither 0 nor 1"
                            : value < 0                                    ? "negative"
                            : value > (property == PORO ? 1 : DBL_MAX)     ? "too large"
                                                                           : NULL;
        if (!fault && !isnan(value))
            continue;
        char cause[64] = "has no value";
        if (!isnan(value))
            snprintf(cause, sizeof cause, "is %g, which is %s,", value, fault);
        fail("%s: %s %s in cell %lld, %lld, %lld", file->path, KEYWORDS[property], cause,
             (long long)(c % cells[0] + 1), (long long)(c / cells[0] % cells[1] + 1),
             (long long)(c / cells[0] / cells[1] + 1));
    }
}

Properties read_properties(const char *path, Property wanted, bool alone, const int64_t cells[3]) {
    Lines lines = read_lines(path);
    Properties properties = read_any(lines, wanted, alone, cells);
    properties.path = path;
    lines_free(&lines);
    int axes = !!properties.of[PERMX] + !!properties.of[PERMY] + !!properties.of[PERMZ];
    for (Property property = wanted; property <= (wanted == PORO ? PORO : PERMZ); property++)
        if (!properties.of[property] && (wanted == PORO || axes != 1))
            fail("%s gives no %s", path, KEYWORDS[property]);
    return properties;
}

void properties_free(Properties *properties) {
    for (Property property = PERMX; property < PROPERTY_COUNT; property++)
        free(properties->of[property]);
}
