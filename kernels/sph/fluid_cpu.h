#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/sph/fluid_math.h"

enum { TR_FLUID_RECORD_BYTES = 32 }; // of a particle, and of a state

typedef struct {
    // Returns the greatest result of tr_fluid_finish.
    uint32_t (*take_pass)(const tr_fluid_model *model, const tr_fluid_view *view,
                          tr_fluid_pass pass, int threads);

    // As tr_find_planes, for every particle.
    void (*find_planes)(tr_face_tree_view tree, const tr_particle *vertices, float horizon,
                        float reach, uint32_t count, const tr_fluid_particle *particles,
                        tr_fluid_state *states, tr_tangent_plane *planes, int threads);

    // Record i of `to` becomes record rows[i] of `from`.
    void (*gather)(const char *from, const uint32_t *rows, uint32_t count, char *to, int threads);
} tr_fluid_kernels;

TR_SIMD_DECLARE(tr_fluid_kernels);
