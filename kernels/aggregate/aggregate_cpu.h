// Hash aggregation. Each thread has a table of its own, and adds a block of rows to it as soon as
// their formulas have been evaluated.
#pragma once

#include "kernels/aggregate/aggregate_math.h"
#include "kernels/expression/expression_cpu.h"

enum { TR_MOST_GROUP_KEYS = 3 };

// The outputs of the tape.
enum { TR_KEY_OUTPUT, TR_REAL_OUTPUT, TR_INTEGER_OUTPUT, TR_AGGREGATE_OUTPUTS };

typedef struct {
    int key_words, words;
    int hot_words; // all but the rare counts
    int accumulator_count;
    int sum_count; // the real sums come first, one after another, as do their operands
    tr_accumulator *accumulators;
} tr_group_shape;

// Open addressing with double hashing. A place is free while its count is 0.
typedef struct {
    uint64_t *records;
    int bits;
    int64_t count;
    int64_t next_row, end_row; // of this thread's share of the batch
    tr_fault fault;
} tr_hash_table;

static inline int64_t tr_hash_table_room(const tr_hash_table *table) {
    return ((int64_t)7 << table->bits) / 8 - table->count;
}

typedef struct {
    // Adds each table's rows, but stops short if the table is nearly full.
    void (*add)(const tr_group_shape *shape, const tr_tape_job *job, tr_hash_table *tables);
    // Copies all of a table's records to an empty one.
    void (*rehash)(const tr_group_shape *shape, const tr_hash_table *from, tr_hash_table *to);
} tr_aggregate_kernels;

TR_SIMD_DECLARE(tr_aggregate_kernels);
