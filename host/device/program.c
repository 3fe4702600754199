#include "host/device/program.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/program_cache.h"

enum { MOST_KERNELS = 64 };

static void unload(void *object) {
    tr_program *program = object;
    while (program->kernel_count > 0)
        clReleaseKernel(program->kernels[--program->kernel_count].handle);
    if (program->handle)
        clReleaseProgram(program->handle);
    program->handle = NULL;
}

static bool build_from_cache(const tr_opencl *cl, tr_program *program, const char *options,
                             uint64_t key) {
    TR_SCOPED tr_arena scratch = {0};
    size_t size;
    const unsigned char *binary = tr_program_cache_load(&scratch, key, &size);
    if (!binary)
        return false;
    program->handle =
        clCreateProgramWithBinary(cl->context, 1, &cl->id, &size, &binary, NULL, NULL);
    if (program->handle &&
        clBuildProgram(program->handle, 1, &cl->id, options, NULL, NULL) != CL_SUCCESS)
        unload(program);
    return program->handle != NULL;
}

static void save_to_cache(const tr_program *program, uint64_t key) {
    TR_SCOPED tr_arena scratch = {0};
    tr_error ignored; // the cache only saves time
    size_t size = 0;
    unsigned char *binary;
    clGetProgramInfo(program->handle, CL_PROGRAM_BINARY_SIZES, sizeof size, &size, NULL);
    if (size > 0 && TR_ALLOCATE(&scratch, binary, (int64_t)size, &ignored) == TR_OK &&
        clGetProgramInfo(program->handle, CL_PROGRAM_BINARIES, sizeof binary, &binary, NULL) ==
            CL_SUCCESS)
        tr_program_cache_store(key, binary, size);
}

static tr_status report_build_log(const tr_device *device, const tr_program *program,
                                  tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    cl_device_id id = device->opencl->id;
    size_t size = 0;
    char *log;
    clGetProgramBuildInfo(program->handle, id, CL_PROGRAM_BUILD_LOG, 0, NULL, &size);
    TR_TRY(TR_ALLOCATE(&scratch, log, (int64_t)size + 1, error));
    clGetProgramBuildInfo(program->handle, id, CL_PROGRAM_BUILD_LOG, size, log, NULL);
    return TR_FAIL(error, TR_DEVICE_FAILED, "%s could not compile %s; try --device cpu\n%s",
                   device->name, program->name, log);
}

static tr_status build(const tr_device *device, tr_program *program, const char *text,
                       tr_error *error) {
    const tr_opencl *cl = device->opencl;
    char options[sizeof program->options + 64];
    snprintf(options, sizeof options, "-cl-std=CL1.2 -w -DTR_GROUP=%d %s", program->group_size,
             program->options);
    const char *const identity[] = {text, options, device->model, device->driver};
    const uint64_t key = tr_program_cache_key(identity, TR_COUNT(identity));
    if (build_from_cache(cl, program, options, key))
        return TR_OK;

    cl_int result;
    program->handle = clCreateProgramWithSource(cl->context, 1, &text, NULL, &result);
    if (result == CL_SUCCESS)
        result = clBuildProgram(program->handle, 1, &cl->id, options, NULL, NULL);
    if (result == CL_BUILD_PROGRAM_FAILURE)
        return report_build_log(device, program, error);
    TR_TRY(tr_opencl_check(device, result, "building a program", error));
    if (tr_program_cache_is_on())
        save_to_cache(program, key);
    return TR_OK;
}

// Also finds the largest work-group that every kernel can run.
static tr_status create_kernels(const tr_device *device, tr_program *program, size_t *group_limit,
                                tr_error *error) {
    cl_kernel handles[MOST_KERNELS];
    cl_uint count;
    cl_int result = clCreateKernelsInProgram(program->handle, MOST_KERNELS, handles, &count);
    TR_TRY(tr_opencl_check(device, result, "creating kernels", error));
    for (cl_uint i = 0; i < count; i++)
        program->kernels[program->kernel_count++].handle = handles[i];

    for (cl_uint i = 0; i < count && result == CL_SUCCESS; i++) {
        tr_kernel *kernel = &program->kernels[i];
        size_t limit = 0;
        result = clGetKernelInfo(kernel->handle, CL_KERNEL_FUNCTION_NAME, sizeof kernel->name,
                                 kernel->name, NULL);
        if (result == CL_SUCCESS)
            result =
                clGetKernelWorkGroupInfo(kernel->handle, device->opencl->id,
                                         CL_KERNEL_WORK_GROUP_SIZE, sizeof limit, &limit, NULL);
        *group_limit = TR_MIN(*group_limit, limit);
    }
    return tr_opencl_check(device, result, "querying a kernel", error);
}

// A kernel that needs many registers may allow a smaller group than the device does. The size is
// compiled in, so the program is then built again.
static tr_status load(const tr_device *device, tr_program *program, const char *text,
                      tr_error *error) {
    size_t limit = (size_t)TR_MIN(device->opencl->most_group_size, device->tuning.group_size);
    do {
        unload(program);
        program->group_size = 1 << tr_bit_length(limit / 2);
        TR_TRY(build(device, program, text, error));
        TR_TRY(create_kernels(device, program, &limit, error));
    } while (limit > 0 && limit < (size_t)program->group_size);
    return TR_OK;
}

tr_status tr_program_get(tr_context *context, const tr_source *source, tr_program **program,
                         const char *options_format, ...) {
    tr_opencl *cl = context->device->opencl;
    tr_program wanted = {.older = cl->newest_program, .name = source->name};
    if (source->is_generated)
        wanted.text_key = tr_program_cache_key(&source->text, 1);
    va_list arguments;
    va_start(arguments, options_format);
    vsnprintf(wanted.options, sizeof wanted.options, options_format, arguments);
    va_end(arguments);
    for (*program = cl->newest_program; *program; *program = (*program)->older)
        if ((*program)->name == wanted.name && (*program)->text_key == wanted.text_key &&
            strcmp((*program)->options, wanted.options) == 0)
            return TR_OK;

    const double start = tr_machine_now();
    tr_program *created;
    TR_TRY(TR_ALLOCATE(&cl->arena, wanted.kernels, MOST_KERNELS, context->error));
    TR_TRY(TR_ALLOCATE(&cl->arena, created, 1, context->error));
    *created = wanted;
    TR_TRY(tr_arena_adopt(&cl->arena, created, unload, context->error));
    TR_TRY(tr_device_blame(context->device,
                           load(context->device, created, source->text, context->error),
                           context->error));
    *program = cl->newest_program = created;
    context->costs.compile_seconds += tr_machine_now() - start;
    return TR_OK;
}

int tr_program_group_size(const tr_program *program) {
    return program->group_size;
}
