// The finite-time Lyapunov exponent (Haller 2001), from where the particles of a lattice have gone.
#pragma once

#include "kernels/flow/move_math.h"

// The lattice has the nodes of the output, and around them any more that differences need.
typedef struct {
    double per_duration;
    int32_t counts[3];  // of the lattice
    int32_t starts[3];  // of each axis in the table of its coordinates
    int32_t margins[3]; // the lattice's nodes below the output's first
    int32_t nodes[3];   // of the output
    int32_t dimensions, is_geographic;
} tr_ftle_lattice;

TR_MATH int64_t tr_ftle_row(const tr_ftle_lattice *lattice, int32_t i, int32_t j, int32_t k) {
    return ((int64_t)k * lattice->counts[1] + j) * lattice->counts[0] + i;
}

TR_MATH void tr_ftle_seed(const tr_ftle_lattice *lattice, const TR_GLOBAL double *coordinates,
                          TR_GLOBAL double *positions, int32_t i, int32_t j, int32_t k) {
    const tr_double3 position = {
        {coordinates[i], coordinates[lattice->starts[1] + j], coordinates[lattice->starts[2] + k]}};
    tr_position_store(positions, lattice->dimensions, tr_ftle_row(lattice, i, j, k), position);
}

// What a unit of each axis measures at a latitude: metres on a sphere, and else itself.
TR_MATH tr_double3 tr_ftle_metric(const tr_ftle_lattice *lattice, double latitude) {
    if (!lattice->is_geographic)
        return (tr_double3){{1, 1, 1}};
    return (tr_double3){
        {tr_parallel_scale(latitude) / TR_DEGREES_PER_METRE, 1 / TR_DEGREES_PER_METRE, 1}};
}

// The square of the largest singular value of the matrix with these columns: the largest root of
// the characteristic polynomial of their Gram matrix, which is accurate even when the others are
// not.
TR_MATH double tr_largest_stretch(tr_double3 u, tr_double3 v, tr_double3 w, bool is_flat) {
    double a = tr_double3_dot(u, u), b = tr_double3_dot(v, v), c = tr_double3_dot(w, w);
    double d = tr_double3_dot(u, v), e = tr_double3_dot(v, w), f = tr_double3_dot(w, u);
    if (is_flat)
        return (a + b) / 2 + sqrt((a - b) * (a - b) / 4 + d * d);
    const double mean = (a + b + c) / 3;
    a -= mean, b -= mean, c -= mean;
    const double spread = sqrt((a * a + b * b + c * c + 2 * (d * d + e * e + f * f)) / 6);
    if (!(spread > 1e-100))
        return mean;
    a /= spread, b /= spread, c /= spread, d /= spread, e /= spread, f /= spread;
    const double determinant = a * (b * c - e * e) - d * (d * c - e * f) + f * (d * e - b * f);
    return mean + 2 * spread * cos(acos(tr_lesser(tr_greater(determinant / 2, -1), 1)) / 3);
}

// At a node of the output. Differences are central, and one-sided at the lattice's faces.
TR_MATH double tr_ftle_at(const tr_ftle_lattice *lattice, const TR_GLOBAL double *coordinates,
                          const TR_GLOBAL double *positions, const TR_GLOBAL uint8_t *status,
                          int32_t i, int32_t j, int32_t k) {
    const int32_t at[3] = {i + lattice->margins[0], j + lattice->margins[1],
                           k + lattice->margins[2]};
    const int32_t width = lattice->dimensions;
    const int64_t row = tr_ftle_row(lattice, at[0], at[1], at[2]);
    const tr_double3 before = tr_ftle_metric(lattice, coordinates[lattice->starts[1] + at[1]]);
    const tr_double3 after = tr_ftle_metric(lattice, positions[row * width + 1]);
    tr_double3 columns[3] = {{{0, 0, 0}}, {{0, 0, 0}}, {{0, 0, 0}}};
    int32_t stopped = status[row];
    int64_t stride = 1;
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++) {
        if (axis >= width)
            continue;
        const int32_t down = at[axis] > 0, up = at[axis] < lattice->counts[axis] - 1;
        const TR_GLOBAL double *here = coordinates + lattice->starts[axis] + at[axis];
        const double per_length = 1 / ((here[up] - here[-down]) * before.at[axis]);
        const tr_double3 low = tr_position_load(positions, width, row - down * stride);
        const tr_double3 high = tr_position_load(positions, width, row + up * stride);
        columns[axis] = (tr_double3){{(high.at[0] - low.at[0]) * after.at[0] * per_length,
                                      (high.at[1] - low.at[1]) * after.at[1] * per_length,
                                      (high.at[2] - low.at[2]) * after.at[2] * per_length}};
        stopped |= status[row - down * stride] | status[row + up * stride];
        stride *= lattice->counts[axis];
    }
    const double stretch = tr_largest_stretch(columns[0], columns[1], columns[2], width == 2);
    return stopped ? NAN : log(stretch) / 2 * lattice->per_duration;
}
