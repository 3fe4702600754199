// Runs one ball's sieve on the stage's device, and keeps the marks that its filters need.
#pragma once

#include "kernels/ball/ball_math.h"
#include "pipeline/stages/points/ball/center_history.h"

// Starts zeroed but for `stage` and `trail`.
typedef struct {
    tr_stage *stage;
    tr_center_history *trail;

    struct tr_memo *memos; // in the order of their rows
    int64_t memo_count, memo_capacity, marked_bytes;
    tr_buffer *center, *limits, *suspects, *counts, *products;
    double *step;
    float *narrowed;
    void *landing;
} tr_sieve;

typedef struct {
    int64_t count;
    tr_suspect *suspects; // the caller may rearrange them
    tr_blur blur;
} tr_suspects;

tr_status tr_sieve_prepare(tr_sieve *sieve);

// Lists at least those of the rows whose square from the newest centre is not below `cut`.
tr_status tr_sieve_run(tr_sieve *sieve, const tr_batch *batch, int64_t first, int64_t rows,
                       double cut, tr_suspects *found);
