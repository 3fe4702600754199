// Pinned memory, and uploads through it. Private to host/device.
#pragma once

#include "host/device/opencl.h"

// Host memory that the device can reach directly, or NULL.
void *tr_opencl_pin(tr_device *device, int64_t bytes, cl_mem *memory);
void tr_opencl_unpin(tr_device *device, cl_mem memory, void *pages);

// Returns when the bytes are on the device. Waits only for `after` (which may be NULL), not for
// other kernels. Any thread may call it.
tr_status tr_opencl_upload(tr_device *device, cl_mem to, int64_t offset, const void *from,
                           int64_t bytes, cl_event after, tr_error *error);

// Before the device is closed.
void tr_opencl_free_staging(tr_device *device);
