// Orders constraints for parallel Gauss-Seidel with few launches (see kernels/pbd/patch.h).
//
// The kinds of constraint take turns, as in a serial solver. For each, the first phase cuts the
// particles into patches, and takes every constraint that lies within one. The next does the same
// with those that are left, whose patches straddle the old cuts, and so on. Each takes most of what
// remains, so a few phases are enough, however many colours the busiest particle calls for. The
// order depends on the mesh alone. Volumes go through their phases and colours from last to first.
#pragma once

#include "kernels/pbd/constraint_math.h"
#include "kernels/pbd/patch.h"
#include "pipeline/op.h"
#include "pipeline/stages/dynamics/pbd/links.h"

typedef struct {
    tr_constraint_kind kind;
    int64_t first_patch, patch_count;
    int64_t member_count, constraint_count;
} tr_phase;

typedef struct {
    uint32_t *slots;  // for each particle, its place in an order that keeps patches together
    uint32_t *pieces; // for each particle, which connected piece it is in, from 1

    int phase_count;
    int64_t patch_count, member_count, color_count, constraint_count;
    tr_phase *phases;
    tr_patch *patches;
    uint32_t *members;                // slots
    uint32_t *color_starts;           // in `constraints`, and then their total
    tr_patch_constraint *constraints; // their rest values are left for the caller
    int most_colors;                  // in one patch
} tr_partition;

// `edges` say which particles are neighbours, whether or not they are constraints too.
tr_status tr_partition_build(tr_stage *stage, tr_arena *arena, int64_t particle_count,
                             tr_links edges, const tr_links constraints[TR_CONSTRAINT_KINDS],
                             tr_partition *partition);

// Where a patch's constraints start. Those of the next follow them.
static inline uint32_t tr_patch_start(const tr_partition *partition, int64_t patch) {
    return partition->color_starts[partition->patches[patch].first_color];
}
