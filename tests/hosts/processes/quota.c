/* The ranks of a node share a cgroup's quota of cores. The functions below stand in for the C
 * library's, and show a machine of 16 cores with a quota of 6. */
#include "process.h"

#include <fcntl.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/syscall.h>

int sched_getaffinity(pid_t thread, size_t size, cpu_set_t *cores) {
    (void)thread;
    CPU_ZERO_S(size, cores);
    for (size_t core = 0; core < 16; core++)
        CPU_SET_S(core, size, cores);
    return 0;
}

int open64(const char *path, int flags, ...) {
    if (strcmp(path, "/proc/self/cgroup") == 0)
        path = "quota.cgroup";
    if (strcmp(path, "/proc/self/mountinfo") == 0)
        path = "quota.mountinfo";
    return (int)syscall(SYS_openat, AT_FDCWD, path, flags, 0600);
}

static void put(const char *path, const char *format, const char *word) {
    FILE *file = fopen(path, "w");
    CHECK(file && fprintf(file, format, word) > 0 && fclose(file) == 0);
}

static int threads_among(const Flow *flow, const char *ranks) {
    gms_solver *solver = NULL;
    double threads = 0;
    CHECK(setenv("OMPI_COMM_WORLD_LOCAL_SIZE", ranks, 1) == 0);
    OK(gms_solver_new(flow->space, "", &solver));
    OK(gms_solver_stat(solver, "threads", &threads));
    gms_solver_free(solver);
    return (int)threads;
}

int main(void) {
    mkdir("quota.job", 0700);
    put("quota.cgroup", "1:cpu:/%s\n", "quota.job");
    put("quota.mountinfo", "1 1 0:1 / %s rw - cgroup cgroup rw,cpu\n", "/proc/self/cwd");
    put("quota.job/cpu.cfs_quota_us", "%s\n", "600000");
    put("quota.job/cpu.cfs_period_us", "%s\n", "100000");
    CHECK(unsetenv("OMP_NUM_THREADS") == 0);
    Flow flow = flow_open(TWO_POINT, 20, "threads=1");
    CHECK(threads_among(&flow, "1") == 6);
    CHECK(threads_among(&flow, "2") == 3);
    CHECK(threads_among(&flow, "8") == 1);
    flow_close(&flow);
    puts("done");
}
