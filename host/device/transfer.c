#include "host/device/transfer.h"

#include <string.h>

#include "host/core/numbers.h"
#include "host/device/timing.h"

// Half of the staging buffer: the host fills one half while the other is on the bus.
#define STAGING_HALF (2 * TR_MIB)
#define SMALLEST_STAGED (64 * TR_KIB)

void *tr_opencl_pin(tr_device *device, int64_t bytes, cl_mem *memory) {
    const tr_opencl *cl = device->opencl;
    *memory = clCreateBuffer(cl->context, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, (size_t)bytes,
                             NULL, NULL);
    if (!*memory)
        return NULL;
    void *pages = clEnqueueMapBuffer(cl->uploads, *memory, CL_TRUE, CL_MAP_READ | CL_MAP_WRITE, 0,
                                     (size_t)bytes, 0, NULL, NULL, NULL);
    if (!pages) {
        clReleaseMemObject(*memory);
        *memory = NULL;
    }
    return pages;
}

void tr_opencl_unpin(tr_device *device, cl_mem memory, void *pages) {
    clEnqueueUnmapMemObject(device->opencl->uploads, memory, pages, 0, NULL, NULL);
    clFinish(device->opencl->uploads);
    clReleaseMemObject(memory);
}

static cl_int start_upload(const tr_device *device, cl_mem to, int64_t offset, const void *from,
                           int64_t bytes) {
    cl_event event;
    const cl_int result =
        clEnqueueWriteBuffer(device->opencl->uploads, to, CL_FALSE, (size_t)offset, (size_t)bytes,
                             from, 0, NULL, &event);
    if (result != CL_SUCCESS)
        return result;
    tr_opencl_time(device, event, TR_LANE_UPLOADS, "upload", bytes);
    clReleaseEvent(event);
    return clFlush(device->opencl->uploads);
}

static cl_int upload_staged(const tr_device *device, cl_mem to, int64_t offset, const char *from,
                            int64_t bytes) {
    cl_int result = CL_SUCCESS;
    for (int64_t done = 0; done < bytes && result == CL_SUCCESS; done += STAGING_HALF) {
        char *half = device->opencl->staging_memory + done % (2 * STAGING_HALF);
        const int64_t length = TR_MIN(STAGING_HALF, bytes - done);
        memcpy(half, from + done, (size_t)length);
        result = clFinish(device->opencl->uploads); // the other half, which is filled next
        if (result == CL_SUCCESS)
            result = start_upload(device, to, offset + done, half, length);
    }
    return result;
}

tr_status tr_opencl_upload(tr_device *device, cl_mem to, int64_t offset, const void *from,
                           int64_t bytes, cl_event after, tr_error *error) {
    tr_opencl *cl = device->opencl;
    if (after)
        TR_TRY(tr_opencl_check(device, clWaitForEvents(1, &after), "a kernel", error));
    pthread_mutex_lock(&cl->staging_lock);
    const bool stages = !device->shares_memory && bytes >= SMALLEST_STAGED;
    if (stages && !cl->staging_memory)
        cl->staging_memory = tr_opencl_pin(device, 2 * STAGING_HALF, &cl->staging);
    const cl_int result = stages && cl->staging_memory
                              ? upload_staged(device, to, offset, from, bytes)
                              : start_upload(device, to, offset, from, bytes);
    const cl_int finished = clFinish(cl->uploads);
    pthread_mutex_unlock(&cl->staging_lock);
    return tr_opencl_check(device, result != CL_SUCCESS ? result : finished, "an upload", error);
}

void tr_opencl_free_staging(tr_device *device) {
    tr_opencl *cl = device->opencl;
    if (cl->staging_memory)
        tr_opencl_unpin(device, cl->staging, cl->staging_memory);
    cl->staging_memory = NULL;
}
