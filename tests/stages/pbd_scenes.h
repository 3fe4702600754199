// What the pbd suites share. The simulation is stage `s`, and its result is in out.h5.
#pragma once

#include "tests/harness/harness.h"

#define FROM_FILE "op: read_mesh, file: mesh.h5"

typedef struct {
    outcome run;
    array positions, velocities;
} ending;

// `others` are whole lines, and `keys` those of pbd.
static inline ending simulate_with(const char *flags, const char *others, const char *keys) {
    const outcome result =
        RUN(flags, "%s\ns: {op: pbd, %s}\nout: {op: write, data: s, file: out.h5}", others, keys);
    return (ending){result, load("out.h5", "s/position"), load("out.h5", "s/velocity")};
}

static inline ending simulate(const char *mesh, const char *keys) {
    return simulate_with("", format("m: {%s}", mesh), format("mesh: m, %s", keys));
}

// Writes mesh.h5, to which a test may add columns under m/.
static inline array store_mesh(const char *mesh) {
    RUN("", "m: {%s}\nout: {op: write, data: m, file: mesh.h5}", mesh);
    return load("mesh.h5", "m/position");
}

static inline void store_cells(const double *positions, int64_t rows, int corners,
                               const int64_t *cells, int64_t count) {
    static const char *const names[] = {"m/lines", "m/triangles", "m/tets"};
    remove("mesh.h5");
    save("mesh.h5", "m/position", TR_FLOAT64, rows, 3, positions);
    save("mesh.h5", names[corners - 2], TR_INT64, count, corners, cells);
}

// Gives the stored mesh velocities of up to `spread` each way from `mean`.
static inline const double *store_velocities(int64_t rows, const double mean[3], double spread) {
    double *velocities = allocate(3 * rows, sizeof *velocities);
    for (int64_t i = 0; i < 3 * rows; i++)
        velocities[i] = mean[i % 3] + random_between(-spread, spread);
    save("mesh.h5", "m/velocity", TR_FLOAT64, rows, 3, velocities);
    return velocities;
}

static inline double mean_along(array vectors, int axis) {
    double sum = 0;
    for (int64_t row = 0; row < vectors.rows; row++)
        sum += vectors.values[3 * row + axis];
    return sum / (double)vectors.rows;
}

static inline double least_along(array vectors, int axis) {
    double least = INFINITY;
    for (int64_t row = 0; row < vectors.rows; row++)
        least = fmin(least, vectors.values[3 * row + axis]);
    return least;
}

// NaN if any value is.
static inline double largest_size(array values) {
    double largest = 0;
    for (int64_t i = 0; i < values.count; i++)
        largest = fabs(values.values[i]) > largest || isnan(values.values[i])
                      ? fabs(values.values[i])
                      : largest;
    return largest;
}

// Six times the signed volume.
static inline double orientation(const double *a, const double *b, const double *c,
                                 const double *d) {
    double sum = 0;
    for (int i = 0; i < 3; i++) {
        const int j = (i + 1) % 3, k = (i + 2) % 3;
        sum += (b[i] - a[i]) * ((c[j] - a[j]) * (d[k] - a[k]) - (c[k] - a[k]) * (d[j] - a[j]));
    }
    return sum;
}

static inline bool pierces(const double *p, const double *q, const double *a, const double *b,
                           const double *c) {
    if (orientation(a, b, c, p) * orientation(a, b, c, q) >= 0)
        return false;
    const double first = orientation(p, q, a, b);
    return first * orientation(p, q, b, c) > 0 && first * orientation(p, q, c, a) > 0;
}

// Edges that pass through a triangle with which they share no vertex, by brute force.
static inline int count_crossings(array positions, array triangles) {
    const int64_t *corners = triangles.raw;
    const double *at = positions.values;
    int count = 0;
    for (int64_t i = 0; i < triangles.count; i++) {
        const int64_t p = corners[i], q = corners[i % 3 == 2 ? i - 2 : i + 1];
        for (const int64_t *t = corners; t < corners + triangles.count; t += 3)
            if (fabs(at[3 * p] - at[3 * t[0]]) < 0.3 && t[0] != p && t[1] != p && t[2] != p &&
                t[0] != q && t[1] != q && t[2] != q)
                count +=
                    pierces(at + 3 * p, at + 3 * q, at + 3 * t[0], at + 3 * t[1], at + 3 * t[2]);
    }
    return count;
}
