// The labelled rows that are held on the host until their balls are solved.
#pragma once

#include "host/core/sort.h"
#include "pipeline/stages/points/ball/ball.h"

typedef struct {
    int64_t row;
    char position[]; // as in the input
} tr_pooled_row;

// Starts zeroed but for `stage`. Rows never move: pairs[i] has the label and the slot of row i, and
// the pairs after `count` name the slots that are free.
typedef struct {
    tr_stage *stage;
    int64_t count, capacity, used; // slots from `used` on have no pair yet
    int64_t slot_bytes;
    tr_pair *pairs, *spare;
    char *slots;

    // After tr_row_pool_sort: rows of one label are from starts[i] up to starts[i + 1].
    int64_t run_count;
    int64_t *starts;
} tr_row_pool;

static inline tr_pooled_row *tr_row_pool_at(const tr_row_pool *pool, int64_t index) {
    return (tr_pooled_row *)(pool->slots + pool->pairs[index].number * pool->slot_bytes);
}

// What holding a row and solving on it can take.
int64_t tr_row_pool_row_bytes(const tr_ball *ball);

tr_status tr_row_pool_reserve(tr_row_pool *pool, int64_t capacity);

// Adds rows whose labels and slots are yet to be filled in, and returns the index of the first.
// There must be room.
int64_t tr_row_pool_extend(tr_row_pool *pool, int64_t count);

tr_status tr_row_pool_sort(tr_row_pool *pool);

// Marks a row, which may not be used again, for the next compaction to free its slot.
static inline void tr_row_pool_discard(const tr_row_pool *pool, int64_t index) {
    pool->pairs[index].number = ~pool->pairs[index].number;
}

// No row before `first` may be marked.
void tr_row_pool_compact(tr_row_pool *pool, int64_t first);

// Outside the pool a row is a record of 64-bit words: its label, and then its slot.
int tr_row_pool_record_words(const tr_ball *ball);
void tr_row_pool_export(const tr_row_pool *pool, int64_t first, int64_t count, uint64_t *records);
tr_status tr_row_pool_import(tr_row_pool *pool, const uint64_t *records, int64_t count);

// Gives every member of the team the rows of all.
tr_status tr_row_pool_allgather(tr_row_pool *pool);
