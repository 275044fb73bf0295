#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>
#else
#include <pthread.h>
#include <sys/time.h>
#endif
#include <stdlib.h>

#ifndef _WIN32
#pragma GCC visibility push(hidden)
#endif
#include "system.h"

/* What a main thread has; the default for other threads is far less on some systems. */
#define STACK_BYTES (8 << 20)

typedef enum { MAKER, BODY } party;

struct coroutine {
    void (*body)(void *);
    void *data;
#ifdef _WIN32
    HANDLE thread, turn[2];
#else
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t turn_changed;
    party turn;
#endif
};

static void run(coroutine *self);

#ifdef _WIN32

static void give_turn(coroutine *self, party next) { SetEvent(self->turn[next]); }

static void await_turn(coroutine *self, party own) {
    WaitForSingleObject(self->turn[own], INFINITE);
}

static unsigned __stdcall entry(void *self) {
    run(self);
    return 0;
}

static int start(coroutine *self) {
    self->turn[MAKER] = CreateEventW(NULL, FALSE, FALSE, NULL);
    self->turn[BODY] = CreateEventW(NULL, FALSE, FALSE, NULL);
    if (self->turn[MAKER] && self->turn[BODY])
        self->thread = (HANDLE)_beginthreadex(NULL, STACK_BYTES, entry, self,
                                              STACK_SIZE_PARAM_IS_A_RESERVATION, NULL);
    return self->thread != NULL;
}

static void join(coroutine *self) {
    WaitForSingleObject(self->thread, INFINITE);
    CloseHandle(self->thread);
}

static void dispose(coroutine *self) {
    for (int own = MAKER; own <= BODY; own++)
        if (self->turn[own])
            CloseHandle(self->turn[own]);
    free(self);
}

int64_t microseconds_since_1970(void) {
    FILETIME now; /* tenths of a microsecond since 1601 */
    GetSystemTimeAsFileTime(&now);
    return ((int64_t)now.dwHighDateTime << 32 | now.dwLowDateTime) / 10 - 11644473600000000;
}

#else

static void give_turn(coroutine *self, party next) {
    pthread_mutex_lock(&self->lock);
    self->turn = next;
    pthread_cond_signal(&self->turn_changed);
    pthread_mutex_unlock(&self->lock);
}

static void await_turn(coroutine *self, party own) {
    pthread_mutex_lock(&self->lock);
    while (self->turn != own)
        pthread_cond_wait(&self->turn_changed, &self->lock);
    pthread_mutex_unlock(&self->lock);
}

static void *entry(void *self) {
    run(self);
    return NULL;
}

static int start(coroutine *self) {
    pthread_mutex_init(&self->lock, NULL);
    pthread_cond_init(&self->turn_changed, NULL);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    int refused = pthread_create(&self->thread, &attributes, entry, self);
    pthread_attr_destroy(&attributes);
    return !refused;
}

static void join(coroutine *self) { pthread_join(self->thread, NULL); }

static void dispose(coroutine *self) {
    pthread_cond_destroy(&self->turn_changed);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

int64_t microseconds_since_1970(void) {
    struct timeval now;
    gettimeofday(&now, NULL);
    return (int64_t)now.tv_sec * 1000000 + now.tv_usec;
}

#endif

static void run(coroutine *self) {
    await_turn(self, BODY);
    self->body(self->data);
    give_turn(self, MAKER);
}

coroutine *coroutine_new(void (*body)(void *), void *data) {
    coroutine *self = calloc(1, sizeof *self);
    if (!self)
        return NULL;
    self->body = body;
    self->data = data;
    if (start(self))
        return self;
    dispose(self);
    return NULL;
}

void coroutine_resume(coroutine *self) {
    give_turn(self, BODY);
    await_turn(self, MAKER);
}

void coroutine_pause(coroutine *self) {
    give_turn(self, MAKER);
    await_turn(self, BODY);
}

void coroutine_free(coroutine *self) {
    join(self);
    dispose(self);
}

int to_utf8(const uint16_t *units, size_t n, char *out) {
    static const unsigned char first_byte[] = {0, 0xC0, 0xE0, 0xF0};
    for (size_t i = 0; i < n; i++) {
        uint32_t code = units[i];
        if (code >> 10 == 0xD800 >> 10 && i + 1 < n && units[i + 1] >> 10 == 0xDC00 >> 10)
            code = 0x10000 + ((code & 0x3FF) << 10 | (units[++i] & 0x3FF));
        if (code == 0 || (code >= 0xD800 && code < 0xE000))
            return 0;
        int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
        *out++ = (char)(first_byte[more] | code >> 6 * more);
        while (more--)
            *out++ = (char)(0x80 | (code >> 6 * more & 0x3F));
    }
    return 1;
}
