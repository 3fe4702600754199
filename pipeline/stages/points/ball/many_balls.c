// A ball to each label. Rows are held on the host, and at the end of a pass each group is solved on
// its own. A group that outgrows a quota is solved early and keeps only its farthest rows; from
// then on the filter lets its inner rows go on the device. It is done when its ball is seen to hold
// all that it let go, and else takes another pass. The quota falls when memory is short.
#include "pipeline/stages/points/ball/group.h"
#include "pipeline/stages/points/ball/row_gather.h"

enum { MOST_QUOTA = 1024, FIRST_THINNING = 1 << 16, GROWTH = 4, LEAST_GROWTH_ROWS = 1024 };
enum { LEAST_PARALLEL_ROWS = 8192 };

typedef struct tr_many_balls {
    tr_row_pool pool;
    tr_group_table groups;
    tr_row_gather positions, labels;
    int64_t room, thinning_at; // rows of the pool
    int64_t seen;
    tr_buffer *columns[TR_BALL_LABEL + 1];
    tr_balls balls;
} many_balls;

// Thinning less often as the pool grows keeps its cost in proportion, and more so when it frees
// little. The supports are part of the result, so they may take the pool beyond its room.
static void plan_thinning(many_balls *many, int64_t held_before) {
    const int64_t held = many->pool.count;
    const int64_t wanted = (held > held_before / 2 ? GROWTH * GROWTH : GROWTH) * held;
    many->thinning_at = TR_MAX(TR_MIN(TR_MAX(wanted, FIRST_THINNING), many->room),
                               held + TR_MAX(held / 2, LEAST_GROWTH_ROWS));
}

static const tr_column *label_of(const tr_stage *stage) {
    static const tr_column none = {"", TR_INT64, .width = 1};
    const int column = ((const tr_ball *)stage->state)->label_column;
    return column < 0 ? &none : &stage->inputs[0].layout->columns[column];
}

tr_status tr_many_balls_begin(tr_stage *stage) {
    tr_ball *ball = stage->state;
    const tr_column *label = label_of(stage);
    const int64_t allowance = TR_MIN(stage->allowance, stage->context.host->budget / 4);
    TR_TRY(TR_ALLOCATE(ball->arena, ball->many, 1, stage->error));
    *ball->many = (many_balls){
        .pool = {.stage = stage},
        .groups = {.stage = stage},
        .positions = {ball->arena, .row_bytes = tr_ball_position_bytes(ball)},
        .labels = {ball->arena, .row_bytes = tr_column_bytes(label)},
        .room = allowance / 4 * 3 / tr_row_pool_row_bytes(ball), // the group table has the rest
    };
    plan_thinning(ball->many, 0);

    // Memory is not taken until it is touched, and growing would copy.
    TR_TRY(tr_row_pool_reserve(&ball->many->pool,
                               TR_MIN(stage->inputs[0].layout->most_rows, ball->many->room)));
    return tr_group_table_prepare(&ball->many->groups);
}

static int64_t run_length(const tr_row_pool *pool, int64_t run) {
    return pool->starts[run + 1] - pool->starts[run];
}

// The largest quota that leaves half of the room free.
static int64_t choose_quota(const many_balls *many) {
    int64_t quota = MOST_QUOTA;
    for (; quota > 0 && many->pool.count > many->room / 2; quota /= 2) {
        int64_t kept = 0;
        for (int64_t run = 0; run < many->pool.run_count; run++)
            kept += TR_MIN(run_length(&many->pool, run), quota);
        if (kept <= many->room / 2)
            break;
    }
    return quota;
}

static tr_status thin(tr_stage *stage) {
    const tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    tr_row_pool *pool = &many->pool;
    TR_TRY(tr_group_table_collect_counts(&many->groups));
    TR_TRY(tr_row_pool_sort(pool));
    const int64_t quota = choose_quota(many);
    for (int64_t run = 0; run < pool->run_count && stage->pass == 0; run++) {
        tr_ball_group *group;
        if (run_length(pool, run) > quota + ball->dimensions + 1)
            TR_TRY(
                tr_group_table_insert(&many->groups, pool->pairs[pool->starts[run]].key, &group));
    }
    const int64_t held = pool->count;
    TR_TRY(tr_groups_thin(pool, &many->groups, quota));
    plan_thinning(many, held);
    return tr_group_table_upload(&many->groups);
}

