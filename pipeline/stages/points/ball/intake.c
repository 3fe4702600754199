#include "pipeline/stages/points/ball/intake.h"

enum { LEAST_PARALLEL_ROWS = 8192 };

tr_intake tr_intake_start(tr_stage *stage) {
    static const tr_column none = {"", TR_INT64, .width = 1};
    const tr_ball *ball = stage->state;
    const tr_column *label =
        ball->label_column < 0 ? &none : &stage->inputs[0].layout->columns[ball->label_column];
    return (tr_intake){stage,
                       label,
                       {ball->arena, .row_bytes = tr_ball_position_bytes(ball)},
                       {ball->arena, .row_bytes = tr_column_bytes(label)}};
}

typedef enum { VALID, NOT_FINITE, MISLABELLED, OUTSIDE_BOX } condition;

// Examines listed row `index`, and sets `*axis` to one on which it is outside the box.
static condition examine(const tr_intake *intake, int64_t index, uint64_t *label, int *axis) {
    const tr_ball *ball = intake->stage->state;
    const void *position = tr_row_gather_get(&intake->positions, index);
    const void *stored = ball->label_column < 0 ? NULL : tr_row_gather_get(&intake->labels, index);
    const tr_type type = ball->is_single ? TR_FLOAT32 : TR_FLOAT64;
    if (tr_label_load(intake->label->type, stored, 0, label) != TR_LABELLED)
        return MISLABELLED;
    for (int i = 0; i < ball->dimensions; i++)
        if (!isfinite(tr_type_load(type, position, i)))
            return NOT_FINITE;
    for (*axis = 0; *axis < TR_MIN(ball->dimensions, 3); ++*axis)
        if (tr_is_outside_box(tr_type_load(type, position, *axis), ball->period[*axis]))
            return OUTSIDE_BOX;
    return VALID;
}

static tr_status refuse(const tr_intake *intake, int64_t index, long long row) {
    const tr_ball *ball = intake->stage->state;
    tr_error *error = intake->stage->error;
    uint64_t label;
    int axis = 0;
    if (examine(intake, index, &label, &axis) == MISLABELLED)
        return TR_FAIL(
            error, TR_FAILED, "row %lld has %g in '%s'; 'per' needs a column of whole numbers", row,
            tr_type_load(intake->label->type, tr_row_gather_get(&intake->labels, index), 0),
            intake->label->name);
    const double x = tr_type_load(ball->is_single ? TR_FLOAT32 : TR_FLOAT64,
                                  tr_row_gather_get(&intake->positions, index), axis);
    return TR_FAIL(error, TR_FAILED,
                   "row %lld has %s = %g, far outside the periodic box of 0 to %g; give the reader "
                   "the right lengths with 'periodic:', or 'periodic: false'",
                   row, tr_axis_name(axis), x, ball->period[axis]);
}

static tr_status hold(const tr_intake *intake, int64_t first_row, const uint32_t *list,
                      int64_t count, tr_row_pool *pool) {
    tr_stage *stage = intake->stage;
    tr_ball *ball = stage->state;
    const int64_t first = tr_row_pool_extend(pool, count);
    int64_t not_finite = 0, first_wrong = count;
#pragma omp parallel for num_threads(stage->context.threads) if (count > LEAST_PARALLEL_ROWS) \
    reduction(+ : not_finite) reduction(min : first_wrong)
    for (int64_t i = 0; i < count; i++) {
        int axis;
        const condition found = examine(intake, i, &pool->pairs[first + i].key, &axis);
        tr_pooled_row *held = tr_row_pool_at(pool, first + i);
        held->row = first_row + list[i];
        memcpy(held->position, tr_row_gather_get(&intake->positions, i),
               (size_t)intake->positions.row_bytes);
        if (found == NOT_FINITE) {
            tr_row_pool_discard(pool, first + i);
            not_finite++;
        } else if (found != VALID) {
            first_wrong = TR_MIN(first_wrong, i);
        }
    }
    if (first_wrong < count)
        return refuse(intake, first_wrong, first_row + list[first_wrong]);
    if (not_finite > 0)
        tr_row_pool_compact(pool, first);
    ball->not_finite += ball->group_pass == 0 ? not_finite : 0;
    return TR_OK;
}

tr_status tr_intake_slice(tr_intake *intake, tr_group_table *groups, const tr_batch *batch,
                          int64_t first, int64_t rows, tr_row_pool *pool) {
    tr_context *context = &intake->stage->context;
    const int label_column = ((const tr_ball *)intake->stage->state)->label_column;
    const uint32_t *list;
    int64_t count;
    TR_TRY(tr_group_table_filter(groups, batch, first, rows, &list, &count));
    TR_TRY(
        tr_row_gather_fetch(context, &intake->positions, batch->columns[TR_POSITION], list, count));
    if (label_column >= 0)
        TR_TRY(tr_row_gather_fetch(context, &intake->labels, batch->columns[label_column], list,
                                   count));
    return hold(intake, batch->first_row, list, count, pool);
}
