#pragma once

#include "kernels/cluster/sum_math.h"
#include "kernels/common/dispatch.h"
#include "kernels/kmeans/kmeans_math.h"

enum { TR_KMEANS_TILE_ROWS = 32 }; // at most

typedef struct {
    tr_kmeans_shape shape;
    const tr_kmeans_axis *axes;
    const double *centers;
    const float *factors; // -2 times each centre, shifted and scaled
    const float *norms, *drifts;

    int64_t rows;
    const void *positions;
    tr_membership *members;
    int threads;

    // For each thread.
    float *tiles;
    int64_t *sums;
    int64_t tile_floats, sum_words;
} tr_kmeans_job;

typedef struct {
    // Flags the rows that are not finite, and raises each thread's `largest` magnitudes by axis to
    // those of the others. Returns how many those are.
    int64_t (*inspect)(const tr_kmeans_job *job, double *largest);

    // Gives each row its nearest centre, and moves it from one centre's sums to the other's.
    void (*assign)(const tr_kmeans_job *job);

    // Each row's squared distance from its centre, or 0 if it has none. Unless they are NULL, the
    // threads' `totals` are raised by these, and `hashes` are set from the positions and `seed`.
    void (*measure)(const tr_kmeans_job *job, double *distances, tr_sum *totals, uint64_t seed,
                    uint64_t *hashes);

    // Lowers `distances` to those from point `chosen` of `count`, whose coordinates come an axis at
    // a time. Returns the sum of the lowered distances times their weights.
    double (*try_center)(const double *coordinates, int64_t count, int dimensions, int64_t chosen,
                         const double *weights, const double *distances, double *lowered);
} tr_kmeans_kernels;

TR_SIMD_DECLARE(tr_kmeans_kernels);
