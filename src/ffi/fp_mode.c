/* Switches the floating-point environment around a call. Rust code must only ever run in the
   default one, so the switch cannot be written in Rust. */
#include <fenv.h>
#include <stddef.h>

#ifdef _MSC_VER
#define _Thread_local __declspec(thread)
#endif

/* MinGW's FE_DFL_ENV resets the x87 unit alone, so the vector unit's register is set apart. */
#ifdef __SSE__
#include <xmmintrin.h>
#else
#define _mm_getcsr() 0u
#define _mm_setcsr(bits) (void)(bits)
#endif
enum { DEFAULT_MXCSR = 0x1f80 };

typedef void (*task_fn)(void *);

typedef struct {
    fenv_t environment;
    unsigned mxcsr;
} Mode;

/* The host's mode, while this thread is inside the library. */
static _Thread_local const Mode *host_mode;

static void enter_default_mode(void) {
    fesetenv(FE_DFL_ENV);
    _mm_setcsr(DEFAULT_MXCSR);
}

static void enter_host_mode(void) {
    if (host_mode != NULL) {
        fesetenv(&host_mode->environment);
        _mm_setcsr(host_mode->mxcsr);
    }
}

/* Runs the library's code with no traps, rounding to nearest and no flushing to zero. Threads
   that it starts have that mode too. The host gets back its mode and its flags. */
void gmsflow_in_default_mode(task_fn task, void *data) {
    const Mode *outer = host_mode;
    Mode saved = {.mxcsr = _mm_getcsr()};
    fegetenv(&saved.environment);
    enter_default_mode();
    host_mode = &saved;
    task(data);
    enter_host_mode();
    host_mode = outer;
}

/* The host's callbacks run in the host's mode. */
int gmsflow_call_progress(int (*callback)(double, void *), double fraction, void *user) {
    enter_host_mode();
    int answer = callback(fraction, user);
    enter_default_mode();
    return answer;
}

void gmsflow_call_log(void (*callback)(int, const char *, void *), int level, const char *message,
                      void *user) {
    enter_host_mode();
    callback(level, message, user);
    enter_default_mode();
}
