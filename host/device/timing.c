#include "host/device/timing.h"

#include <math.h>

static double moment_of(cl_event event, cl_profiling_info moment) {
    cl_ulong nanoseconds = 0;
    clGetEventProfilingInfo(event, moment, sizeof nanoseconds, &nanoseconds, NULL);
    return 1e-9 * (double)nanoseconds;
}

// A command's QUEUED time is the device's clock at the moment of the call.
static void set_clock(tr_opencl *cl) {
    cl_event marker;
    const double now = tr_machine_now();
    if (clEnqueueMarkerWithWaitList(cl->downloads, 0, NULL, &marker) != CL_SUCCESS)
        return;
    clWaitForEvents(1, &marker);
    cl->clock_offset = now - moment_of(marker, CL_PROFILING_COMMAND_QUEUED);
    clReleaseEvent(marker);
}

// The caller holds the lock.
static void collect(const tr_device *device) {
    tr_opencl *cl = device->opencl;
    int unfinished = 0;
    for (int i = 0; i < cl->timed_count; i++) {
        tr_timed_command *command = &cl->timed[i];
        cl_int state = -1;
        clGetEventInfo(command->event, CL_EVENT_COMMAND_EXECUTION_STATUS, sizeof state, &state,
                       NULL);
        if (state > CL_COMPLETE) {
            cl->timed[unfinished++] = *command;
            continue;
        }
        const double start = moment_of(command->event, CL_PROFILING_COMMAND_START);
        const double end = moment_of(command->event, CL_PROFILING_COMMAND_END);
        command->span.start = start + cl->clock_offset;
        command->span.end = end + cl->clock_offset;
        if (state == CL_COMPLETE && start > 0 && end >= start)
            tr_trace_add(device->trace, command->span);
        clReleaseEvent(command->event);
    }
    cl->timed_count = unfinished;
}

void tr_opencl_collect_times(const tr_device *device) {
    pthread_mutex_lock(&device->opencl->timing_lock);
    collect(device);
    pthread_mutex_unlock(&device->opencl->timing_lock);
}

void tr_opencl_time(const tr_device *device, cl_event event, tr_lane lane, const char *name,
                    int64_t bytes) {
    tr_opencl *cl = device->opencl;
    if (!device->trace)
        return;
    pthread_mutex_lock(&cl->timing_lock);
    if (cl->clock_offset == 0)
        set_clock(cl);
    if (cl->timed_count == TR_MOST_TIMED_COMMANDS) {
        clWaitForEvents(1, &cl->timed[TR_MOST_TIMED_COMMANDS / 2].event);
        collect(device);
    }
    if (cl->timed_count < TR_MOST_TIMED_COMMANDS && clRetainEvent(event) == CL_SUCCESS) {
        tr_timed_command *command = &cl->timed[cl->timed_count++];
        *command = (tr_timed_command){event, tr_timespan_named(lane, device->index, name)};
        command->span.bytes = bytes;
    }
    pthread_mutex_unlock(&cl->timing_lock);
}

double tr_opencl_seconds_since(cl_event event, cl_profiling_info moment) {
    cl_ulong start = 0, end = 0;
    clGetEventProfilingInfo(event, moment, sizeof start, &start, NULL);
    clGetEventProfilingInfo(event, CL_PROFILING_COMMAND_END, sizeof end, &end, NULL);
    return end > start ? 1e-9 * (double)(end - start) : 0;
}

cl_int tr_opencl_await_compiled(tr_context *context, cl_event event, double start) {
    const cl_int result = clWaitForEvents(1, &event);
    const double running = tr_opencl_seconds_since(event, CL_PROFILING_COMMAND_START);
    context->costs.compile_seconds += fmax(0, tr_machine_now() - start - running);
    return result;
}