typedef enum { VALID, NOT_FINITE, MISLABELLED, OUTSIDE_BOX } condition;

// Examines listed row `index`, and sets `*axis` to one on which it is outside the box.
static condition examine(const tr_ball *ball, tr_type label_type, int64_t index, uint64_t *label,
                         int *axis) {
    const void *position = tr_row_gather_get(&ball->many->positions, index);
    const tr_type type = ball->is_single ? TR_FLOAT32 : TR_FLOAT64;
    const void *stored =
        ball->label_column < 0 ? NULL : tr_row_gather_get(&ball->many->labels, index);
    if (tr_label_load(label_type, stored, 0, label) != TR_LABELLED)
        return MISLABELLED;
    for (int i = 0; i < ball->dimensions; i++)
        if (!isfinite(tr_type_load(type, position, i)))
            return NOT_FINITE;
    for (*axis = 0; *axis < TR_MIN(ball->dimensions, 3); ++*axis)
        if (tr_is_outside_box(tr_type_load(type, position, *axis), ball->period[*axis]))
            return OUTSIDE_BOX;
    return VALID;
}

static tr_status refuse(tr_stage *stage, const tr_column *labels, int64_t index, long long row) {
    const tr_ball *ball = stage->state;
    uint64_t label;
    int axis = 0;
    if (examine(ball, labels->type, index, &label, &axis) == MISLABELLED)
        return TR_FAIL(stage->error, TR_FAILED,
                       "row %lld has %g in '%s'; 'per' needs a column of whole numbers", row,
                       tr_type_load(labels->type, tr_row_gather_get(&ball->many->labels, index), 0),
                       labels->name);
    const double x = tr_type_load(ball->is_single ? TR_FLOAT32 : TR_FLOAT64,
                                  tr_row_gather_get(&ball->many->positions, index), axis);
    return TR_FAIL(stage->error, TR_FAILED,
                   "row %lld has %s = %g, far outside the periodic box of 0 to %g; give the reader "
                   "the right lengths with 'periodic:', or 'periodic: false'",
                   row, tr_axis_name(axis), x, ball->period[axis]);
}

static tr_status hold(tr_stage *stage, const tr_batch *batch, const uint32_t *list, int64_t count) {
    tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    tr_row_pool *pool = &many->pool;
    const tr_column *labels = label_of(stage);
    const int64_t first = tr_row_pool_extend(pool, count);
    int64_t not_finite = 0, first_wrong = count;
#pragma omp parallel for num_threads(stage->context.threads) if (count > LEAST_PARALLEL_ROWS) \
    reduction(+ : not_finite) reduction(min : first_wrong)
    for (int64_t i = 0; i < count; i++) {
        int axis;
        const condition found = examine(ball, labels->type, i, &pool->pairs[first + i].key, &axis);
        tr_pooled_row *held = tr_row_pool_at(pool, first + i);
        held->row = batch->first_row + list[i];
        memcpy(held->position, tr_row_gather_get(&many->positions, i),
               (size_t)many->positions.row_bytes);
        if (found == NOT_FINITE) {
            tr_row_pool_discard(pool, first + i);
            not_finite++;
        } else if (found != VALID) {
            first_wrong = TR_MIN(first_wrong, i);
        }
    }
    if (first_wrong < count)
        return refuse(stage, labels, first_wrong, batch->first_row + list[first_wrong]);
    if (not_finite > 0)
        tr_row_pool_compact(pool, first);
    ball->not_finite += stage->pass == 0 ? not_finite : 0;
    return TR_OK;
}

