/* Text files, whatever saved them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Stands for a no-break or thin space, which may part two values or the thousands of one. */
#define THIN_SPACE "\v"
#define BLANKS " \t\"'" THIN_SPACE

/* The lines `first` up to `end` of a file, counted from 0. Readers may rewrite them in place. */
typedef struct {
    const char *path;
    char **line;
    long first, end;
} Lines;

/* A file in UTF-8, UTF-16, UTF-32 or an 8-bit code page as lines of ASCII, without its comments.
 * Unicode spaces, quotes, minus signs and full-width forms become ASCII, other characters '?'. */
Lines read_lines(const char *path);

void lines_free(Lines *lines);
