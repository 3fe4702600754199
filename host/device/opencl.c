#include "host/device/opencl.h"

#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"

static const char *explain(cl_int result) {
    switch (result) {
    case CL_DEVICE_NOT_AVAILABLE:
        return "the device is in use or switched off";
    case CL_COMPILER_NOT_AVAILABLE:
        return "the driver has no compiler";
    case CL_MEM_OBJECT_ALLOCATION_FAILURE:
    case CL_OUT_OF_RESOURCES:
        return "the device is out of memory or other resources; lower --memory";
    case CL_OUT_OF_HOST_MEMORY:
        return "the driver is out of host memory; lower --memory";
    case CL_INVALID_BUFFER_SIZE:
        return "the buffer is larger than the device allows; lower --memory";
    default:
        return "the driver refused; try --device cpu";
    }
}

// A driver may call this on any thread.
static void CL_CALLBACK keep_message(const char *message, const void *details, size_t size,
                                     void *opencl) {
    (void)details, (void)size;
    tr_opencl *cl = opencl;
    pthread_mutex_lock(&cl->message_lock);
    snprintf(cl->message, sizeof cl->message, "%.*s", (int)strcspn(message, "\n"), message);
    pthread_mutex_unlock(&cl->message_lock);
}

static void append_message(tr_opencl *cl, tr_error *error) {
    pthread_mutex_lock(&cl->message_lock);
    if (cl->message[0])
        tr_error_append(error, "\nThe driver says: %s", cl->message);
    cl->message[0] = '\0';
    pthread_mutex_unlock(&cl->message_lock);
}

// Drivers give CL_OUT_OF_RESOURCES both for a lack of memory and for a kernel that faulted or was
// stopped by a watchdog. Only a context that is short of memory goes on working.
static bool has_crashed(const tr_opencl *cl, cl_int result) {
    return result == CL_OUT_OF_RESOURCES && cl->work && clFinish(cl->work) != CL_SUCCESS;
}

tr_status tr_opencl_check(const tr_device *device, cl_int result, const char *action,
                          tr_error *error) {
    if (result == CL_SUCCESS)
        return TR_OK;
    const bool is_crash = has_crashed(device->opencl, result);
    const bool is_short_of_memory =
        !is_crash && (result == CL_MEM_OBJECT_ALLOCATION_FAILURE || result == CL_OUT_OF_RESOURCES ||
                      result == CL_OUT_OF_HOST_MEMORY || result == CL_INVALID_BUFFER_SIZE);
    tr_error_set(error, NULL, "%s: %s failed with OpenCL error %d: %s", device->name, action,
                 result,
                 is_crash ? "a kernel faulted or ran too long for the driver; run tailrace check, "
                            "or try --device cpu"
                          : explain(result));
    if (device->opencl->context)
        append_message(device->opencl, error);
    return tr_device_blame(device, is_short_of_memory ? TR_NO_MEMORY : TR_DEVICE_FAILED, error);
}

tr_status tr_opencl_open(tr_device *device, tr_error *error) {
    tr_opencl *cl = device->opencl;
    const cl_context_properties properties[] = {CL_CONTEXT_PLATFORM,
                                                (cl_context_properties)cl->platform, 0};
    cl_int result;
    cl->message_lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    cl->context = clCreateContext(properties, 1, &cl->id, keep_message, cl, &result);
    TR_TRY(tr_opencl_check(device, result, "opening the device", error));
    pthread_mutex_init(&cl->staging_lock, NULL);
    pthread_mutex_init(&cl->ring_lock, NULL);
    pthread_mutex_init(&cl->timing_lock, NULL);
    cl_command_queue *const queues[] = {&cl->work, &cl->uploads, &cl->downloads};
    for (int i = 0; i < TR_COUNT(queues) && result == CL_SUCCESS; i++)
        *queues[i] = clCreateCommandQueue(cl->context, cl->id, CL_QUEUE_PROFILING_ENABLE, &result);
    tr_status status = tr_opencl_check(device, result, "creating a queue", error);
    if (status == TR_OK)
        status = TR_ALLOCATE(&cl->arena, cl->ring, TR_RING_BYTES, error);
    if (status != TR_OK)
        tr_opencl_close(device);
    return status;
}

void tr_opencl_close(tr_device *device) {
    tr_opencl *cl = device->opencl;
    if (!cl->context)
        return;
    const cl_command_queue queues[] = {cl->work, cl->uploads, cl->downloads};
    for (int i = 0; i < TR_COUNT(queues) && queues[i]; i++) {
        clFinish(queues[i]);
        clReleaseCommandQueue(queues[i]);
    }
    while (cl->timed_count > 0)
        clReleaseEvent(cl->timed[--cl->timed_count].event);
    tr_arena_clear(&cl->arena);
    clReleaseContext(cl->context);
    pthread_mutex_destroy(&cl->staging_lock);
    pthread_mutex_destroy(&cl->ring_lock);
    pthread_mutex_destroy(&cl->timing_lock);
    pthread_mutex_destroy(&cl->message_lock);
    *cl = (tr_opencl){cl->platform, cl->id, cl->most_group_size, cl->hardware,
                      .largest_command = cl->largest_command};
}
