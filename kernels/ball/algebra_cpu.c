#include "kernels/ball/algebra_cpu.h"

#include "kernels/common/simd.h"

enum { PARTIAL_SUMS = 16, VECTORS = PARTIAL_SUMS / TR_DOUBLE_LANES };

// The dot product of a and b, or of a - b with itself.
TR_INLINE double sum_products(const double *a, const double *b, int length, bool of_difference) {
    double total = 0;
    int i = 0;
    if (length >= PARTIAL_SUMS) {
        tr_doubles sums[VECTORS] = {0};
        for (; i + PARTIAL_SUMS <= length; i += PARTIAL_SUMS) {
            for (int k = 0; k < VECTORS; k++) {
                const tr_doubles x = tr_doubles_load(a + i + k * TR_DOUBLE_LANES);
                const tr_doubles y = tr_doubles_load(b + i + k * TR_DOUBLE_LANES);
                sums[k] += of_difference ? (x - y) * (x - y) : x * y;
            }
        }
        for (int k = 0; k < VECTORS / 2; k++)
            sums[k] += sums[k + VECTORS / 2];
        for (int strand = 0; strand < PARTIAL_SUMS / 2; strand++)
            total += sums[strand / TR_DOUBLE_LANES][strand % TR_DOUBLE_LANES];
    }
    for (; i < length; i++)
        total += of_difference ? (a[i] - b[i]) * (a[i] - b[i]) : a[i] * b[i];
    return total;
}

// Three dimensions are common enough to get loops of their own, here and below.
TR_INLINE void measure_as(const double *points, int64_t count, int length, const double *center,
                          double *restrict squares) {
    for (int64_t i = 0; i < count; i++)
        squares[i] = sum_products(points + i * length, center, length, true);
}

static void measure(const double *points, int64_t count, int length, const double *center,
                    double *squares) {
    if (length == 3)
        measure_as(points, count, 3, center, squares);
    else
        measure_as(points, count, length, center, squares);
}

TR_INLINE double project_as(const double *basis, int count, int length, double *restrict vector,
                            double *parts) {
    for (int k = 0; k < count; k++, basis += length) {
        const double part = sum_products(basis, vector, length, false);
        for (int i = 0; i < length; i++)
            vector[i] -= part * basis[i];
        parts[k] += part;
    }
    return sum_products(vector, vector, length, false);
}

static double project(const double *basis, int count, int length, double *vector, double *parts) {
    return length == 3 ? project_as(basis, count, 3, vector, parts)
                       : project_as(basis, count, length, vector, parts);
}

TR_INLINE void combine_as(const double *points, int count, int length, const double *weights,
                          double *restrict sum) {
    for (int i = 0; i < length; i++)
        sum[i] = 0;
    for (int64_t k = 1; k < count; k++)
        for (int i = 0; i < length; i++)
            sum[i] += weights[k] * (points[k * length + i] - points[i]);
}

static void combine(const double *points, int count, int length, const double *weights,
                    double *sum) {
    if (length == 3)
        combine_as(points, count, 3, weights, sum);
    else
        combine_as(points, count, length, weights, sum);
}

static void rotate(double *pair, int length, double cosine, double sine) {
    for (int i = 0; i < length; i++) {
        const double a = pair[i], b = pair[length + i];
        pair[i] = cosine * a + sine * b;
        pair[length + i] = cosine * b - sine * a;
    }
}

const tr_algebra_kernels TR_SIMD_NAME(tr_algebra_kernels) = {measure, project, combine, rotate};
