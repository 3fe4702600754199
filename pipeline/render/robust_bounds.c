#include "pipeline/render/robust_bounds.h"

#include <stdlib.h>

// The robust box leaves out one point in TAIL at each end of each axis. The view narrows to it when
// the whole is LEAST_NARROWING times as wide.
enum { TAIL = 100, LEAST_NARROWING = 8 };

void tr_robust_bounds_join(tr_robust_bounds *robust, const tr_robust_bounds *other) {
    for (int i = 0; i < TR_ROBUST_SAMPLES; i++)
        tr_robust_bounds_offer(robust, other->hashes[i], other->points[i]);
}

static int compare_numbers(const void *first, const void *second) {
    const double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

static tr_bounds find_box(const tr_robust_bounds *robust) {
    tr_bounds box;
    for (int axis = 0; axis < 3; axis++) {
        double values[TR_ROBUST_SAMPLES] = {0};
        size_t count = 0;
        for (int i = 0; i < TR_ROBUST_SAMPLES; i++)
            if (robust->hashes[i] > 0)
                values[count++] = tr_double3_dot(robust->points[i], tr_double3_axis(axis));
        qsort(values, count, sizeof *values, compare_numbers);
        box.low[axis] = values[count / TAIL];
        box.high[axis] = values[count > 0 ? count - 1 - count / TAIL : 0];
    }
    return box;
}

bool tr_robust_bounds_narrow(const tr_robust_bounds *robust, tr_view_extent *extent) {
    const tr_bounds box = find_box(robust);
    const double size = tr_bounds_diagonal(&box);
    if (size == 0 || tr_bounds_diagonal(&extent->box) < LEAST_NARROWING * size)
        return false;
    tr_extent_clear(extent);
    for (int i = 0; i < TR_ROBUST_SAMPLES; i++) {
        const tr_double3 offset = tr_double3_minus(robust->points[i], tr_bounds_middle(&box));
        if (robust->hashes[i] > 0 && tr_double3_length(offset) <= size)
            tr_extent_add(extent, robust->points[i], size / 20); // with room for those not sampled
    }
    return true;
}
