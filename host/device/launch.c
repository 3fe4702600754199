#include "host/device/launch.h"

#include <math.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/buffer_block.h"
#include "host/device/program.h"
#include "host/device/timing.h"

// Some drivers finish compiling a kernel when it is first launched. PoCL does so twice: for ranges
// below this size, and for the rest.
enum { LARGE_RANGE = 65535 };

static tr_kernel *find_kernel(const tr_program *program, const char *name) {
    for (int i = 0; i < program->kernel_count; i++)
        if (strcmp(program->kernels[i].name, name) == 0)
            return &program->kernels[i];
    return NULL;
}

// Notes that an argument, `offset` bytes into the kernel's list, is to have this value.
static bool is_changed(tr_kernel *kernel, cl_uint index, size_t offset, const void *value,
                       size_t size) {
    if (offset + size > sizeof kernel->bound)
        return true;
    if (kernel->bound_sizes[index] == size && memcmp(kernel->bound + offset, value, size) == 0)
        return false;
    kernel->bound_sizes[index] = (uint16_t)size;
    memcpy(kernel->bound + offset, value, size);
    return true;
}

// A kernel keeps its arguments from one launch to the next, so only those that differ are set.
static tr_status bind(tr_context *context, tr_kernel *kernel, const tr_argument *arguments,
                      tr_block *blocks[TR_MOST_ARGUMENTS]) {
    size_t offset = 0;
    for (cl_uint i = 0; i < TR_MOST_ARGUMENTS && (arguments[i].intent || arguments[i].value); i++) {
        const tr_argument *argument = &arguments[i];
        if (argument->buffer)
            TR_TRY(tr_buffer_block(context, argument->buffer, argument->intent, &blocks[i]));
        const int64_t serial = blocks[i] ? blocks[i]->serial : 0;
        const size_t size = argument->value ? argument->size : sizeof serial;
        const bool must_set =
            is_changed(kernel, i, offset, argument->value ? argument->value : &serial, size);
        offset += size;
        if (!must_set)
            continue;
        cl_mem memory = blocks[i] ? blocks[i]->memory : NULL;
        const cl_int result =
            argument->value ? clSetKernelArg(kernel->handle, i, argument->size, argument->value)
                            : clSetKernelArg(kernel->handle, i, sizeof memory, &memory);
        if (tr_opencl_check(context->device, result, kernel->name, context->error) != TR_OK) {
            memset(kernel->bound_sizes, 0, sizeof kernel->bound_sizes);
            tr_error_append(context->error, " (argument %u)", i);
            return TR_DEVICE_FAILED;
        }
    }
    return TR_OK;
}

tr_status tr_launch(tr_context *context, tr_program *program, const char *kernel, int64_t items,
                    const tr_argument *arguments) {
    tr_kernel *found = find_kernel(program, kernel);
    if (!found)
        return TR_FAIL(context->error, TR_FAILED, "internal error: %s has no kernel '%s'",
                       program->name, kernel);
    if (items == 0)
        return TR_OK;
    tr_block *blocks[TR_MOST_ARGUMENTS] = {0};
    tr_pool_begin_command(context->device);
    TR_TRY(bind(context, found, arguments, blocks));

    const size_t group = (size_t)program->group_size;
    const size_t range = (size_t)tr_divide_up(items, program->group_size) * group;
    bool *has_run = &found->has_run[range >= LARGE_RANGE];
    if (!*has_run)
        TR_TRY(tr_device_finish(context));
    const double start = tr_machine_now();

    cl_command_queue queue = context->device->opencl->work;
    cl_event event;
    cl_int result =
        clEnqueueNDRangeKernel(queue, found->handle, 1, NULL, &range, &group, 0, NULL, &event);
    TR_TRY(tr_opencl_check(context->device, result, kernel, context->error));
    context->costs.launches++;
    tr_opencl_time(context->device, event, TR_LANE_KERNELS, kernel, 0);
    for (int i = 0; i < TR_MOST_ARGUMENTS; i++)
        if (blocks[i])
            tr_block_use(blocks[i], event);

    if (!*has_run) {
        *has_run = true;
        result = tr_opencl_await_compiled(context, event, start);
    }
    clReleaseEvent(event);
    return tr_opencl_check(context->device, result, kernel, context->error);
}

tr_status tr_device_finish(tr_context *context) {
    const tr_device *device = context->device;
    if (!device->is_opencl)
        return TR_OK;
    const cl_int result = clFinish(device->opencl->work);
    tr_opencl_collect_times(device);
    return tr_opencl_check(device, result, "a kernel", context->error);
}

void tr_device_complete_trace(const tr_device *device) {
    if (device->is_opencl && device->opencl->context)
        tr_opencl_collect_times(device);
}

tr_status tr_device_overlap(tr_context *context, tr_status (*task)(void *closure), void *closure,
                            double *busy_seconds) {
    const tr_device *device = context->device;
    *busy_seconds = 0;
    if (!device->is_opencl)
        return task(closure);

    cl_event marker;
    cl_int result = clEnqueueMarkerWithWaitList(device->opencl->work, 0, NULL, &marker);
    TR_TRY(tr_opencl_check(device, result, "queueing a marker", context->error));
    clFlush(device->opencl->work);
    const double start = tr_machine_now();
    const tr_status status = task(closure);

    *busy_seconds = tr_machine_now() - start;
    clGetEventInfo(marker, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof result, &result, NULL);
    if (result == CL_COMPLETE)
        *busy_seconds =
            fmin(*busy_seconds, tr_opencl_seconds_since(marker, CL_PROFILING_COMMAND_QUEUED));
    clReleaseEvent(marker);
    return status;
}
