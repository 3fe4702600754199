// What the parts of enclosing_ball share. The stage is one of two reducers, for one ball or for a
// ball to each label. In both, a filter on the device lists the rows that may matter, and the host
// confirms and solves on those.
#pragma once

#include "host/core/numbers.h"
#include "host/device/launch.h"
#include "host/schedule/stage.h"
#include "pipeline/spatial/occupancy.h"

typedef enum {
    TR_FILTER_AUTO,
    TR_FILTER_NONE,
    TR_FILTER_TRIANGLE,
    TR_FILTER_ACCUMULATED,
    TR_FILTER_NORM,
} tr_filter_kind;

// The output's columns after the position.
enum { TR_BALL_RADIUS = 1, TR_BALL_LOWER_RADIUS, TR_BALL_COUNT, TR_BALL_SUPPORT };

// The stage's state.
typedef struct {
    int dimensions;
    bool is_single; // the positions are float32
    double epsilon;
    tr_filter_kind filter; // never auto
    int label_column;      // or -1
    bool is_grouped;       // by label; or all rows as one group, which is how a single ball wraps
    double period[3];
    bool may_straddle; // one ball in a periodic box, with `wrap` left out
    tr_occupancy occupancy;

    tr_arena *arena; // lives for one frame
    struct tr_one_ball *one;
    struct tr_many_balls *many;
    int group_pass; // over the groups in hand
    int64_t not_finite, ball_count;
    // Over all frames: by the filter, those of them that CLBlast gave, and by the solver.
    int64_t distances, blas_distances, core_distances;
} tr_ball;

static inline int64_t tr_ball_position_bytes(const tr_ball *ball) {
    return ball->dimensions * (ball->is_single ? 4 : 8);
}

// A filter takes a batch a slice at a time, since a mesh or a result comes as one batch of any
// size.
static inline int64_t tr_ball_most_slice_rows(const tr_stage *stage) {
    return TR_MIN(stage->batch_rows, 1 << 22);
}

tr_status tr_one_ball_begin(tr_stage *stage);
tr_status tr_one_ball_accumulate(tr_stage *stage, const tr_batch *batch);
tr_status tr_one_ball_finish(tr_stage *stage, bool *again);

tr_status tr_many_balls_begin(tr_stage *stage);
tr_status tr_many_balls_accumulate(tr_stage *stage, const tr_batch *batch);
tr_status tr_many_balls_finish(tr_stage *stage, bool *again);

// Covers the rounding of a float64 distance in up to 10,000 dimensions, and of a sum of a few.
#define TR_OUTWARD (1 + 1e-12)

// The squared distance from a new centre, `shift` away, of all that was within a squared distance
// of `dropped` from the old. A negative one stands for nothing.
static inline double tr_ball_shift_square(double dropped, double shift) {
    if (dropped < 0 || shift == 0)
        return dropped;
    const double distance = (sqrt(dropped) + shift) * TR_OUTWARD;
    return distance * distance;
}
