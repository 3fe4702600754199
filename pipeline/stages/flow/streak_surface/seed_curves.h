// The seed curves of a streak surface, as one list of seeds on the host.
#pragma once

#include "host/schedule/batch.h"

typedef struct {
    tr_arena *arena;
    int width;     // of a position
    int64_t split; // the most seeds in an unbroken piece of a curve, or 0
    int64_t count;
    double *positions;
    uint8_t
        *connected; // for each seed, the neighbours that do not cross a break (see surface_math.h)
} tr_curves;

// Adds the curves that a mesh's lines make, in whatever order they are stored. Without lines, the
// rows are one curve.
tr_status tr_curves_add(tr_context *context, tr_curves *curves, const tr_batch *batch);

// The mean distance from each seed that has `neighbors` to its row of `others`. Distances of 0 are
// left out, and if that is all of them, the result is 0.
double tr_curves_distance(const tr_curves *curves, const double *others, int neighbors);
