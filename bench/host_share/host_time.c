// host_time PIPELINE DEVICE RUNS: runs a pipeline with one thread, and prints a JSON list of the
// disguised GPU's counts after each run, with the CPU time that has gone into reading files.
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/types.h>
#include <time.h>

#include "pipeline/tailrace.h"

const char *disguise_counts(void);
ssize_t pread(int descriptor, void *to, size_t size, off_t offset); // in place of the C library's

static _Atomic int64_t reading_nanoseconds;

static int64_t thread_nanoseconds(void) {
    struct timespec time = {0};
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return time.tv_sec * 1000000000 + time.tv_nsec;
}

ssize_t pread(int descriptor, void *to, size_t size, off_t offset) {
    __typeof__(pread) *real = dlsym(RTLD_NEXT, __func__);
    const int64_t start = thread_nanoseconds();
    const ssize_t result = real(descriptor, to, size, offset);
    reading_nanoseconds += thread_nanoseconds() - start;
    return result;
}

static void require(const tailrace_engine *engine, tailrace_status status) {
    if (status == TAILRACE_OK)
        return;
    fprintf(stderr, "%s\n", tailrace_error(engine));
    exit(1);
}

int main(int count, char **arguments) {
    if (count != 4)
        return 2;
    tailrace_engine *engine = tailrace_create();
    require(engine, tailrace_load_file(engine, arguments[1]));
    require(engine, tailrace_configure(engine, "device", arguments[2]));
    require(engine, tailrace_configure(engine, "threads", "1"));
    require(engine, tailrace_configure(engine, "fallback", "false"));
    for (long run = 0; run < strtol(arguments[3], NULL, 10); run++) {
        require(engine, tailrace_run(engine, NULL, NULL));
        printf("%s{\"counts\": %s, \"reading\": %.6f}", run ? ", " : "[", disguise_counts(),
               1e-9 * (double)reading_nanoseconds);
    }
    puts("]");
    tailrace_destroy(engine);
    return 0;
}
