#include "values.h"

#include "spelling.h"
#include "util.h"
#include <stdlib.h>
#include <string.h>

typedef struct {
    const char *path;
    Quantity quantity;
    Spelling spelling;
    double *values;
    int64_t block, capacity, count;
    long line;
    /* What explains a doubtful file: the line of each, or 0. */
    long title, first_row, last_row, ragged_row;
    int64_t rows, row_width, ragged_width;
} Reader;

_Noreturn static void reject(const Reader *reader, const char *token, size_t length,
                             const char *cause) {
    fail("%s, line %ld: %s \"%.*s\" %s", reader->path, reader->line, reader->quantity.name,
         length < 40 ? (int)length : 40, token, cause);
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
    double value;
    const char *fault = parse_number(token, length, reader->spelling, &value);
    if (fault || (reader->quantity.largest && (value < 0 || value > reader->quantity.largest)))
        reject(reader, token, length, fault ? fault : value < 0 ? "is negative" : "is too large");
    for (int64_t i = reader->count; i < reader->count + repeats && i < reader->capacity; i++)
        reader->values[i] = value;
    reader->count += repeats;
}

static void read_row(Reader *reader, const char *at) {
    int64_t before = reader->count;
    for (;;) {
        int marks = 0;
        for (; *at && strchr(SEPARATORS, *at); at++)
            marks += *at == ';';
        size_t length = strcspn(at, SEPARATORS);
        if (length == 0 || *at == '/')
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
    Quantity quantity = reader->quantity;
    int64_t least = quantity.named ? reader->capacity : reader->block;
    if (reader->count == least || reader->count == reader->capacity)
        return;
    char ragged[128] = "", title[80] = "";
    if (reader->ragged_row)
        snprintf(ragged, sizeof ragged, "; line %ld holds %lld and line %ld holds %lld",
                 reader->first_row, (long long)reader->row_width, reader->ragged_row,
                 (long long)reader->ragged_width);
    if (reader->spelling.remark)
        snprintf(title, sizeof title, "; the text on line %ld was taken for a remark",
                 reader->spelling.remark);
    else if (reader->title)
        snprintf(title, sizeof title, "; line %ld was taken for a title", reader->title);
    if (reader->count == 0)
        fail("%s holds no values%s", reader->path, title);
    fail("%s, line %ld: %s ends after %lld values, but %lld x %lld x %lld cells need "
         "%lld%s%s%s",
         reader->path, reader->last_row, quantity.name, (long long)reader->count,
         (long long)cells[0], (long long)cells[1], (long long)cells[2], (long long)least,
         least < reader->capacity ? ", or three times that" : "", ragged, title);
}

/* The right number of values can still mean something else. */
static void check_layout(const Reader *reader, const int64_t cells[3]) {
    if (reader->ragged_row || reader->row_width == cells[0] || reader->rows == 1)
        return;
    if (reader->row_width == 3 && reader->rows == reader->block)
        fail("%s, line %ld: three columns and a line for each cell is ambiguous; head them with "
             "kx ky kz, or give all x values, then all y, then all z, with another number of them "
             "on a line",
             reader->path, reader->last_row);
    if (reader->row_width == cells[1] && cells[1] > 1 && reader->rows == cells[0])
        fprintf(stderr, "warning: %s has a line for each x; it is read with x running fastest\n",
                reader->path);
}

static void columns_to_blocks(Reader *reader) {
    double *blocks = allocate(reader->capacity, sizeof *blocks);
    for (int64_t i = 0; i < reader->capacity; i++)
        blocks[i % reader->row_width * reader->block + i / reader->row_width] = reader->values[i];
    free(reader->values);
    reader->values = blocks;
}

double *read_values(Lines lines, Quantity quantity, const int64_t cells[3]) {
    int64_t block = cells[0] * cells[1] * cells[2], capacity = quantity.blocks * block;
    Reader reader = {.path = lines.path,
                     .quantity = quantity,
                     /* Under a header, one line a cell holds several values. */
                     .spelling = respell(lines, quantity.named ? capacity : block, capacity),
                     .values = allocate(capacity, sizeof(double)),
                     .block = block,
                     .capacity = capacity};
    for (long i = lines.first; i < lines.end; i++) {
        reader.line = i + 1;
        if (reader.count % block == 0 && is_title(lines.line[i]))
            reader.title = reader.line;
        else
            read_row(&reader, lines.line[i]);
    }
    check_count(&reader, cells);
    if (quantity.named && reader.rows == block && !reader.ragged_row)
        columns_to_blocks(&reader);
    else
        check_layout(&reader, cells);
    for (int64_t i = reader.count; i < capacity; i++)
        reader.values[i] = reader.values[i - block];
    return reader.values;
}
