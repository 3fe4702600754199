#include "pipeline/spatial/kd_partition.h"

#include "host/core/numbers.h"

enum { MOST_FOR_A_MEDIAN = 63 };

double tr_median_of_few(double *values, int count) {
    for (int i = 1; i < count; i++) {
        const double value = values[i];
        int place = i;
        for (; place > 0 && values[place - 1] > value; place--)
            values[place] = values[place - 1];
        values[place] = value;
    }
    return values[(count - 1) / 2];
}

// Across the longest side, near the median.
static tr_kd_split choose_split(const tr_double3 *points, int64_t count) {
    tr_bounds box = tr_bounds_empty();
    for (const tr_double3 *p = points; p < points + count; p++)
        tr_bounds_join(&box, (tr_bounds){{p->x, p->y, p->z}, {p->x, p->y, p->z}});
    const int axis = tr_bounds_longest_axis(&box), taken = (int)TR_MIN(count, MOST_FOR_A_MEDIAN);
    double values[MOST_FOR_A_MEDIAN] = {0};
    for (int i = 0; i < taken; i++)
        values[i] = points[count * i / taken].at[axis];
    const double median = tr_median_of_few(values, taken);
    return (tr_kd_split){median < box.high[axis] ? median : nextafter(median, -INFINITY), axis};
}

static void split(tr_kd_partition *partition, uint32_t node, tr_double3 *points, int64_t count) {
    if (node >= partition->cells || count == 0)
        return;
    const tr_kd_split chosen = partition->splits[node] = choose_split(points, count);
    int64_t lower = 0;
    for (int64_t i = 0; i < count; i++) {
        const tr_double3 point = points[i];
        points[i] = points[lower];
        points[lower] = point;
        lower += point.at[chosen.axis] <= chosen.value;
    }
    split(partition, 2 * node, points, lower);
    split(partition, 2 * node + 1, points + lower, count - lower);
}

tr_status tr_kd_partition_build(tr_arena *arena, tr_double3 *sample, int64_t count, uint32_t cells,
                                tr_kd_partition *partition, tr_error *error) {
    partition->cells = cells;
    TR_TRY(TR_ALLOCATE(arena, partition->splits, cells, error));
    split(partition, 1, sample, count);
    return TR_OK;
}
