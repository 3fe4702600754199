#include "pipeline/stages/points/ball/center_history.h"

#include <float.h>

float tr_blur_least_seen(tr_blur blur, double square) {
    const double least = square * (1 - blur.relative) - blur.absolute;
    return least > 0 ? nextafterf((float)fmin(least, FLT_MAX), 0) : -FLT_MAX;
}

double tr_blur_least_true(tr_blur blur, double seen) {
    return (seen - blur.absolute) / (1 + blur.relative);
}

static double as_stored(const tr_center_history *trail, double value) {
    if (!trail->ball->is_single)
        return value;
    const volatile float rounded = (float)value; // GCC 12 can drop the rounding when it vectorises
    return rounded;
}

// Of a dot product in the positions' type and a few more operations, in any order.
static double sum_error(const tr_center_history *trail) {
    return (trail->ball->dimensions + 16) *
           (trail->ball->is_single ? FLT_EPSILON / 2 : 2 * DBL_EPSILON);
}

// Squares are handed over in float32, where they may also be flushed to zero.
static tr_blur blur_of_sum(const tr_center_history *trail) {
    return (tr_blur){1.01 * sum_error(trail) + 4 * FLT_EPSILON,
                     (trail->ball->dimensions + 16) * 2.0 * FLT_MIN};
}

// Adds the effect of a centre that is off by `miss`. For any scale > 0, a distance x has
// 2 miss x <= miss (x^2 / scale + scale), which is tight near the scale.
static tr_blur blur_with_miss(const tr_center_history *trail, tr_blur blur, double miss) {
    const double scale = fmax(sqrt(trail->solver->square), 4 * miss);
    if (miss > 0) {
        blur.absolute += (1 + blur.relative) * miss * (scale + miss);
        blur.relative += (1 + blur.relative) * miss / scale;
    }
    return blur;
}

static double distance(const tr_center_history *trail, const double *a, const double *b) {
    double square;
    trail->solver->algebra->measure(a, 1, trail->ball->dimensions, b, &square);
    return sqrt(square) * TR_OUTWARD;
}

tr_status tr_center_history_extend(tr_center_history *trail) {
    const tr_ball_solver *solver = trail->solver;
    if (trail->count == trail->capacity) {
        trail->capacity = TR_MAX(2 * trail->capacity, 32);
        TR_TRY(TR_RESIZE(solver->arena, trail->viewpoints, trail->capacity, solver->error));
        TR_TRY(TR_RESIZE(solver->arena, trail->limits, trail->capacity, solver->error));
    }
    tr_viewpoint added = {.dropped = -1};
    TR_TRY(TR_ALLOCATE(solver->arena, added.center, solver->dimensions, solver->error));
    for (int axis = 0; axis < solver->dimensions; axis++)
        added.center[axis] = as_stored(trail, solver->center[axis]);
    added.blur =
        blur_with_miss(trail, blur_of_sum(trail), distance(trail, added.center, solver->center));
    memcpy(added.center, solver->center, (size_t)solver->dimensions * sizeof(double));

    for (int i = trail->count - 1; i >= 0; i--) {
        tr_viewpoint *earlier = &trail->viewpoints[i];
        earlier->shift = distance(trail, earlier->center, added.center);
        earlier->path = (earlier->path + tr_center_history_newest(trail)->shift) * TR_OUTWARD;
    }
    trail->viewpoints[trail->count++] = added;
    return TR_OK;
}

void tr_center_history_set_limits(tr_center_history *trail, double cut) {
    const bool accumulates = trail->ball->filter == TR_FILTER_ACCUMULATED;
    for (int i = 0; i < trail->count; i++) {
        const tr_viewpoint *from = &trail->viewpoints[i];
        const double room =
            sqrt(fmax(cut, 0)) / TR_OUTWARD - (accumulates ? from->path : from->shift);
        trail->limits[i] = tr_blur_least_seen(from->blur, room > 0 ? room * room : 0);
    }
}

bool tr_center_history_is_covered(const tr_center_history *trail, double reach) {
    for (int i = 0; i < trail->count; i++)
        if (tr_ball_shift_square(trail->viewpoints[i].dropped, trail->viewpoints[i].shift) > reach)
            return false;
    return true;
}

// For a row at distance x, the three terms are together below (x + 2 |v|)^2 + 4 |o| |v|, and the
// first part of that is at most 2 x^2 + 8 |v|^2.
tr_blur tr_center_history_find_step(const tr_center_history *trail, int from, double *step,
                                    double *constant_term) {
    const double *old = trail->viewpoints[from].center,
                 *new = tr_center_history_newest(trail)->center;
    double origin_square = 0, step_square = 0, miss_square = 0;
    *constant_term = 0;
    for (int axis = 0; axis < trail->ball->dimensions; axis++) {
        const double origin = as_stored(trail, old[axis]), exact = new[axis] - origin;
        step[axis] = as_stored(trail, exact);
        *constant_term += (2 * origin + step[axis]) * step[axis];
        origin_square += origin * origin;
        step_square += step[axis] * step[axis];
        miss_square += (exact - step[axis]) * (exact - step[axis]);
    }
    const tr_blur sum = blur_of_sum(trail);
    const tr_blur blur = {2 * sum.relative,
                          3 * sum.absolute + 8 * sum.relative * step_square +
                              4 * sum_error(trail) * sqrt(origin_square) * sqrt(step_square)};
    return blur_with_miss(trail, blur, sqrt(miss_square) * TR_OUTWARD);
}
