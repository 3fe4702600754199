// Finding the OpenCL devices, and those among them that are worth using unasked.
#pragma once

#include "host/device/device.h"

// Appends every usable OpenCL device to `devices`, with only its description filled in.
tr_status tr_opencl_list(tr_devices *devices, tr_error *error);

// Why `--device auto` leaves out a GPU or an accelerator that is listed; or NULL if it takes it.
const char *tr_device_reason_to_skip(const tr_devices *devices, const tr_device *device);
