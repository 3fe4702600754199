// A preloaded library that shows PoCL's CPU device as a discrete GPU, and counts what the host asks
// of it. TEST_GPU holds any of these words:
//
//     no-fp64, no-atomics64   the extension is not listed, and a program that uses it fails to
//     build permute                 work-groups, and the work-items in each, run in a scrambled
//     order count                   the counts so far go to stderr whenever a device is closed
//
// TEST_GPU_MISCOMPILE="old=>new" replaces a piece of text in every program.
#include <CL/cl.h>
#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

// Looks the function up once, so that the host's time is not this library's.
#define FORWARD(name, ...)                                                                         \
    static __typeof__(name) *_Atomic real;                                                         \
    if (!real)                                                                                     \
        real = REAL(name);                                                                         \
    return real(__VA_ARGS__)

enum { MOST_DRIVER_THREADS = 1024 };

static atomic_long launches, arguments, waits, bytes_up, bytes_down;
static atomic_int driver_thread_count;
static clockid_t driver_clocks[MOST_DRIVER_THREADS];

static void require(bool holds) {
    if (!holds)
        abort();
}

static bool is_asked(const char *word) {
    const char *words = getenv("TEST_GPU");
    return words && strstr(words, word);
}

// The device

cl_int clGetDeviceIDs(cl_platform_id platform, cl_device_type type, cl_uint most, cl_device_id *ids,
                      cl_uint *count) {
    return type & CL_DEVICE_TYPE_GPU
               ? REAL(clGetDeviceIDs)(platform, CL_DEVICE_TYPE_CPU, most, ids, count)
               : CL_DEVICE_NOT_FOUND;
}

static void blank_out(char *text, const char *word) {
    for (char *found; (found = strstr(text, word));)
        memset(found, ' ', strlen(word));
}

cl_int clGetDeviceInfo(cl_device_id id, cl_device_info key, size_t size, void *value,
                       size_t *used) {
    const cl_int result = REAL(clGetDeviceInfo)(id, key, size, value, used);
    if (result != CL_SUCCESS || !value)
        return result;
    if (key == CL_DEVICE_TYPE)
        *(cl_device_type *)value = CL_DEVICE_TYPE_GPU;
    if (key == CL_DEVICE_HOST_UNIFIED_MEMORY)
        *(cl_bool *)value = CL_FALSE;
    if (key == CL_DEVICE_MAX_COMPUTE_UNITS)
        *(cl_uint *)value = 108;
    if (key == CL_DEVICE_LOCAL_MEM_SIZE)
        *(cl_ulong *)value = 48 << 10;
    if (key == CL_DEVICE_NAME)
        snprintf(value, size, "Disguised GPU");
    if (key == CL_DEVICE_EXTENSIONS && is_asked("no-fp64"))
        blank_out(value, "cl_khr_fp64");
    if (key == CL_DEVICE_EXTENSIONS && is_asked("no-atomics64")) {
        blank_out(value, "cl_khr_int64_base_atomics");
        blank_out(value, "cl_khr_int64_extended_atomics");
    }
    return result;
}

// Programs

static const char without_float64[] = "#undef cl_khr_fp64\n"
                                      "#define double no_float64\n"
                                      "#define double2 no_float64\n"
                                      "#define double3 no_float64\n"
                                      "#define double4 no_float64\n";

static const char without_atomics64[] = "#undef cl_khr_int64_base_atomics\n"
                                        "#undef cl_khr_int64_extended_atomics\n"
                                        "#undef atom_add\n#define atom_add no_atomics64\n"
                                        "#undef atom_cmpxchg\n#define atom_cmpxchg no_atomics64\n"
                                        "#undef atom_min\n#define atom_min no_atomics64\n"
                                        "#undef atom_max\n#define atom_max no_atomics64\n";

// Multiplying by a prime above n permutes the numbers below n.
static const char permutation[] =
    "#define SCRAMBLE(i, n) ((size_t)((n) - 1 - (ulong)(i) * 2654435761u % (n)))\n"
    "static size_t scrambled_item(void) { return SCRAMBLE(get_local_id(0), TR_GROUP); }\n"
    "static size_t scrambled_group(void) { return SCRAMBLE(get_group_id(0), get_num_groups(0)); }\n"
    "#define get_local_id(axis) scrambled_item()\n"
    "#define get_group_id(axis) scrambled_group()\n"
    "#define get_global_id(axis) (scrambled_group() * TR_GROUP + scrambled_item())\n";

static void print_miscompiled(const char *text, FILE *out) {
    const char *change = getenv("TEST_GPU_MISCOMPILE");
    const char *arrow = change ? strstr(change, "=>") : NULL;
    const size_t length = arrow ? (size_t)(arrow - change) : 0;
    for (const char *found; length > 0 && (found = memmem(text, strlen(text), change, length));
         text = found + length)
        fprintf(out, "%.*s%s", (int)(found - text), text, arrow + 2);
    fputs(text, out);
}

