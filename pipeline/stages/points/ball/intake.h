// Moving a batch's labelled rows into the pool: those that the filter lists, once they are checked.
#pragma once

#include "pipeline/stages/points/ball/group_table.h"
#include "pipeline/stages/points/ball/row_gather.h"
#include "pipeline/stages/points/ball/row_pool.h"

typedef struct {
    tr_stage *stage;
    const tr_column *label;
    tr_row_gather positions, labels;
} tr_intake;

tr_intake tr_intake_start(tr_stage *stage);

// The pool must have room for `rows` more.
tr_status tr_intake_slice(tr_intake *intake, tr_group_table *groups, const tr_batch *batch,
                          int64_t first, int64_t rows, tr_row_pool *pool);
