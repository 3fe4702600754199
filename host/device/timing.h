// Putting OpenCL's own times for its commands into the trace. Private to host/device.
#pragma once

#include "host/device/opencl.h"

// If the run is traced, the command behind `event` will be in the trace after the next
// tr_opencl_collect_times that finds it finished. Any thread may call these two.
void tr_opencl_time(const tr_device *device, cl_event event, tr_lane lane, const char *name,
                    int64_t bytes);
void tr_opencl_collect_times(const tr_device *device);

// The seconds from one moment in a finished command's life to its end.
double tr_opencl_seconds_since(cl_event event, cl_profiling_info moment);

// Waits for a kernel, and counts as compiling the time since `start` in which it was not running.
cl_int tr_opencl_await_compiled(tr_context *context, cl_event event, double start);
