// Pinned memory, and the three ways to a device. Any thread may upload. Private to host/device.
#pragma once

#include "host/device/opencl.h"

// Pinned memory cannot be paged out and is slow to get, so there is only enough for the batches
// that are on their way.
bool tr_opencl_may_pin(const tr_device *device, int64_t bytes);

// Host memory that the device can reach directly, or NULL.
void *tr_opencl_pin(tr_device *device, int64_t bytes, cl_mem *memory);
void tr_opencl_unpin(tr_device *device, int64_t bytes, cl_mem memory, void *pages);

typedef struct {
    cl_mem to;
    int64_t offset, bytes;
    const void *from;
    cl_event after; // on the work queue, or NULL; the upload waits for no other kernel
} tr_upload;

// From pinned memory, which must stay as it is until `done`. It does not wait.
tr_status tr_opencl_start_upload(tr_device *device, tr_upload upload, cl_event *done,
                                 tr_error *error);

// From any memory, which is free on return. A small upload is copied aside, and takes its turn in
// the work queue as the command `queued`. A large one is finished on return, and `queued` is NULL.
tr_status tr_opencl_upload(tr_device *device, tr_upload upload, cl_event *queued, tr_error *error);

// Before the device is closed.
void tr_opencl_free_staging(tr_device *device);
