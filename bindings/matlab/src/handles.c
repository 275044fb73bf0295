/* The table of live handles. The gateway is locked in memory while it has entries, so that
 * `clear mex` leaves objects working. */
#include <stdlib.h>

#include "gateway.h"

typedef struct entry {
    struct entry *next;
    double number;
    handle_kind kind;
    void *pointer;
    const void *borrowed;
} entry;

static const char *const kind_names[] = {"model", "space", "solver", "build", "matrix"};
static entry *entries;

/* Numbers count on from the time of loading in microseconds, so that one left over from an
 * earlier load of the gateway never names a new handle. */
static double next_number(void) {
    static double last;
    if (last == 0)
        last = (double)microseconds_since_1970();
    return ++last;
}

static void destroy(handle_kind kind, void *pointer) {
    switch (kind) {
    case MODEL:
        gms_model_free(pointer);
        break;
    case SPACE:
        gms_space_free(pointer);
        break;
    case SOLVER:
        gms_solver_free(pointer);
        break;
    case BUILD:
        build_free(pointer);
        break;
    case MATRIX:
        gms_matrix_free(pointer);
        break;
    }
}

static entry *find(double number) {
    entry *found = entries;
    while (found && found->number != number)
        found = found->next;
    return found;
}

/* Frees `doomed` after its borrowers, which are newer and so come first in the list. */
static void remove_entry(const entry *doomed) {
    for (entry **link = &entries;;) {
        entry *current = *link;
        int last = current == doomed;
        if (last || current->borrowed == doomed->pointer) {
            *link = current->next;
            destroy(current->kind, current->pointer);
            free(current);
        } else {
            link = &current->next;
        }
        if (last)
            return;
    }
}

mxArray *adopt(handle_kind kind, void *pointer, const void *borrowed) {
    entry *added = malloc(sizeof *added);
    if (!added) {
        destroy(kind, pointer);
        fail(GMS_ERROR_MEMORY, "out of memory for a new %s", kind_names[kind]);
        return NULL;
    }
    if (!entries)
        mexLock();
    *added = (entry){entries, next_number(), kind, pointer, borrowed};
    entries = added;
    return mxCreateDoubleScalar(added->number);
}

void *lookup(handle_kind kind, const mxArray *number) {
    const entry *found = find(real(number, "handle"));
    if (found && found->kind == kind)
        return found->pointer;
    if (found)
        fail(GMS_ERROR_ARGUMENT, "a %s was given where a %s is needed", kind_names[found->kind],
             kind_names[kind]);
    fail(GMS_ERROR_STATE, "this %s no longer exists: it was deleted, or comes from a saved file",
         kind_names[kind]);
    return NULL;
}

void release(double number) {
    const entry *found = find(number);
    if (!found)
        return;
    remove_entry(found);
    if (!entries)
        mexUnlock();
}

void release_all(void) {
    while (entries)
        remove_entry(entries);
}

int64_t live_handles(void) {
    int64_t count = 0;
    for (const entry *e = entries; e; e = e->next)
        count++;
    return count;
}
