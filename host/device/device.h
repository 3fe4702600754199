// Devices: the places where buffers live and kernels run. The CPU is one, and every OpenCL device
// is another. Each has a memory budget.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "host/core/arena.h"
#include "host/core/machine.h"
#include "host/core/trace.h"

enum { TR_MOST_DEVICES = 33 }; // the CPU and 32 others

typedef enum { TR_FEATURE_FLOAT64 = 1, TR_FEATURE_ATOMICS64 = 2 } tr_feature;

// Choices that change a device's speed and never a result. See tuning.h.
typedef struct {
    int64_t group_size;  // the most work-items in a group
    int64_t batch_bytes; // of positions in a batch; on the CPU, for each thread
    int64_t blas_width;  // see blas.h
} tr_tuning;

typedef struct {
    int index;     // 0 for the CPU, N + 1 for opencl:N
    char name[24]; // "cpu", "opencl:0"
    char model[128], driver[160];
    const char *type; // "CPU", "GPU" or "accelerator"
    bool is_opencl;
    bool is_accelerator; // has processors of its own
    bool shares_memory;  // with the host, so that uploads gain nothing from pinned staging
    unsigned features;
    int compute_units;
    int64_t memory, largest_buffer, local_memory;
    int64_t budget;
    tr_tuning tuning;

    tr_trace *trace; // may be NULL
    struct tr_pool *pool;
    struct tr_opencl *opencl; // NULL for the CPU
} tr_device;

typedef struct {
    tr_arena arena;
    int64_t budget; // for each device; 0 takes a share of what the device has
    int favourite;  // which of several like devices "opencl" means
    tr_trace *trace;
    bool has_looked_for_opencl;
    int count;
    tr_device all[TR_MOST_DEVICES];
} tr_devices;

// What a stage's work has cost.
typedef struct {
    int64_t launches, bytes_to_device, bytes_from_device;
    double compile_seconds;
} tr_costs;

// Everything that one thread needs to work on one device.
typedef struct {
    tr_device *device, *host;
    int threads;
    tr_simd simd;
    tr_costs costs;
    tr_error *error;
    tr_device *pins_for; // NULL, or the device that what is written on the host is bound for
} tr_context;

// Starts with the CPU alone: OpenCL is not loaded until something asks for it. The arena must
// outlive every buffer.
tr_status tr_devices_create(tr_arena *arena, int64_t budget, tr_devices **devices, tr_error *error);

// Readies the devices for another run: restores their budgets, forgets their peaks, and sends what
// they do to `trace`, which may be NULL. No buffer may be alive.
void tr_devices_reset(tr_devices *devices, int64_t budget, tr_trace *trace);

// Closes a device that has failed, so that it starts afresh. No buffer may be alive.
void tr_devices_close(tr_devices *devices, int index);

// Adds the OpenCL devices, GPUs first. Having none is not an error.
tr_status tr_devices_discover(tr_devices *devices, tr_error *error);

// The devices that a --device value names, in its order.
tr_status tr_devices_choose(tr_devices *devices, const char *request,
                            tr_device *chosen[TR_MOST_DEVICES], int *count, tr_error *error);

// Makes the device ready for buffers and launches. Calling it again does nothing.
tr_status tr_device_open(tr_device *device, tr_error *error);

// The most bytes that the device's working buffers have held at once.
int64_t tr_device_peak_bytes(const tr_device *device);

// Marks the device as the cause of a failure, which the scheduler may then work around.
static inline tr_status tr_device_blame(const tr_device *device, tr_status status,
                                        tr_error *error) {
    if (status != TR_OK)
        error->device = device->index;
    return status;
}

// "float64", or "float64 and 64-bit atomics".
const char *tr_features_name(unsigned features);

static inline bool tr_on_opencl(const tr_context *context) {
    return context->device->is_opencl;
}

// The same context, but working on the CPU.
static inline tr_context tr_context_on_host(const tr_context *context) {
    tr_context on_host = *context;
    on_host.device = context->host;
    return on_host;
}
