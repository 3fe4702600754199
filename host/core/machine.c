#include "host/core/machine.h"

#include <limits.h>
#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#ifdef __x86_64__
#include <cpuid.h>
#endif

#include "host/core/numbers.h"

static tr_simd widest_simd(void) {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
        !__builtin_cpu_supports("bmi2"))
        return TR_SIMD_BASELINE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        return TR_SIMD_AVX512;
    return TR_SIMD_AVX2;
#else
    return TR_SIMD_BASELINE;
#endif
}

const char *tr_simd_name(tr_simd simd) {
    static const char *const names[] = {"baseline", "avx2", "avx512"};
    return names[simd];
}

tr_simd tr_machine_simd(void) {
    const tr_simd widest = widest_simd();
    const char *wanted = getenv("TAILRACE_SIMD");
    for (tr_simd simd = TR_SIMD_BASELINE; wanted && simd < widest; simd++)
        if (strcmp(wanted, tr_simd_name(simd)) == 0)
            return simd;
    return widest;
}

const char *tr_machine_processor(char name[72]) {
    unsigned brand[13] = {0};
#ifdef __x86_64__
    for (unsigned *part = brand, leaf = 0x80000002; part < brand + 12; part += 4, leaf++)
        __get_cpuid(leaf, &part[0], &part[1], &part[2], &part[3]);
#endif
    struct utsname system = {0};
    uname(&system);
    const char *text = brand[0] ? (const char *)brand : system.machine;
    int length = snprintf(name, 72, "%s", text + strspn(text, " "));
    while (length > 0 && name[length - 1] == ' ')
        name[--length] = '\0';
    return name;
}

// The first two numbers of a file of a control group; 0 for "max", or for what is not there.
static void read_numbers(const char *folder, const char *name, double numbers[2]) {
    char path[PATH_MAX + 128], text[64] = "", *next = text;
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "re");
    if (file && !fgets(text, sizeof text, file))
        text[0] = '\0';
    if (file)
        fclose(file);
    for (int i = 0; i < 2; i++)
        numbers[i] = (double)strtoll(next, &next, 10);
}

static double memory_limit(const char *folder, int version) {
    double bytes[2];
    read_numbers(folder, version == 1 ? "memory.limit_in_bytes" : "memory.max", bytes);
    return bytes[0];
}

static double processor_limit(const char *folder, int version) {
    double quota[2], period[2];
    read_numbers(folder, version == 1 ? "cpu.cfs_quota_us" : "cpu.max", quota);
    if (version == 1)
        read_numbers(folder, "cpu.cfs_period_us", period);
    const double length = version == 1 ? period[0] : quota[1];
    return length > 0 ? quota[0] / length : 0;
}

// Lowers `lowest` to the limit on each control group of this process, and on their ancestors.
static double lowest_limit(const char *controller,
                           double (*limit_of)(const char *folder, int version), double lowest) {
    FILE *groups = fopen("/proc/self/cgroup", "re");
    if (!groups)
        return lowest;
    for (char line[PATH_MAX]; fgets(line, sizeof line, groups);) {
        char *rest = line, folder[PATH_MAX], listed[PATH_MAX + 2], wanted[32];
        strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":");
        char *group = strsep(&rest, "\n");
        if (!group)
            continue;
        snprintf(listed, sizeof listed, ",%s,", controllers);
        snprintf(wanted, sizeof wanted, ",%s,", controller);
        const int version = controllers[0] ? 1 : 2;
        for (char *end = group + strlen(group); end && (version == 2 || strstr(listed, wanted));
             end = strrchr(group, '/')) {
            *end = '\0';
            snprintf(folder, sizeof folder, "/sys/fs/cgroup/%s%s", controllers, group);
            const double limit = limit_of(folder, version);
            lowest = limit > 0 ? TR_MIN(lowest, limit) : lowest;
        }
    }
    fclose(groups);
    return lowest;
}

int tr_machine_cores(void) {
    return (int)ceil(lowest_limit("cpu", processor_limit, omp_get_num_procs()));
}

int64_t tr_machine_memory(void) {
    return (int64_t)lowest_limit("memory", memory_limit,
                                 (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE));
}

// getrusage would count the process that started this one, from before its exec.
int64_t tr_machine_peak_resident(void) {
    int64_t kibibytes = 0;
    FILE *status = fopen("/proc/self/status", "re");
    if (!status)
        return 0;
    for (char line[256]; kibibytes == 0 && fgets(line, sizeof line, status);)
        if (strncmp(line, "VmHWM:", 6) == 0)
            kibibytes = strtoll(line + 6, NULL, 10);
    fclose(status);
    return kibibytes * TR_KIB;
}

double tr_machine_now(void) {
    return omp_get_wtime();
}
