/* Our threads neither pile onto the core of a pinned caller nor oversubscribe a shared node. */
#include "process.h"

#include <dirent.h>
#include <pthread.h>
#include <sched.h>

static Flow flow;

static int own_cores(void) {
    cpu_set_t cores;
    CHECK(sched_getaffinity(0, sizeof cores, &cores) == 0);
    return CPU_COUNT(&cores);
}

/* The fewest cores that any of the library's threads may use. */
static int fewest_cores(void) {
    int fewest = CPU_SETSIZE;
    DIR *threads = opendir("/proc/self/task");
    CHECK(threads);
    // cppcheck-suppress readdirCalled ; each call has its own stream
    for (const struct dirent *thread; (thread = readdir(threads));) {
        char path[300], name[32] = "";
        snprintf(path, sizeof path, "/proc/self/task/%s/comm", thread->d_name);
        FILE *file = fopen(path, "r");
        if (!file)
            continue;
        cpu_set_t cores;
        if (fgets(name, sizeof name, file) && strcmp(name, "gmsflow\n") == 0 &&
            sched_getaffinity(atoi(thread->d_name), sizeof cores, &cores) == 0 &&
            CPU_COUNT(&cores) < fewest)
            fewest = CPU_COUNT(&cores);
        fclose(file);
    }
    closedir(threads);
    return fewest;
}

/* How many threads a new solver has. They must have room to run side by side. */
static int threads_with(const char *options) {
    const int before = own_cores();
    gms_solver *solver = NULL;
    double threads = 0;
    OK(gms_solver_new(flow.space, options, &solver));
    OK(gms_solver_stat(solver, "threads", &threads));
    CHECK(fewest_cores() >= threads && own_cores() == before);
    gms_solver_free(solver);
    return (int)threads;
}

#ifdef _OPENMP
#include <omp.h>

/* With OMP_PROC_BIND, before the host's first parallel region. */
static void run(void) {
    CHECK(own_cores() == 1);
    CHECK(threads_with("") == (omp_get_num_places() > 1 ? 2 : 1));
}
#elif defined LOADS_OPENMP
#include <dlfcn.h>

/* The same, where OpenMP came with a module, as in Python. */
static void run(void) {
    const int cores = own_cores();
    CHECK(dlopen("libgomp.so.1", RTLD_NOW | RTLD_LOCAL) && own_cores() == 1);
    CHECK(threads_with("") == (cores > 1 ? 2 : 1));
}
#else
static void pin(void) {
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(sched_getcpu(), &one);
    CHECK(sched_setaffinity(0, sizeof one, &one) == 0);
}

static void *pinned_worker(void *cores) {
    pin();
    CHECK(threads_with("") == 1);
    CHECK(threads_with("threads=2") == 2 || *(const int *)cores == 1);
    return NULL;
}

static int threads_if(const char *variable, const char *format, int count) {
    char value[32];
    snprintf(value, sizeof value, format, count);
    CHECK(setenv(variable, value, 1) == 0);
    const int threads = threads_with("");
    CHECK(unsetenv(variable) == 0);
    return threads;
}

static void run(void) {
    int cores = own_cores();
    CHECK(unsetenv("OMP_NUM_THREADS") == 0);
    const int alone = threads_with("");
    CHECK(threads_if("OMPI_COMM_WORLD_LOCAL_SIZE", "%d", 1) == alone);
    CHECK(threads_if("OMPI_COMM_WORLD_LOCAL_SIZE", "%d", CPU_SETSIZE) == 1);
    CHECK(threads_if("MPI_LOCALNRANKS", "%d", cores) == 1);
    CHECK(threads_if("SLURM_STEP_TASKS_PER_NODE", "%d(x3),1", cores) == 1);
    if (cores == 1)
        return;

    pthread_t worker;
    CHECK(pthread_create(&worker, NULL, pinned_worker, &cores) == 0);
    CHECK(pthread_join(worker, NULL) == 0);

    /* As a launcher binds a rank. */
    CHECK(threads_settle_at(1));
    pin();
    CHECK(threads_with("threads=4") == 1);
    CHECK(threads_if("OMP_NUM_THREADS", "%d", 4) == 1);
}
#endif

int main(void) {
    flow = flow_open(TWO_POINT, 20, "threads=1");
    run();
    flow_close(&flow);
    puts("done");
}
