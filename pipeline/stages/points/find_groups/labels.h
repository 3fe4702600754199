// Groups of a frame's rows, on the host: a union-find (Tarjan 1975) joined tile by tile, and then
// numbered by falling size.
#pragma once

#include "host/core/arena.h"
#include "host/core/layout.h"

// Zeroed entries make each row a group by itself.
typedef struct {
    int64_t rows;

    // A positive entry is 1 + the row of a parent. A root has 1 - its group's size, until
    // tr_labels_choose makes that -1 - the group's index, or 0 if the group is too small.
    int64_t *entries;

    int64_t count;
    struct tr_group *groups;
    int64_t *numbers; // of the groups
} tr_labels;

void tr_labels_join(tr_labels *labels, int64_t a, int64_t b);

// After all joining: lists the groups that are large enough.
tr_status tr_labels_choose(tr_arena *arena, tr_labels *labels, int64_t least_size, tr_error *error);

// Then, for all rows: notes the lowest position in each group.
void tr_labels_locate(tr_labels *labels, const tr_column *position, const void *values,
                      int64_t first_row, int64_t rows);

// Then: numbers the groups, and leaves in `count` those that have a finite position.
tr_status tr_labels_number(tr_arena *arena, tr_labels *labels, int dimensions, int threads,
                           int64_t *largest, tr_error *error);

// At last: each row's number, or -1.
void tr_labels_read(const tr_labels *labels, int64_t first_row, int64_t rows, int threads,
                    int64_t *numbers);
