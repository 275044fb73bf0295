/* How people and spreadsheets write rows of numbers: titles, separators, decimal marks, grouping.
 */
#pragma once

#include "text.h"
#include <stdint.h>

#define DIGITS "0123456789"
/* What parts the values of a row after `respell`. */
#define SEPARATORS BLANKS ";"

/* What the rows of a file show, taken together. */
typedef struct {
    bool point, comma; /* some number can only have this as its decimal mark */
    bool grouping;     /* some number can only have thousands separators */
    long remark;       /* the first line on which text follows the values, or 0 */
} Spelling;

/* Whether a token stands where a number should: it starts like one, or is NaN or the like. */
bool is_value(const char *token);

/* Titles, units and keywords start with a letter, or are at least half words. */
bool is_title(const char *line);

/* Where Eclipse's closing slash stands in a line, or NULL. */
char *closing_slash(char *line);

/* Rewrites the rows so that SEPARATORS alone part their values, and cuts off remarks that follow
 * them. The file should hold `count` values, or `most`. */
Spelling respell(Lines lines, int64_t count, int64_t most);

/* Reads a token into `value` and returns NULL, or returns what is wrong with it. */
const char *parse_number(const char *token, size_t length, Spelling spelling, double *value);
