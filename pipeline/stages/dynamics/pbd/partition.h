// Orders constraints for parallel Gauss-Seidel with few launches (see kernels/pbd/patch.h).
//
// The sets of constraints take turns, as in a serial solver. For each, the first phase cuts the
// particles into patches, and takes every constraint that lies within one. The next does the same
// with those that are left, whose patches straddle the old cuts, and so on. Each takes most of what
// remains, so a few phases are enough, however many colours the busiest particle calls for. A cloth
// that is narrow enough is cut into strips, whose cuts never meet, so that two are. The order
// depends on the mesh alone. Volumes go through their phases and colours from last to first.
#pragma once

#include "kernels/pbd/constraint_math.h"
#include "kernels/pbd/patch.h"
#include "pipeline/stages/dynamics/pbd/model.h"

typedef struct {
    double compliance;
    double mu, lambda; // for TR_ELASTIC
} tr_stiffness;

typedef struct {
    tr_constraint_kind kind;
    tr_links links;
    tr_stiffness stiffness;
} tr_constraint_set;

// None is empty. Stretching shares its patches with bending that comes next.
typedef struct {
    int count;
    tr_constraint_set *items;
} tr_constraint_sets;

typedef struct {
    tr_constraint_kind kind;
    tr_stiffness stiffness;
    bool shares_patches; // with the phase before, so that one launch solves both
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
    int most_colors, most_members;    // in one patch
} tr_partition;

tr_status tr_partition_build(tr_stage *stage, tr_arena *arena, const tr_model *model,
                             tr_constraint_sets sets, tr_partition *partition);

// Where a patch's constraints start. Those of the next follow them.
static inline uint32_t tr_patch_start(const tr_partition *partition, int64_t patch) {
    return partition->color_starts[partition->patches[patch].first_color];
}
