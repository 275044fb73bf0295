/* A build of a space as a coroutine.
 *
 * Calling the interpreter from the library's progress callback is unsafe: Ctrl-C throws an
 * exception that C cannot catch, through the library's frames. So the build has a thread of its
 * own, which takes turns with the interpreter's. The two never run at once. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway.h"

struct build {
    const gms_model *model;
    const char *options;
    coroutine *thread;
    int has_ended, cancelled;
    double fraction;
    int32_t status;
    gms_space *space;
    char error[1024];
    int64_t n;
    int64_t partition[]; /* n labels, then the text of `options` */
};

static int32_t report(double fraction, void *user) {
    build *job = user;
    job->fraction = fraction;
    coroutine_pause(job->thread);
    return job->cancelled;
}

static void run(void *user) {
    build *job = user;
    job->status = gms_space_build_with(job->model, job->n ? job->partition : NULL, job->n,
                                       job->options, report, job, &job->space);
    /* The message belongs to this thread and goes with it. */
    snprintf(job->error, sizeof job->error, "%s", gms_last_error());
    job->has_ended = 1;
}

build *build_new(const gms_model *model, const int64_t *partition, int64_t n, const char *options) {
    build *job = calloc(1, sizeof *job + n * sizeof *partition + strlen(options) + 1);
    if (!job) {
        fail(GMS_ERROR_MEMORY, "out of memory for a build");
        return NULL;
    }
    job->model = model;
    job->n = n;
    if (n)
        memcpy(job->partition, partition, n * sizeof *partition);
    job->options = strcpy((char *)(job->partition + n), options);
    job->thread = coroutine_new(run, job);
    if (!job->thread) {
        free(job);
        fail(GMS_ERROR_MEMORY, "cannot start a thread for the build");
        return NULL;
    }
    return job;
}

gms_space *build_resume(build *job, double *fraction) {
    if (job->has_ended)
        fail(GMS_ERROR_STATE, "this build has ended");
    coroutine_resume(job->thread);
    if (job->status < 0)
        fail(job->status, "%s", job->error);
    *fraction = job->fraction;
    if (!job->has_ended)
        return NULL;
    gms_space *space = job->space;
    job->space = NULL;
    return space;
}

void build_free(build *job) {
    job->cancelled = 1;
    while (!job->has_ended)
        coroutine_resume(job->thread);
    coroutine_free(job->thread);
    gms_space_free(job->space);
    free(job);
}
