/* system.c: all that differs between Windows and POSIX. It needs no interpreter. */
#ifndef GMSFLOW_SYSTEM_H
#define GMSFLOW_SYSTEM_H

#include <stddef.h>
#include <stdint.h>

/* A function on a thread of its own, which takes turns with its maker. They never run at once. */
typedef struct coroutine coroutine;

/* It waits for its first turn. NULL if there is no room for a thread. */
coroutine *coroutine_new(void (*body)(void *), void *data);
/* Lets the body run until it pauses or returns. */
void coroutine_resume(coroutine *self);
/* For the body: hands the turn back, and waits for the next. */
void coroutine_pause(coroutine *self);
/* The body must have returned. */
void coroutine_free(coroutine *self);

int64_t microseconds_since_1970(void);

/* Writes n units of UTF-16 as at most 3 n bytes. Gives 0 at a NUL, or at half a surrogate pair. */
int to_utf8(const uint16_t *units, size_t n, char *out);

#endif
