// A device's memory: blocks that are charged to its budget, and kept for reuse when given back.
// Any thread may take and give. Private to host/device.
#pragma once

#include "host/device/opencl.h"

typedef struct tr_block {
    struct tr_block *next_idle;
    tr_device *device;
    int64_t bytes;
    int64_t serial; // from 1; a driver may give a new block the handle of an old one
    bool is_charged;
    bool is_borrowed;     // `pages` are given, and are not to be written or freed
    void *pages;          // on the CPU
    cl_mem memory;        // on an OpenCL device, or what `pages` are mapped from
    tr_device *pinned_by; // the device that pinned `pages`, or NULL
    cl_event last_use;    // on the work queue; an upload must wait for it
} tr_block;

typedef struct tr_pool {
    pthread_mutex_t lock;
    tr_block *idle; // most recently used first
    int64_t held, idle_bytes, peak;
    int64_t last_serial;

    // For eviction: the buffers that commands have used on this device, by their last command.
    struct tr_lru_link *oldest, *newest;
    int64_t command;
} tr_pool;

tr_status tr_pool_create(tr_arena *arena, tr_device *device, tr_error *error);

// A block of at least `wanted.bytes`, with any contents. A new one is pinned if it has a
// `pinned_by` and that is possible.
tr_status tr_pool_take(tr_block wanted, tr_block **block, tr_error *error);

// Whether the budget allows so many more bytes in use.
bool tr_pool_has_room(tr_device *device, int64_t bytes);

// The buffers that are asked for from now on are for one command, and do not evict each other.
static inline void tr_pool_begin_command(tr_device *device) {
    device->pool->command++;
}

void tr_pool_give(tr_block *block);

// Frees the idle blocks.
void tr_pool_empty(tr_device *device);

// Records that the command behind `event` uses the block.
void tr_block_use(tr_block *block, cl_event event);
