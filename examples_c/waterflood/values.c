#include "values.h"

#include "text.h"
#include "util.h"
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define BLANKS " \t\"'"
#define DIGITS "0123456789"

typedef struct {
    const char *path;
    Quantity quantity;
    bool decimal_comma;
    double *values;
    int64_t block, capacity, count;
    long line;
    /* What explains a doubtful file: the line of each, or 0. */
    long title, first_row, last_row, ragged_row, grouped_comma, plain_comma;
    int64_t rows, row_width, ragged_width;
} Reader;

static bool is_spreadsheet_error(const char *hash) {
    size_t letters = strspn(hash + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    return letters > 0 && strspn(hash + 1 + letters, "/!?") > 0;
}

/* Makes each line a string of its own and blanks its comment. Returns the end of the last. */
static char *split_lines(char *text) {
    bool comment = false, fresh = true;
    for (; *text; text++) {
        if (*text == '\n') {
            *text = '\0';
            comment = false;
            fresh = true;
            continue;
        }
        /* "5%" and "#N/A" are bad values rather than comments. */
        bool apart = fresh || text[-1] == ' ' || text[-1] == '\t';
        bool mark = (*text == '%' && fresh) || *text == '!' ||
                    (*text == '#' && !is_spreadsheet_error(text)) ||
                    ((*text == '-' || *text == '/') && text[1] == *text);
        comment = comment || (apart && mark);
        fresh = fresh && strchr(BLANKS, *text);
        if (comment)
            *text = ' ';
    }
    return text;
}

/* Whether a token stands where a number should: it starts like one, or is NaN or the like. */
static bool is_value(const char *token, size_t length) {
    static const char *const missing[] = {"nan", "inf", "infinity", "na", "n/a", "null"};
    size_t sign = strspn(token, "+-.");
    if (isdigit((unsigned char)token[sign]) || *token == '#')
        return true;
    for (size_t i = 0; i < sizeof missing / sizeof *missing; i++)
        if (length - sign == strlen(missing[i]) &&
            !strncasecmp(token + sign, missing[i], length - sign))
            return true;
    return false;
}

/* Titles, units and keywords start with a letter, or are at least half words. */
static bool is_title(const char *line) {
    int values = 0, words = 0;
    while (*(line += strspn(line, BLANKS ",;/")) != '\0') {
        size_t length = strcspn(line, BLANKS ",;");
        if (is_value(line, length))
            values++;
        else if (values == 0 && isalpha((unsigned char)*line))
            return true;
        else
            words++;
        line += length;
    }
    return words > (values > 0) && words >= values;
}

/* Commas between digits are decimal marks when something else separates the values, or when only
 * that reading gives one value a line and one line a cell. */
static bool uses_decimal_comma(const Reader *reader, const char *text, const char *end) {
    bool inner_comma = false, other_separator = false, one_a_line = true;
    int64_t rows = 0;
    for (const char *line = text; line < end; line += strlen(line) + 1) {
        if (!strpbrk(line, DIGITS) || is_title(line))
            continue;
        rows++;
        one_a_line = one_a_line && strchr(line, ',') == strrchr(line, ',') && !strchr(line, '.');
        for (const char *c = line; *c; c++) {
            if (!isdigit((unsigned char)*c))
                continue;
            const char *next = c + 1 + strspn(c + 1, BLANKS ";");
            inner_comma |= c[1] == ',' && isdigit((unsigned char)c[2]);
            other_separator |= next > c + 1 && isdigit((unsigned char)*next);
        }
    }
    bool line_a_cell = one_a_line && (rows == reader->block || rows == reader->capacity);
    return inner_comma && (other_separator || line_a_cell);
}

__attribute__((noreturn)) static void reject(const Reader *reader, const char *token, size_t length,
                                             const char *cause) {
    fail("%s, line %ld: %s \"%.*s\" %s", reader->path, reader->line, reader->quantity.name,
         length < 40 ? (int)length : 40, token, cause);
}

/* Notes whether a number's comma could be a thousands separator, as in 1,234. */
static void note_comma(Reader *reader, const char *number) {
    size_t whole = strspn(number, DIGITS);
    if (whole >= 1 && whole <= 3 && *number != '0' && strlen(number) == whole + 4 &&
        strspn(number + whole + 1, DIGITS) == 3)
        reader->grouped_comma = reader->grouped_comma ? reader->grouped_comma : reader->line;
    else
        reader->plain_comma = reader->line;
}

static double parse_number(Reader *reader, const char *token, size_t length) {
    char number[128], *end;
    if (length == 0 || length >= sizeof number || strspn(token, DIGITS "+-.,eEdD") < length)
        reject(reader, token, length, "is not a number");
    for (size_t i = 0; i < length; i++)
        number[i] = token[i] == 'd' || token[i] == 'D' ? 'e' : token[i];
    number[length] = '\0';
    if (reader->decimal_comma) {
        char *comma = strchr(number, ',');
        if (strchr(number, '.') || comma != strrchr(number, ','))
            reject(reader, token, length,
                   "is ambiguous, as this file has commas inside its numbers; use one separator, "
                   "one decimal mark and no thousands separators");
        if (comma) {
            note_comma(reader, number);
            *comma = '.';
        }
    }
    double value = strtod(number, &end);
    if (*end)
        reject(reader, token, length, "is not a number");
    if (value < 0)
        reject(reader, token, length, "is negative");
    if (value > reader->quantity.largest)
        reject(reader, token, length, "is too large");
    return value;
}

/* A number, or Fortran's and Eclipse's `count*number`. Values past the capacity are only counted.
 */
static void read_token(Reader *reader, const char *token, size_t length) {
    int64_t repeats = 1;
    size_t digits = strspn(token, DIGITS);
    if (digits > 0 && digits <= 9 && digits + 1 < length && token[digits] == '*') {
        repeats = atol(token);
        token += digits + 1;
        length -= digits + 1;
    }
    double value = parse_number(reader, token, length);
    for (int64_t i = reader->count; i < reader->count + repeats && i < reader->capacity; i++)
        reader->values[i] = value;
    reader->count += repeats;
}

static void read_row(Reader *reader, const char *at) {
    const char *separators = reader->decimal_comma ? BLANKS ";" : BLANKS ";,";
    int64_t before = reader->count;
    for (;;) {
        int marks = 0;
        for (; *at && strchr(separators, *at); at++)
            marks += *at == ',' || *at == ';';
        size_t length = strcspn(at, separators);
        if (length == 0 || (length == 1 && *at == '/')) /* Eclipse ends a block with a slash */
            break;
        if (marks > 1 && reader->count > before)
            reject(reader, at, length, "follows an empty field");
        read_token(reader, at, length);
        at += length;
    }
    int64_t width = reader->count - before;
    if (width == 0)
        return;
    reader->last_row = reader->line;
    if (reader->rows++ == 0) {
        reader->first_row = reader->line;
        reader->row_width = width;
    } else if (width != reader->row_width && !reader->ragged_row) {
        reader->ragged_row = reader->line;
        reader->ragged_width = width;
    }
}

static void check_count(const Reader *reader, const int64_t cells[3]) {
    if (reader->count == reader->block || reader->count == reader->capacity)
        return;
    char ragged[128] = "", title[64] = "";
    if (reader->ragged_row)
        snprintf(ragged, sizeof ragged, "; line %ld holds %lld and line %ld holds %lld",
                 reader->first_row, (long long)reader->row_width, reader->ragged_row,
                 (long long)reader->ragged_width);
    if (reader->title)
        snprintf(title, sizeof title, "; line %ld was taken for a title", reader->title);
    if (reader->count == 0)
        fail("%s holds no values%s", reader->path, title);
    fail("%s, line %ld: the file ends after %lld values, but %lld x %lld x %lld cells need "
         "%lld%s%s%s",
         reader->path, reader->last_row, (long long)reader->count, (long long)cells[0],
         (long long)cells[1], (long long)cells[2], (long long)reader->block,
         reader->quantity.by_axis ? ", or three times that" : "", ragged, title);
}

/* The right number of values can still mean something else. */
static void check_layout(const Reader *reader, const int64_t cells[3]) {
    if (reader->grouped_comma && !reader->plain_comma)
        fail("%s, line %ld: the commas could be decimal marks or thousands separators; save the "
             "numbers with decimal points and no grouping",
             reader->path, reader->grouped_comma);
    if (reader->ragged_row || reader->row_width == cells[0] || reader->rows == 1)
        return;
    if (reader->row_width == 3 && reader->rows == reader->block)
        fail(
            "%s, line %ld: three columns and a line for each cell is ambiguous; give all x values, "
            "then all y, then all z, with another number of them on a line",
            reader->path, reader->last_row);
    if (reader->row_width == cells[1] && cells[1] > 1 && reader->rows == cells[0])
        fprintf(stderr, "warning: %s has a line for each x; it is read with x running fastest\n",
                reader->path);
}

double *read_values(const char *path, Quantity quantity, const int64_t cells[3]) {
    Reader reader = {.path = path, .quantity = quantity, .block = cells[0] * cells[1] * cells[2]};
    reader.capacity = quantity.by_axis ? 3 * reader.block : reader.block;
    char *text = read_text(path);
    const char *end = split_lines(text);
    reader.values = allocate(reader.capacity, sizeof(double));
    reader.decimal_comma = uses_decimal_comma(&reader, text, end);
    for (const char *line = text; line < end; line += strlen(line) + 1) {
        reader.line++;
        if (reader.count % reader.block == 0 && is_title(line))
            reader.title = reader.line;
        else
            read_row(&reader, line);
    }
    free(text);
    check_count(&reader, cells);
    check_layout(&reader, cells);
    for (int64_t i = reader.count; i < reader.capacity; i++)
        reader.values[i] = reader.values[i - reader.block];
    return reader.values;
}
