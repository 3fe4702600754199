#include "pipeline/stages/points/ball/center_history.h"

#include <float.h>

float tr_least_computed_square(tr_error_bound error_bound, double square) {
    const double least = square * (1 - error_bound.relative) - error_bound.absolute;
    return least > 0 ? nextafterf((float)fmin(least, FLT_MAX), 0) : -FLT_MAX;
}

double tr_least_true_square(tr_error_bound error_bound, double seen) {
    return (seen - error_bound.absolute) / (1 + error_bound.relative);
}

static double as_stored(const tr_center_history *history, double value) {
    if (!history->ball->is_single)
        return value;
    const volatile float rounded = (float)value; // GCC 12 can drop the rounding when it vectorises
    return rounded;
}

// Of a dot product in the positions' type and a few more operations, in any order.
static double sum_error(const tr_center_history *history) {
    return (history->ball->dimensions + 16) *
           (history->ball->is_single ? FLT_EPSILON / 2 : 2 * DBL_EPSILON);
}

// Squares are handed over in float32, where they may also be flushed to zero.
static tr_error_bound bound_of_sum(const tr_center_history *history) {
    return (tr_error_bound){1.01 * sum_error(history) + 4 * FLT_EPSILON,
                            (history->ball->dimensions + 16) * 2.0 * FLT_MIN};
}

// Adds the effect of a centre that is off by `center_error`. For any scale > 0, a distance x has
// 2 center_error x <= center_error (x^2 / scale + scale), which is tight near the scale.
static tr_error_bound bound_with_center_error(const tr_center_history *history,
                                              tr_error_bound error_bound, double center_error) {
    const double scale = fmax(sqrt(history->solver->square), 4 * center_error);
    if (center_error > 0) {
        error_bound.absolute += (1 + error_bound.relative) * center_error * (scale + center_error);
        error_bound.relative += (1 + error_bound.relative) * center_error / scale;
    }
    return error_bound;
}

static double distance(const tr_center_history *history, const double *a, const double *b) {
    double square;
    history->solver->algebra->measure(a, 1, history->ball->dimensions, b, &square);
    return sqrt(square) * TR_OUTWARD;
}

tr_status tr_center_history_extend(tr_center_history *history) {
    const tr_ball_solver *solver = history->solver;
    if (history->count == history->capacity) {
        history->capacity = TR_MAX(2 * history->capacity, 32);
        TR_TRY(TR_RESIZE(solver->arena, history->centers, history->capacity, solver->error));
        TR_TRY(TR_RESIZE(solver->arena, history->limits, history->capacity, solver->error));
    }
    tr_past_center added = {.dropped = -1};
    TR_TRY(TR_ALLOCATE(solver->arena, added.center, solver->dimensions, solver->error));
    for (int axis = 0; axis < solver->dimensions; axis++)
        added.center[axis] = as_stored(history, solver->center[axis]);
    added.error_bound = bound_with_center_error(history, bound_of_sum(history),
                                                distance(history, added.center, solver->center));
    memcpy(added.center, solver->center, (size_t)solver->dimensions * sizeof(double));

    for (int i = history->count - 1; i >= 0; i--) {
        tr_past_center *earlier = &history->centers[i];
        earlier->shift = distance(history, earlier->center, added.center);
        earlier->path = (earlier->path + tr_center_history_newest(history)->shift) * TR_OUTWARD;
    }
    history->centers[history->count++] = added;
    return TR_OK;
}

void tr_center_history_set_limits(tr_center_history *history, double cut) {
    const bool accumulates = history->ball->filter == TR_FILTER_ACCUMULATED;
    for (int i = 0; i < history->count; i++) {
        const tr_past_center *from = &history->centers[i];
        const double room =
            sqrt(fmax(cut, 0)) / TR_OUTWARD - (accumulates ? from->path : from->shift);
        history->limits[i] =
            tr_least_computed_square(from->error_bound, room > 0 ? room * room : 0);
    }
}

bool tr_center_history_is_covered(const tr_center_history *history, double reach) {
    for (int i = 0; i < history->count; i++)
        if (tr_ball_shift_square(history->centers[i].dropped, history->centers[i].shift) > reach)
            return false;
    return true;
}

// For a row at distance x, the three terms are together below (x + 2 |v|)^2 + 4 |o| |v|, and the
// first part of that is at most 2 x^2 + 8 |v|^2.
tr_error_bound tr_center_history_find_step(const tr_center_history *history, int from, double *step,
                                           double *constant_term) {
    const double *old = history->centers[from].center,
                 *new = tr_center_history_newest(history)->center;
    double origin_square = 0, step_square = 0, center_error_square = 0;
    *constant_term = 0;
    for (int axis = 0; axis < history->ball->dimensions; axis++) {
        const double origin = as_stored(history, old[axis]), exact = new[axis] - origin;
        step[axis] = as_stored(history, exact);
        *constant_term += (2 * origin + step[axis]) * step[axis];
        origin_square += origin * origin;
        step_square += step[axis] * step[axis];
        center_error_square += (exact - step[axis]) * (exact - step[axis]);
    }
    const tr_error_bound sum = bound_of_sum(history);
    const tr_error_bound error_bound = {
        2 * sum.relative, 3 * sum.absolute + 8 * sum.relative * step_square +
                              4 * sum_error(history) * sqrt(origin_square) * sqrt(step_square)};
    return bound_with_center_error(history, error_bound, sqrt(center_error_square) * TR_OUTWARD);
}