cl_program clCreateProgramWithSource(cl_context context, cl_uint count, const char **texts,
                                     const size_t *lengths, cl_int *result) {
    if (lengths) // CLBlast's
        return REAL(clCreateProgramWithSource)(context, count, texts, lengths, result);
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    require(out && count == 1);
    fputs(is_asked("no-fp64") ? without_float64 : "", out);
    fputs(is_asked("no-atomics64") ? without_atomics64 : "", out);
    fputs(is_asked("permute") ? permutation : "", out);
    print_miscompiled(texts[0], out);
    require(fclose(out) == 0);
    cl_program program =
        REAL(clCreateProgramWithSource)(context, 1, (const char **)&text, NULL, result);
    free(text);
    return program;
}

// The program cache must tell the disguises apart.
cl_int clGetPlatformInfo(cl_platform_id platform, cl_platform_info key, size_t size, void *value,
                         size_t *used) {
    const cl_int result = REAL(clGetPlatformInfo)(platform, key, size, value, used);
    const char *change = getenv("TEST_GPU_MISCOMPILE");
    if (result == CL_SUCCESS && value && key == CL_PLATFORM_NAME)
        snprintf(value, size, "PoCL%s%s%s%s%s", is_asked("no-fp64") ? " no-fp64" : "",
                 is_asked("no-atomics64") ? " no-atomics64" : "",
                 is_asked("permute") ? " permute" : "", change ? " " : "", change ? change : "");
    return result;
}

// Without float64, a constant such as 0.1 is a float.
cl_int clBuildProgram(cl_program program, cl_uint count, const cl_device_id *ids,
                      const char *options, void(CL_CALLBACK *notify)(cl_program, void *),
                      void *closure) {
    char *all;
    require(asprintf(&all, "%s%s", options ? options : "",
                     is_asked("no-fp64") ? " -cl-single-precision-constant" : "") >= 0);
    const cl_int result = REAL(clBuildProgram)(program, count, ids, all, notify, closure);
    free(all);
    return result;
}

// Counts

cl_int clEnqueueNDRangeKernel(cl_command_queue queue, cl_kernel kernel, cl_uint dimensions,
                              const size_t *offset, const size_t *range, const size_t *group,
                              cl_uint count, const cl_event *after, cl_event *event) {
    launches++;
    FORWARD(clEnqueueNDRangeKernel, queue, kernel, dimensions, offset, range, group, count, after,
            event);
}

cl_int clSetKernelArg(cl_kernel kernel, cl_uint index, size_t size, const void *value) {
    arguments++;
    FORWARD(clSetKernelArg, kernel, index, size, value);
}

cl_int clFinish(cl_command_queue queue) {
    waits++;
    FORWARD(clFinish, queue);
}

cl_int clWaitForEvents(cl_uint count, const cl_event *events) {
    waits++;
    FORWARD(clWaitForEvents, count, events);
}

cl_int clEnqueueReadBuffer(cl_command_queue queue, cl_mem from, cl_bool blocks, size_t offset,
                           size_t size, void *to, cl_uint count, const cl_event *after,
                           cl_event *event) {
    waits += blocks;
    bytes_down += (long)size;
    FORWARD(clEnqueueReadBuffer, queue, from, blocks, offset, size, to, count, after, event);
}

cl_int clEnqueueWriteBuffer(cl_command_queue queue, cl_mem to, cl_bool blocks, size_t offset,
                            size_t size, const void *from, cl_uint count, const cl_event *after,
                            cl_event *event) {
    waits += blocks;
    bytes_up += (long)size;
    FORWARD(clEnqueueWriteBuffer, queue, to, blocks, offset, size, from, count, after, event);
}

// PoCL's threads stand for the GPU, and last as long as the process.
int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *),
                   void *closure) {
    const int failure = REAL(pthread_create)(thread, attributes, start, closure);
    Dl_info place;
    if (!failure && dladdr((void *)start, &place) && strstr(place.dli_fname, "pocl")) {
        const int index = driver_thread_count++;
        require(index < MOST_DRIVER_THREADS);
        require(pthread_getcpuclockid(*thread, &driver_clocks[index]) == 0);
    }
    return failure;
}

static double seconds_on(clockid_t clock) {
    struct timespec time = {0};
    clock_gettime(clock, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

// The counts so far as JSON, for a program that wants those of one run among several.
const char *disguise_counts(void) {
    static char text[512];
    double seconds = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
    for (int i = 0; i < driver_thread_count; i++)
        seconds -= seconds_on(driver_clocks[i]);
    snprintf(text, sizeof text,
             "{\"launches\": %ld, \"arguments\": %ld, \"waits\": %ld, \"bytes_up\": %ld, "
             "\"bytes_down\": %ld, \"host_seconds\": %.6f}",
             launches, arguments, waits, bytes_up, bytes_down, seconds);
    return text;
}

// PoCL's threads are still there when a context is released, and may not be when the process ends.
cl_int clReleaseContext(cl_context context) {
    if (is_asked("count"))
        fprintf(stderr, "%s\n", disguise_counts());
    return REAL(clReleaseContext)(context);
}
