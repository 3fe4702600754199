// The OpenCL side of a device: its context and queues, and what its error codes mean. Private to
// host/device, where each file calls only those before it:
//
//     opencl, program_cache; discover, driver_advice, timing, tuning; transfer; pool; buffer,
//     program; launch; primitives, blas, device
#pragma once

#include <CL/cl.h>
#include <pthread.h>
#include <stdatomic.h>

#include "host/device/device.h"

// A command that is to go into the trace when it has finished.
typedef struct {
    cl_event event;
    tr_timespan span;
} tr_timed_command;

enum { TR_MOST_TIMED_COMMANDS = 256, TR_RING_BYTES = 1 << 18 };

// What tells one piece of hardware from another, as far as its driver says.
typedef struct {
    uint8_t uuid[16]; // zeros if unknown
    bool has_address, has_domain;
    unsigned domain, bus, slot; // on the PCI bus
} tr_hardware_id;

typedef struct tr_opencl {
    cl_platform_id platform;
    cl_device_id id;
    int most_group_size;
    tr_hardware_id hardware;
    int64_t largest_command; // the most bytes in one fill or copy

    // The rest is for an open device.
    cl_context context;
    pthread_mutex_t message_lock;
    char message[256];                   // the last that the driver gave the context's callback
    cl_command_queue work;               // kernels, copies and what they wait for, in order
    cl_command_queue uploads, downloads; // run beside `work`
    tr_arena arena;                      // holds the programs and the ring
    struct tr_program *newest_program;
    bool has_used_blas;

    pthread_mutex_t staging_lock;
    cl_mem staging;
    char *staging_memory;
    _Atomic int64_t pinned_bytes;

    pthread_mutex_t ring_lock;
    char *ring; // holds small uploads until the work queue has made them
    int64_t ring_used;

    pthread_mutex_t timing_lock;
    int timed_count;
    tr_timed_command timed[TR_MOST_TIMED_COMMANDS];
    double clock_offset; // the host's clock less the device's; 0 until it is needed
} tr_opencl;

// Turns an OpenCL result into a status, naming the device and what it was asked to do. It gives
// TR_NO_MEMORY where asking for less may help.
tr_status tr_opencl_check(const tr_device *device, cl_int result, const char *action,
                          tr_error *error);

tr_status tr_opencl_open(tr_device *device, tr_error *error);
void tr_opencl_close(tr_device *device);
