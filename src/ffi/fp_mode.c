/* Switches the floating-point environment around a call. Rust code must only ever run in the
   default one, so the switch cannot be written in Rust. */
#include <fenv.h>
#include <stddef.h>

#ifdef _MSC_VER
#define _Thread_local __declspec(thread)
#endif

typedef void (*task_fn)(void *);

/* The host's environment, while this thread is inside the library. */
static _Thread_local const fenv_t *host_mode;

/* Runs the library's code with no traps, rounding to nearest and no flushing to zero. Threads
   that it starts inherit that. The host gets back its mode and its flags. */
void gmsflow_in_default_mode(task_fn task, void *data) {
    const fenv_t *outer = host_mode;
    fenv_t saved;
    fegetenv(&saved);
    fesetenv(FE_DFL_ENV);
    host_mode = &saved;
    task(data);
    host_mode = outer;
    fesetenv(&saved);
}

static void enter_host_mode(void) {
    if (host_mode != NULL) {
        fesetenv(host_mode);
    }
}

/* The host's callbacks run in the host's mode. */
int gmsflow_call_progress(int (*callback)(double, void *), double fraction, void *user) {
    enter_host_mode();
    int answer = callback(fraction, user);
    fesetenv(FE_DFL_ENV);
    return answer;
}

void gmsflow_call_log(void (*callback)(int, const char *, void *), int level, const char *message,
                      void *user) {
    enter_host_mode();
    callback(level, message, user);
    fesetenv(FE_DFL_ENV);
}
