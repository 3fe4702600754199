// Brings a frame's rows together by their keys, and gives a record for each group, in the order of
// the keys. What exceeds its memory goes through an external sort.
//
//     tr_group_by_open, tr_group_by_add ..., tr_group_by_finish, tr_group_by_next ...
#pragma once

#include "pipeline/aggregate/aggregates.h"
#include "pipeline/spill/sorter.h"

enum { TR_MOST_GROUPS_AT_ONCE = 1 << 16 };

typedef struct {
    tr_stage *stage;
    tr_arena *arena;
    tr_aggregates *aggregates;
    int64_t bytes;

    tr_hash_table *tables; // on the CPU, one for each thread
    tr_sorter *sorter;     // NULL while every record is in a table
    tr_buffer *accumulators;

    // Without a sorter: each group's key, and the address of its record.
    uint64_t *index;
    int64_t index_count, next;
    const uint64_t **block;
    int64_t block_capacity;
} tr_group_by;

// Adds what it needs to the stage's `needs`.
void tr_group_by_plan(const tr_aggregates *aggregates, tr_needs *needs);

// It takes up to `bytes` of host memory, from `arena`.
tr_status tr_group_by_open(tr_stage *stage, tr_arena *arena, tr_aggregates *aggregates,
                           int64_t bytes, tr_group_by *groups);

tr_status tr_group_by_add(tr_group_by *groups, const tr_batch *batch);

// In a team each member is left with one range of the groups, as by tr_sorter_exchange. Those that
// share their first key word stay together.
tr_status tr_group_by_finish(tr_group_by *groups);

// The next records, at most `most`, and good until the next call. `*count` is 0 at the end.
tr_status tr_group_by_next(tr_group_by *groups, int64_t most, const uint64_t *const **records,
                           int64_t *count);

tr_status tr_group_by_rewind(tr_group_by *groups);
