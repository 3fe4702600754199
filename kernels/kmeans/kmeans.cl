// One step of Lloyd's algorithm. The rows whose margins are used up are listed, and then taken a
// tile at a time. Tiles and products have a column for each row, so that access is coalesced.
#include "kernels/kmeans/kmeans_math.h"

#pragma OPENCL EXTENSION cl_khr_int64_base_atomics : enable

TR_KERNEL void use_margins(tr_kmeans_shape shape, long rows, const __global float *drifts,
                           __global tr_membership *members, __global uint *is_due) {
    const long row = get_global_id(0);
    if (row >= rows)
        return;
    tr_membership it = members[row];
    if (it.label != TR_NO_GROUP && shape.restarts)
        it = (tr_membership){TR_UNASSIGNED, 0};
    if (it.label >= 0)
        it.margin = tr_margin_after(it.margin, drifts[it.label]);
    members[row] = it;
    is_due[row] = it.label != TR_NO_GROUP && !(it.margin > 0);
}

TR_KERNEL void fill_tile(tr_kmeans_shape shape, const __global uchar *positions,
                         const __global uint *due, long count, long first,
                         const __global tr_kmeans_axis *axes, __global float *tile) {
    const long i = get_global_id(0);
    for (int axis = 0; i < count && axis < shape.dimensions; axis++) {
        const double x =
            tr_coordinate_of(shape.type, positions, (long)due[first + i] * shape.dimensions + axis);
        tile[axis * count + i] = (float)((x - axes[axis].shift) * shape.scale);
    }
}

// Of four centres. `products` is null unless CLBlast has made them.
TR_MATH float4 scores_of(int center, int dimensions, const __global float *factors,
                         const __global float *norms, const __global float *column,
                         const __global float *products, long count, long i) {
    float4 scores = vload4(0, norms + center);
    if (products) {
        const __global float *own = products + center * count + i;
        return scores + (float4)(own[0], own[count], own[2 * count], own[3 * count]);
    }
    const __global float *a = factors + (long)center * dimensions, *b = a + dimensions,
                         *c = b + dimensions, *d = c + dimensions;
    for (int axis = 0; axis < dimensions; axis++)
        scores = fma((float4)(a[axis], b[axis], c[axis], d[axis]), column[axis * count], scores);
    return scores;
}

TR_MATH float lane_of(float4 scores, int lane) {
    return lane == 0 ? scores.x : lane == 1 ? scores.y : lane == 2 ? scores.z : scores.w;
}

TR_MATH void add_row(tr_kmeans_shape shape, const __global uchar *positions, long row,
                     const __global tr_kmeans_axis *axes, long sign, __global long *sums) {
    atom_add(sums, sign);
    for (int axis = 0; axis < shape.dimensions; axis++) {
        const double units =
            tr_coordinate_of(shape.type, positions, row * shape.dimensions + axis) *
            axes[axis].unit;
        const long low = tr_limb_of(units, shape.limb, 1);
        atom_add(sums + 1 + axis, sign * tr_limb_of(units, shape.limb, 0));
        if (low != 0)
            atom_add(sums + 1 + shape.dimensions + axis, sign * low);
    }
}

TR_KERNEL void assign_tile(tr_kmeans_shape shape, const __global uchar *positions,
                           const __global uint *due, long count, long first,
                           const __global tr_kmeans_axis *axes, const __global float *tile,
                           const __global float *products, const __global float *factors,
                           const __global float *norms, const __global double *centers,
                           __global tr_membership *members, __global long *sums) {
    const long i = get_global_id(0);
    if (i >= count)
        return;
    const long row = due[first + i];
    float norm = 0, best = INFINITY, second = INFINITY;
    int label = 0;
    for (int axis = 0; axis < shape.dimensions; axis++)
        norm = fma(tile[axis * count + i], tile[axis * count + i], norm);
    for (int center = 0; center < shape.centers; center += 4) {
        const float4 scores =
            scores_of(center, shape.dimensions, factors, norms, tile + i, products, count, i);
#pragma unroll
        for (int lane = 0; lane < 4; lane++) {
            const float score = lane_of(scores, lane);
            label = score < best ? center + lane : label;
            second = fmin(second, fmax(score, best));
            best = fmin(best, score);
        }
    }

    const float margin = tr_margin_of(best, second, norm, shape.error);
    const float limit = tr_at_most(best, norm, shape.error);
    double least = INFINITY;
    for (int center = 0; !(margin > 0) && center < shape.centers; center += 4) {
        const float4 scores =
            scores_of(center, shape.dimensions, factors, norms, tile + i, products, count, i);
        for (int lane = 0; lane < 4 && center + lane < shape.centers; lane++) {
            if (tr_at_least(lane_of(scores, lane), norm, shape.error) > limit)
                continue;
            const double distance =
                tr_center_distance(shape, positions, row, centers, center + lane);
            label = distance < least ? center + lane : label;
            least = fmin(least, distance);
        }
    }

    const int before = members[row].label;
    members[row] = (tr_membership){label, margin};
    if (label == before || !shape.has_sums)
        return;
    const long words = tr_center_words(shape.dimensions);
    if (before >= 0)
        add_row(shape, positions, row, axes, -1, sums + before * words);
    add_row(shape, positions, row, axes, 1, sums + label * words);
    atom_add(sums + shape.centers * words, 1L);
}
