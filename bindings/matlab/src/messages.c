/* Errors and log lines. The library logs from inside its calls, where the interpreter must not
 * run, so the lines wait here until the call has returned. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway.h"

static char *pending;

static const char *identifier(int32_t status) {
    switch (status) {
    case GMS_ERROR_ARGUMENT:
        return "gmsflow:argument";
    case GMS_ERROR_OPTION:
        return "gmsflow:option";
    case GMS_ERROR_STATE:
        return "gmsflow:state";
    case GMS_ERROR_UNBALANCED:
        return "gmsflow:unbalanced";
    case GMS_ERROR_LIMIT:
        return "gmsflow:limit";
    case GMS_ERROR_MEMORY:
        return "gmsflow:memory";
    case GMS_ERROR_FILE:
        return "gmsflow:file";
    case GMS_ERROR_CANCELLED:
        return "gmsflow:cancelled";
    default:
        return "gmsflow:internal";
    }
}

void fail(int32_t status, const char *format, ...) {
    char message[4096];
    va_list values;
    va_start(values, format);
    vsnprintf(message, sizeof message, format, values);
    va_end(values);
    print_log();
    mexErrMsgIdAndTxt(identifier(status), "%s", message);
}

void check(int32_t status) {
    if (status < 0)
        fail(status, "%s", gms_last_error());
}

static void keep_line(int32_t level, const char *message, void *user) {
    (void)level;
    (void)user;
    size_t used = pending ? strlen(pending) : 0;
    size_t room = strlen(message) + sizeof "gmsflow: \n";
    char *grown = realloc(pending, used + room);
    if (!grown)
        return;
    snprintf(grown + used, room, "gmsflow: %s\n", message);
    pending = grown;
}

void collect_log(int32_t level) {
    check(level ? gms_set_log(keep_line, level, NULL) : gms_set_log(NULL, GMS_LOG_WARNING, NULL));
}

void print_log(void) {
    if (!pending)
        return;
    mexPrintf("%s", pending);
    free(pending);
    pending = NULL;
}
