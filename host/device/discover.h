// Finding the OpenCL devices.
#pragma once

#include "host/device/device.h"

// Appends every usable OpenCL device to `devices`, with only its description filled in.
tr_status tr_opencl_list(tr_devices *devices, tr_error *error);
