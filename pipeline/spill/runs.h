// Sorted runs of records, and merging them.
#pragma once

#include "host/core/record_sort.h"
#include "host/core/scratch.h"
#include "host/schedule/stage.h"

typedef struct {
    const uint64_t *records; // NULL when it is in the file
    int64_t first, count;    // in records
} tr_run;

typedef struct {
    tr_stage *stage;
    tr_arena *arena;
    tr_record_form form;
    tr_scratch_file *file; // made when first needed
    tr_run *all;
    int64_t count, capacity;
} tr_runs;

static inline int64_t tr_record_bytes(const tr_record_form *form) {
    return form->words * (int64_t)sizeof(uint64_t);
}

tr_status tr_runs_add(tr_runs *runs, tr_run run);

// Writes records at the end of the file: as a new run, or as more of the last.
tr_status tr_runs_write(tr_runs *runs, const uint64_t *records, int64_t count, bool starts_run);

tr_status tr_run_read(const tr_runs *runs, tr_run run, int64_t first, int64_t count, uint64_t *to);

typedef struct tr_merge tr_merge;

// Starts to merge all the runs in `bytes` of memory, after merging some into longer ones if they
// are too many for that.
tr_status tr_merge_open(tr_runs *runs, tr_arena *arena, int64_t bytes, tr_merge **merge);

// The next block, good until the next call. `*count` is 0 at the end.
tr_status tr_merge_next(tr_merge *merge, const uint64_t **records, int64_t *count);
