/* Failure, memory, files and the clock. Whatever cannot be done ends the program with a message. */
#pragma once

#include <stdint.h>
#include <stdio.h>

#ifdef _MSC_VER
#define strncasecmp _strnicmp
#define FAILS __declspec(noreturn)
#else
#include <strings.h>
#define FAILS __attribute__((noreturn, format(printf, 1, 2)))
#endif

FAILS void fail(const char *format, ...);

/* Zeroed memory for `count` items. */
void *allocate(int64_t count, size_t size);

/* The program's arguments in UTF-8, which Windows does not pass to main. */
char **utf8_arguments(int *argc, char **argv);

/* The path is UTF-8. */
FILE *open_file(const char *path, const char *mode);

/* Closes a file, and fails if any read or write on it went wrong. */
void close_file(FILE *file, const char *path);

/* Seconds on a monotonic clock. */
double now(void);
