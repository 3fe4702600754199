#include "pipeline/render/robust_bounds.h"

#include <stdlib.h>

// The bulk leaves out one point in TAIL at each end of each axis. The view narrows to it when the
// whole is SPRAWL times as wide.
enum { TAIL = 100, SPRAWL = 8 };

void tr_robust_bounds_join(tr_robust_bounds *bulk, const tr_robust_bounds *other) {
    for (int i = 0; i < TR_BULK_SLOTS; i++)
        tr_robust_bounds_offer(bulk, other->hashes[i], other->points[i]);
}

static int compare_numbers(const void *first, const void *second) {
    const double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

static tr_bounds find_box(const tr_robust_bounds *bulk) {
    tr_bounds box;
    for (int axis = 0; axis < 3; axis++) {
        double values[TR_BULK_SLOTS] = {0};
        size_t count = 0;
        for (int i = 0; i < TR_BULK_SLOTS; i++)
            if (bulk->hashes[i] > 0)
                values[count++] = tr_double3_dot(bulk->points[i], tr_double3_axis(axis));
        qsort(values, count, sizeof *values, compare_numbers);
        box.low[axis] = values[count / TAIL];
        box.high[axis] = values[count > 0 ? count - 1 - count / TAIL : 0];
    }
    return box;
}

bool tr_robust_bounds_narrow(const tr_robust_bounds *bulk, tr_view_extent *extent) {
    const tr_bounds box = find_box(bulk);
    const double size = tr_bounds_diagonal(&box);
    if (size == 0 || tr_bounds_diagonal(&extent->box) < SPRAWL * size)
        return false;
    tr_extent_clear(extent);
    for (int i = 0; i < TR_BULK_SLOTS; i++) {
        const tr_double3 offset = tr_double3_minus(bulk->points[i], tr_bounds_middle(&box));
        if (bulk->hashes[i] > 0 && tr_double3_length(offset) <= size)
            tr_extent_add(extent, bulk->points[i], size / 20); // with room for those not sampled
    }
    return true;
}
