// Zeroed arrays in scratch files, for state that is too large to keep but is used a region at a
// time. Only what has been touched since the last release is resident.
#pragma once

#include "host/schedule/stage.h"

// Starts zeroed but for `stage` and `arena`.
typedef struct {
    tr_stage *stage;
    tr_arena *arena;
    struct tr_mapping *newest;
} tr_mapped_arrays;

tr_status tr_mapped_arrays_add(tr_mapped_arrays *arrays, int64_t bytes, void *address_of_pointer);

// Leaves their pages to the operating system. Pointers and contents stay good.
void tr_mapped_arrays_release(const tr_mapped_arrays *arrays);
