/* A build of a space as a coroutine.
 *
 * Calling the interpreter from the library's progress callback is unsafe: Ctrl-C throws an
 * exception that C cannot catch, through the library's frames. So the build has a thread of its
 * own, which takes turns with the interpreter's. The two never run at once. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway.h"

/* What a main thread has; the default for other threads is far less on some systems. */
#define STACK_BYTES (8 << 20)

struct build {
    const gms_model *model;
    const char *options;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t turn_changed;
    enum { PAUSED, RUNNING, ENDED } state;
    int cancelled;
    double fraction;
    int32_t status;
    gms_space *space;
    char error[1024];
    int64_t n;
    int64_t partition[]; /* n labels, then the text of `options` */
};

static void set_state(build *job, int state) {
    pthread_mutex_lock(&job->lock);
    job->state = state;
    pthread_cond_signal(&job->turn_changed);
    pthread_mutex_unlock(&job->lock);
}

static void wait_while(build *job, int state) {
    pthread_mutex_lock(&job->lock);
    while ((int)job->state == state)
        pthread_cond_wait(&job->turn_changed, &job->lock);
    pthread_mutex_unlock(&job->lock);
}

static int32_t report(double fraction, void *user) {
    build *job = user;
    job->fraction = fraction;
    set_state(job, PAUSED);
    wait_while(job, PAUSED);
    return job->cancelled;
}

static void *run(void *user) {
    build *job = user;
    wait_while(job, PAUSED);
    job->status = gms_space_build_with(job->model, job->n ? job->partition : NULL, job->n,
                                       job->options, report, job, &job->space);
    /* The message belongs to this thread and goes with it. */
    snprintf(job->error, sizeof job->error, "%s", gms_last_error());
    set_state(job, ENDED);
    return NULL;
}

static void take_turn(build *job) {
    set_state(job, RUNNING);
    wait_while(job, RUNNING);
}

static void dispose(build *job) {
    pthread_cond_destroy(&job->turn_changed);
    pthread_mutex_destroy(&job->lock);
    gms_space_free(job->space);
    free(job);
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
    pthread_mutex_init(&job->lock, NULL);
    pthread_cond_init(&job->turn_changed, NULL);

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int refused = pthread_create(&job->thread, &attributes, run, job);
    pthread_attr_destroy(&attributes);
    if (refused) {
        dispose(job);
        fail(GMS_ERROR_MEMORY, "cannot start a thread for the build: %s", strerror(refused));
        return NULL;
    }
    return job;
}

gms_space *build_resume(build *job, double *fraction) {
    if (job->state == ENDED)
        fail(GMS_ERROR_STATE, "this build has ended");
    take_turn(job);
    if (job->status < 0)
        fail(job->status, "%s", job->error);
    *fraction = job->fraction;
    if (job->state != ENDED)
        return NULL;
    gms_space *space = job->space;
    job->space = NULL;
    return space;
}

void build_free(build *job) {
    job->cancelled = 1;
    while (job->state != ENDED)
        take_turn(job);
    pthread_join(job->thread, NULL);
    dispose(job);
}
