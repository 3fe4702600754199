#include "host/device/transfer.h"

#include <string.h>

#include "host/core/numbers.h"
#include "host/core/pages.h"
#include "host/device/timing.h"

// Half of the staging buffer: the host fills one half while the other is on the bus.
#define STAGING_HALF (2 * TR_MIB)
#define SMALLEST_STAGED (64 * TR_KIB)
#define MOST_PINNED_BYTES TR_GIB

bool tr_opencl_may_pin(const tr_device *device, int64_t bytes) {
    return bytes <= MOST_PINNED_BYTES - device->opencl->pinned_bytes;
}

void *tr_opencl_pin(tr_device *device, int64_t bytes, cl_mem *memory) {
    tr_opencl *cl = device->opencl;
    *memory = clCreateBuffer(cl->context, CL_MEM_READ_WRITE | CL_MEM_ALLOC_HOST_PTR, (size_t)bytes,
                             NULL, NULL);
    void *pages =
        *memory ? clEnqueueMapBuffer(cl->uploads, *memory, CL_TRUE, CL_MAP_READ | CL_MAP_WRITE, 0,
                                     (size_t)bytes, 0, NULL, NULL, NULL)
                : NULL;
    cl->pinned_bytes += bytes; // a refusal counts too, so that the asking soon stops
    if (*memory && !pages) {
        clReleaseMemObject(*memory);
        *memory = NULL;
    }
    return pages;
}

void tr_opencl_unpin(tr_device *device, int64_t bytes, cl_mem memory, void *pages) {
    clEnqueueUnmapMemObject(device->opencl->uploads, memory, pages, 0, NULL, NULL);
    clFinish(device->opencl->uploads);
    clReleaseMemObject(memory);
    device->opencl->pinned_bytes -= bytes;
}

static cl_int enqueue(const tr_device *device, cl_command_queue queue, tr_upload upload,
                      cl_event *done) {
    cl_event event;
    const cl_int result = clEnqueueWriteBuffer(
        queue, upload.to, CL_FALSE, (size_t)upload.offset, (size_t)upload.bytes, upload.from,
        upload.after != NULL, upload.after ? &upload.after : NULL, &event);
    if (result != CL_SUCCESS)
        return result;
    tr_opencl_time(device, event, TR_LANE_UPLOADS, "upload", upload.bytes);
    clFlush(queue); // if this fails, so does the wait that follows
    if (done)
        *done = event;
    else
        clReleaseEvent(event);
    return CL_SUCCESS;
}

tr_status tr_opencl_start_upload(tr_device *device, tr_upload upload, cl_event *done,
                                 tr_error *error) {
    const tr_opencl *cl = device->opencl;
    cl_int result = upload.after ? clFlush(cl->work) : CL_SUCCESS;
    if (result == CL_SUCCESS)
        result = enqueue(device, cl->uploads, upload, done);
    return tr_opencl_check(device, result, "an upload", error);
}

static cl_int upload_through_ring(const tr_device *device, tr_upload upload, cl_event *queued) {
    tr_opencl *cl = device->opencl;
    if (cl->ring_used + upload.bytes > TR_RING_BYTES) {
        const cl_int result = clFinish(cl->work);
        if (result != CL_SUCCESS)
            return result;
        cl->ring_used = 0;
    }
    upload.from = memcpy(cl->ring + cl->ring_used, upload.from, (size_t)upload.bytes);
    upload.after = NULL;
    cl->ring_used += tr_divide_up(upload.bytes, TR_ALIGNMENT) * TR_ALIGNMENT;
    return enqueue(device, cl->work, upload, queued);
}

static cl_int upload_staged(const tr_device *device, tr_upload upload) {
    const tr_opencl *cl = device->opencl;
    cl_int result = CL_SUCCESS;
    for (int64_t done = 0; done < upload.bytes && result == CL_SUCCESS; done += STAGING_HALF) {
        char *half = cl->staging_memory + done % (2 * STAGING_HALF);
        const tr_upload piece = {upload.to, upload.offset + done,
                                 TR_MIN(STAGING_HALF, upload.bytes - done), half, NULL};
        memcpy(half, (const char *)upload.from + done, (size_t)piece.bytes);
        result = clFinish(cl->uploads); // the other half, which is filled next
        if (result == CL_SUCCESS)
            result = enqueue(device, cl->uploads, piece, NULL);
    }
    return result;
}

static cl_int upload_and_wait(tr_device *device, tr_upload upload) {
    tr_opencl *cl = device->opencl;
    if (!device->shares_memory && !cl->staging_memory)
        cl->staging_memory = tr_opencl_pin(device, 2 * STAGING_HALF, &cl->staging);
    upload.after = NULL;
    const cl_int result = cl->staging_memory ? upload_staged(device, upload)
                                             : enqueue(device, cl->uploads, upload, NULL);
    const cl_int finished = clFinish(cl->uploads);
    return result != CL_SUCCESS ? result : finished;
}

tr_status tr_opencl_upload(tr_device *device, tr_upload upload, cl_event *queued, tr_error *error) {
    tr_opencl *cl = device->opencl;
    const bool is_small = upload.bytes < SMALLEST_STAGED;
    *queued = NULL;
    if (!is_small && upload.after)
        TR_TRY(tr_opencl_check(device, clWaitForEvents(1, &upload.after), "a kernel", error));
    pthread_mutex_t *lock = is_small ? &cl->ring_lock : &cl->staging_lock;
    pthread_mutex_lock(lock);
    const cl_int result =
        is_small ? upload_through_ring(device, upload, queued) : upload_and_wait(device, upload);
    pthread_mutex_unlock(lock);
    return tr_opencl_check(device, result, "an upload", error);
}

void tr_opencl_free_staging(tr_device *device) {
    tr_opencl *cl = device->opencl;
    if (cl->staging_memory)
        tr_opencl_unpin(device, 2 * STAGING_HALF, cl->staging, cl->staging_memory);
    cl->staging_memory = NULL;
}
