/* What Linux knows of this process. It uses no gms_* function, so that unload.c need not link one.
 */
#ifndef PROCESS_H
#define PROCESS_H

#include "host.h"

#include <string.h>
#include <time.h>
#include <unistd.h>

/* A number from /proc/self/status, such as "Threads:" or "VmSize:" (in KiB). */
static inline long process_status(const char *key) {
    FILE *file = fopen("/proc/self/status", "r");
    CHECK(file);
    char line[256];
    long value = -1;
    while (fgets(line, sizeof line, file))
        if (strncmp(line, key, strlen(key)) == 0)
            value = atol(line + strlen(key));
    fclose(file);
    CHECK(value >= 0);
    return value;
}

/* The kernel lists a thread for a moment after it has been joined, hence the patience. */
static inline int threads_settle_at(long count) {
    for (int wait = 0; wait < 5000 && process_status("Threads:") != count; wait++)
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    return process_status("Threads:") == count;
}

#endif
