// OpenCL and CLBlast. Any call can fail, except those that retain or release.
//
// So that a case takes milliseconds, the shim keeps one real context and every built program until
// the process ends. The engine gets stand-ins for programs, whose "binary" is their source.
#include <CL/cl.h>
#include <clblast_c.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "host/device/program_cache.h"
#include "tests/faults/shim.h"

enum { MOST_PROGRAMS = 256 };

disguise shown_device;

void *__real_calloc(size_t count, size_t size);
void __real_free(void *memory);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static cl_context shared_context;

static __attribute__((always_inline)) inline cl_int injected_result(const char *function) {
    if (!must_fail(OPENCL_CALLS, function))
        return CL_SUCCESS;
    return is_shortage() ? CL_OUT_OF_RESOURCES : CL_INVALID_OPERATION;
}

// Returns from a function that gives a result.
#define MAY_FAIL(name)                                                                             \
    const cl_int refusal = injected_result(#name);                                                 \
    if (refusal != CL_SUCCESS)                                                                     \
    return refusal

// Returns from a function that gives an object, and a result through `result`.
#define MAY_FAIL_TO_MAKE(name)                                                                     \
    const cl_int refusal = injected_result(#name);                                                 \
    if (result)                                                                                    \
        *result = refusal;                                                                         \
    if (refusal != CL_SUCCESS)                                                                     \
    return NULL

static cl_int track_event(cl_int result, const cl_event *event, const char *function) {
    track(result == CL_SUCCESS && event ? *event : NULL, function);
    return result;
}

static bool may_release(const void *object, const char *function) {
    const bool is_held = untrack(object);
    if (!is_held)
        report_misuse(function);
    return is_held;
}

#define UNPACK(...) __VA_ARGS__

#define WRAP_CALL(name, parameters, arguments)                                                     \
    WRAP(name, cl_int, parameters) {                                                               \
        MAY_FAIL(name);                                                                            \
        return __real_##name arguments;                                                            \
    }

// A wait that fails has still seen the commands end.
#define WRAP_WAIT(name, parameters, arguments)                                                     \
    WRAP(name, cl_int, parameters) {                                                               \
        const cl_int result = __real_##name arguments;                                             \
        MAY_FAIL(name);                                                                            \
        return result;                                                                             \
    }

#define WRAP_MAKER(name, type, parameters, arguments)                                              \
    WRAP(name, type, (UNPACK parameters, cl_int * result)) {                                       \
        MAY_FAIL_TO_MAKE(name);                                                                    \
        return track(__real_##name(UNPACK arguments, result), #name);                              \
    }

#define WRAP_COMMAND(name, parameters, arguments)                                                  \
    WRAP(name, cl_int,                                                                             \
         (UNPACK parameters, cl_uint waits, const cl_event *after, cl_event *event)) {             \
        MAY_FAIL(name);                                                                            \
        return track_event(__real_##name(UNPACK arguments, waits, after, event), event, #name);    \
    }

#define WRAP_QUERY(name, parameters, arguments)                                                    \
    WRAP_CALL(name, (UNPACK parameters, cl_uint key, size_t size, void *value, size_t *used),      \
              (UNPACK arguments, key, size, value, used))

#define WRAP_RELEASE(name, type)                                                                   \
    WRAP(name, cl_int, (type object)) {                                                            \
        return may_release(object, #name) ? __real_##name(object) : CL_INVALID_VALUE;              \
    }

// clang-format off
WRAP_CALL(clGetPlatformIDs, (cl_uint most, cl_platform_id *ids, cl_uint *count), (most, ids, count))
WRAP_CALL(clSetKernelArg, (cl_kernel kernel, cl_uint index, size_t size, const void *value),
          (kernel, index, size, value))
WRAP_CALL(clFlush, (cl_command_queue queue), (queue))
WRAP_WAIT(clFinish, (cl_command_queue queue), (queue))
WRAP_WAIT(clWaitForEvents, (cl_uint count, const cl_event *events), (count, events))

WRAP_QUERY(clGetPlatformInfo, (cl_platform_id platform), (platform))
WRAP_QUERY(clGetKernelInfo, (cl_kernel kernel), (kernel))
WRAP_QUERY(clGetKernelWorkGroupInfo, (cl_kernel kernel, cl_device_id id), (kernel, id))
WRAP_QUERY(clGetEventInfo, (cl_event event), (event))
WRAP_QUERY(clGetEventProfilingInfo, (cl_event event), (event))

WRAP_MAKER(clCreateCommandQueue, cl_command_queue,
           (cl_context context, cl_device_id id, cl_command_queue_properties properties),
           (context, id, properties))
WRAP_MAKER(clCreateBuffer, cl_mem, (cl_context context, cl_mem_flags flags, size_t size, void *from),
           (context, flags, size, from))

WRAP_COMMAND(clEnqueueMarkerWithWaitList, (cl_command_queue queue), (queue))
WRAP_COMMAND(clEnqueueReadBuffer,
             (cl_command_queue queue, cl_mem from, cl_bool blocks, size_t at, size_t size, void *to),
             (queue, from, blocks, at, size, to))
WRAP_COMMAND(clEnqueueWriteBuffer,
             (cl_command_queue queue, cl_mem to, cl_bool blocks, size_t at, size_t size,
              const void *from),
             (queue, to, blocks, at, size, from))
WRAP_COMMAND(clEnqueueCopyBuffer,
             (cl_command_queue queue, cl_mem from, cl_mem to, size_t from_at, size_t to_at,
              size_t size),
             (queue, from, to, from_at, to_at, size))
WRAP_COMMAND(clEnqueueFillBuffer,
             (cl_command_queue queue, cl_mem to, const void *pattern, size_t width, size_t at,
              size_t size),
             (queue, to, pattern, width, at, size))
WRAP_COMMAND(clEnqueueNDRangeKernel,
             (cl_command_queue queue, cl_kernel kernel, cl_uint rank, const size_t *first,
              const size_t *range, const size_t *group),
             (queue, kernel, rank, first, range, group))
WRAP_COMMAND(clEnqueueUnmapMemObject, (cl_command_queue queue, cl_mem memory, void *pages),
             (queue, memory, pages))

WRAP_RELEASE(clReleaseCommandQueue, cl_command_queue)
WRAP_RELEASE(clReleaseMemObject, cl_mem)
WRAP_RELEASE(clReleaseKernel, cl_kernel)
WRAP_RELEASE(clReleaseEvent, cl_event)
// clang-format on

WRAP(clRetainEvent, cl_int, (cl_event event)) {
    return track_event(__real_clRetainEvent(event), &event, "clRetainEvent");
}

WRAP(clEnqueueMapBuffer, void *,
     (cl_command_queue queue, cl_mem memory, cl_bool blocks, cl_map_flags flags, size_t at,
      size_t size, cl_uint waits, const cl_event *after, cl_event *event, cl_int *result)) {
    MAY_FAIL_TO_MAKE(clEnqueueMapBuffer);
    return __real_clEnqueueMapBuffer(queue, memory, blocks, flags, at, size, waits, after, event,
                                     result);
}

// Devices

WRAP(clGetDeviceIDs, cl_int,
     (cl_platform_id platform, cl_device_type type, cl_uint most, cl_device_id *ids,
      cl_uint *count)) {
    static cl_device_id first; // set before a leader starts its team
    MAY_FAIL(clGetDeviceIDs);
    const cl_int result = __real_clGetDeviceIDs(platform, type, most, ids, count);
    if (result == CL_SUCCESS && !first)
        first = ids[0];
    if (result != CL_SUCCESS || ids[0] != first)
        return CL_DEVICE_NOT_FOUND;
    ids[1] = first;
    *count = 2;
    return CL_SUCCESS;
}

WRAP(clGetDeviceInfo, cl_int,
     (cl_device_id id, cl_device_info key, size_t size, void *value, size_t *used)) {
    MAY_FAIL(clGetDeviceInfo);
    const cl_int result = __real_clGetDeviceInfo(id, key, size, value, used);
    if (result != CL_SUCCESS)
        return result;
    if (key == CL_DEVICE_HOST_UNIFIED_MEMORY)
        *(cl_bool *)value = CL_FALSE;
    if (key == CL_DEVICE_MAX_MEM_ALLOC_SIZE && shown_device.largest_buffer > 0)
        *(cl_ulong *)value = (cl_ulong)shown_device.largest_buffer;
    if (key == CL_DEVICE_EXTENSIONS && shown_device.lacks_float64)
        for (char *found; (found = strstr(value, "cl_khr_fp64"));)
            *found = ' ';
    return CL_SUCCESS;
}

WRAP(clCreateContext, cl_context,
     (const cl_context_properties *properties, cl_uint count, const cl_device_id *ids,
      void(CL_CALLBACK *notify)(const char *, const void *, size_t, void *), void *closure,
      cl_int *result)) {
    MAY_FAIL_TO_MAKE(clCreateContext);
    pthread_mutex_lock(&lock);
    if (!shared_context)
        shared_context = __real_clCreateContext(properties, count, ids, NULL, NULL, result);
    if (shown_device.message)
        notify(shown_device.message, NULL, 0, closure);
    pthread_mutex_unlock(&lock);
    return track(shared_context, "clCreateContext");
}

WRAP(clReleaseContext, cl_int, (cl_context context)) {
    return may_release(context, "clReleaseContext") ? CL_SUCCESS : CL_INVALID_CONTEXT;
}

// Programs

struct _cl_program {
    cl_program real; // once it is built
    char text[];
};

static cl_program stand_in(const char *text, size_t length, const char *function) {
    cl_program program = __real_calloc(1, sizeof *program + length + 1);
    if (!program)
        abort();
    memcpy(program->text, text, length);
    return track(program, function);
}

WRAP(clCreateProgramWithSource, cl_program,
     (cl_context context, cl_uint count, const char **texts, const size_t *lengths,
      cl_int *result)) {
    (void)context, (void)count, (void)lengths;
    MAY_FAIL_TO_MAKE(clCreateProgramWithSource);
    return stand_in(texts[0], strlen(texts[0]), "clCreateProgramWithSource");
}

WRAP(clCreateProgramWithBinary, cl_program,
     (cl_context context, cl_uint count, const cl_device_id *ids, const size_t *lengths,
      const unsigned char **binaries, cl_int *each_result, cl_int *result)) {
    (void)context, (void)count, (void)ids, (void)each_result;
    MAY_FAIL_TO_MAKE(clCreateProgramWithBinary);
    return stand_in((const char *)binaries[0], lengths[0], "clCreateProgramWithBinary");
}

WRAP(clReleaseProgram, cl_int, (cl_program program)) {
    if (may_release(program, "clReleaseProgram"))
        __real_free(program);
    return CL_SUCCESS;
}

WRAP(clBuildProgram, cl_int,
     (cl_program program, cl_uint count, const cl_device_id *ids, const char *options,
      void(CL_CALLBACK *notify)(cl_program, void *), void *closure)) {
    static struct {
        uint64_t key;
        cl_program real;
        cl_int result;
    } built[MOST_PROGRAMS];
    if (must_fail(OPENCL_CALLS, "clBuildProgram"))
        return is_shortage() ? CL_OUT_OF_HOST_MEMORY : CL_BUILD_PROGRAM_FAILURE;
    const char *text = program->text;
    const uint64_t key = tr_program_cache_key((const char *[]){text, options}, 2);
    pthread_mutex_lock(&lock);
    int i = 0;
    while (built[i].real && built[i].key != key)
        if (++i == MOST_PROGRAMS)
            abort();
    if (!built[i].real) {
        built[i].key = key;
        built[i].real = __real_clCreateProgramWithSource(shared_context, 1, &text, NULL, NULL);
        built[i].result =
            __real_clBuildProgram(built[i].real, count, ids, options, notify, closure);
    }
    program->real = built[i].real;
    pthread_mutex_unlock(&lock);
    return built[i].result;
}

WRAP(clGetProgramInfo, cl_int,
     (cl_program program, cl_program_info key, size_t size, void *value, size_t *used)) {
    (void)size, (void)used;
    MAY_FAIL(clGetProgramInfo);
    const size_t length = strlen(program->text);
    if (key == CL_PROGRAM_BINARY_SIZES)
        *(size_t *)value = length;
    else
        memcpy(*(char **)value, program->text, length);
    return CL_SUCCESS;
}

WRAP(clGetProgramBuildInfo, cl_int,
     (cl_program program, cl_device_id id, cl_program_build_info key, size_t size, void *value,
      size_t *used)) {
    MAY_FAIL(clGetProgramBuildInfo);
    return program->real ? __real_clGetProgramBuildInfo(program->real, id, key, size, value, used)
                         : CL_INVALID_PROGRAM;
}

WRAP(clCreateKernelsInProgram, cl_int,
     (cl_program program, cl_uint most, cl_kernel *kernels, cl_uint *count)) {
    MAY_FAIL(clCreateKernelsInProgram);
    const cl_int result = __real_clCreateKernelsInProgram(program->real, most, kernels, count);
    for (cl_uint i = 0; result == CL_SUCCESS && i < *count; i++)
        track(kernels[i], "clCreateKernelsInProgram");
    return result;
}

// CLBlast, which the engine finds with dlsym

#define DEFINE_GEMV(name, real)                                                                    \
    static __typeof__(name) *real_##name;                                                          \
    static CLBlastStatusCode wrap_##name(                                                          \
        CLBlastLayout layout, CLBlastTranspose transpose, size_t m, size_t n, real alpha,          \
        cl_mem a, size_t a_at, size_t a_step, cl_mem x, size_t x_at, size_t x_step, real beta,     \
        cl_mem y, size_t y_at, size_t y_step, cl_command_queue *queue, cl_event *event) {          \
        MAY_FAIL(name);                                                                            \
        return track_event(real_##name(layout, transpose, m, n, alpha, a, a_at, a_step, x, x_at,   \
                                       x_step, beta, y, y_at, y_step, queue, event),               \
                           event, #name);                                                          \
    }

DEFINE_GEMV(CLBlastSgemv, float)
DEFINE_GEMV(CLBlastDgemv, double)

static CLBlastStatusCode keep_cache(void) {
    return CLBlastSuccess;
}

WRAP(dlsym, void *, (void *library, const char *name)) {
    void *found = __real_dlsym(library, name);
    if (strcmp(name, "CLBlastSgemv") == 0) {
        real_CLBlastSgemv = found;
        return wrap_CLBlastSgemv;
    }
    if (strcmp(name, "CLBlastDgemv") == 0) {
        real_CLBlastDgemv = found;
        return wrap_CLBlastDgemv;
    }
    return strcmp(name, "CLBlastClearCache") == 0 ? (void *)keep_cache : found;
}
