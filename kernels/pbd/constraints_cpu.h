// On the CPU, neighbouring patches of a phase are merged into a bundle, whose colours are long
// enough to fill SIMD registers. Patches share no particle, so merging changes no result.
#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/pbd/patch.h"

// A block is `lanes` constraints of one colour, the last repeated to fill it. It is stored as rows
// of `lanes` words: the rest values, the multipliers, and then the slots of each corner. An elastic
// block ends with the x, y and z of each of its TR_REST_EDGES.
enum { TR_BLOCK_RESTS, TR_BLOCK_MULTIPLIERS, TR_BLOCK_CORNERS };
enum {
    TR_BLOCK_REST_EDGES = TR_BLOCK_CORNERS + 4,
    TR_ELASTIC_BLOCK_ROWS = TR_BLOCK_REST_EDGES + 18
};

// Slots are stored times this, as counts of 8 bytes, which an address can scale for nothing.
enum { TR_SLOT_SCALE = 4 };

typedef struct {
    int kind; // a tr_constraint_kind
    int64_t first_word, block_count;
} tr_bundle;

typedef struct {
    int first_phase, phase_count;
    const int64_t *phase_starts; // in `bundles`
    const tr_bundle *bundles;
    uint32_t *words;
} tr_bundles;

typedef struct {
    int lanes;
    // There is an iteration for each phase, and `particles` is an array of tr_particle.
    void (*solve)(const tr_bundles *bundles, const tr_iteration *iterations, void *particles,
                  int threads);
} tr_constraint_kernels;

TR_SIMD_DECLARE(tr_constraint_kernels);