static tr_status take_slice(tr_stage *stage, const tr_batch *batch, int64_t first, int64_t rows) {
    const tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    tr_context *context = &stage->context;
    const uint32_t *list;
    int64_t count;
    TR_TRY(tr_group_table_filter(&many->groups, batch, first, rows, &list, &count));
    TR_TRY(
        tr_row_gather_fetch(context, &many->positions, batch->columns[TR_POSITION], list, count));
    if (ball->label_column >= 0)
        TR_TRY(tr_row_gather_fetch(context, &many->labels, batch->columns[ball->label_column], list,
                                   count));
    if (many->pool.count + count > many->pool.capacity)
        TR_TRY(tr_row_pool_reserve(&many->pool, many->thinning_at + rows));
    return hold(stage, batch, list, count);
}

tr_status tr_many_balls_accumulate(tr_stage *stage, const tr_batch *batch) {
    many_balls *many = ((tr_ball *)stage->state)->many;
    for (int64_t first = 0, rows; first < batch->rows; first += rows) {
        if (many->pool.count >= many->thinning_at)
            TR_TRY(thin(stage));
        // Short slices at first let a huge group be filtered soon.
        rows = TR_MIN(TR_MIN(batch->rows - first, tr_ball_most_slice_rows(stage)),
                      TR_MAX(many->seen, FIRST_THINNING));
        TR_TRY(take_slice(stage, batch, first, rows));
        TR_TRY(tr_stage_poll(stage));
        many->seen += rows;
    }
    return TR_OK;
}

static tr_status create_balls(tr_stage *stage, int64_t count) {
    tr_ball *ball = stage->state;
    many_balls *many = ball->many;
    tr_balls *balls = &many->balls;
    void *const pointers[] = {&balls->centers, &balls->radii,    &balls->lower_radii,
                              &balls->counts,  &balls->supports, &balls->labels};
    ball->ball_count = count;
    for (int i = 0; i < TR_COUNT(pointers); i++) {
        const int64_t bytes = tr_size_times(
            count, i == TR_BALL_LABEL ? 8 : tr_column_bytes(&stage->output.columns[i]));
        TR_TRY(tr_buffer_create(&stage->context, ball->arena, bytes, &many->columns[i]));
        tr_buffer_exempt(many->columns[i]);
        TR_TRY(tr_buffer_map(&stage->context, many->columns[i], TR_WRITE, pointers[i]));
    }
    return TR_OK;
}

static tr_status emit(tr_stage *stage) {
    const tr_ball *ball = stage->state;
    const many_balls *many = ball->many;
    double radius = 0;
    for (int64_t i = 0; i < ball->ball_count; i++)
        radius = TR_MAX(radius, many->balls.radii[i]);
    tr_stage_report(stage, ball->label_column < 0 ? "radius" : "largest_radius", radius);
    if (ball->label_column < 0 && ball->ball_count > 0)
        tr_stage_report(stage, "lower_radius", many->balls.lower_radii[0]);
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, ball->ball_count, &batch));
    for (int i = 0; i < stage->output.column_count; i++)
        TR_TRY(tr_batch_set_column(&stage->context, batch, i, many->columns[i]));
    return TR_OK;
}

tr_status tr_many_balls_finish(tr_stage *stage, bool *again) {
    many_balls *many = ((tr_ball *)stage->state)->many;
    if (stage->members > 1) // so that there is less to share
        TR_TRY(thin(stage));
    TR_TRY(tr_group_table_collect_counts(&many->groups));
    if (stage->members > 1) {
        TR_TRY(tr_group_table_allgather(&many->groups));
        TR_TRY(tr_row_pool_allgather(&many->pool));
    }
    TR_TRY(tr_row_pool_sort(&many->pool));
    if (stage->pass == 0)
        TR_TRY(create_balls(stage, many->pool.run_count));
    TR_TRY(tr_groups_conclude(&many->pool, &many->groups, &many->balls));
    *again = many->groups.count > 0;
    if (!*again)
        return emit(stage);
    many->seen = 0;
    plan_thinning(many, INT64_MAX);
    return tr_group_table_upload(&many->groups);
}
