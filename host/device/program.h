// What a built program holds. Private to host/device.
#pragma once

#include "host/device/launch.h"
#include "host/device/opencl.h"

enum { TR_MOST_ARGUMENT_BYTES = 1024 }; // that every device allows a kernel

typedef struct {
    char name[64];
    cl_kernel handle;
    bool has_run[2]; // over a small range, and over a large one

    // The arguments that the driver has now, one after another; a buffer is its block's `serial`.
    uint16_t bound_sizes[TR_MOST_ARGUMENTS]; // 0 if unknown
    char bound[TR_MOST_ARGUMENT_BYTES];
} tr_kernel;

struct tr_program {
    struct tr_program *older;
    const char *name;
    uint64_t text_key; // for a text that is not embedded
    char options[512];
    int group_size;
    cl_program handle;
    int kernel_count;
    tr_kernel *kernels;
};
