/* Failure, memory, files and the clock. Whatever cannot be done ends the program with a message. */
#pragma once

#include <stdint.h>
#include <stdio.h>

__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);

/* Zeroed memory for `count` items. */
void *allocate(int64_t count, size_t size);

FILE *open_file(const char *path, const char *mode);

/* Closes a file, and fails if any read or write on it went wrong. */
void close_file(FILE *file, const char *path);

/* Seconds on a monotonic clock. */
double now(void);
