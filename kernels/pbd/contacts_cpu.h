#pragma once

#include "kernels/common/dispatch.h"
#include "kernels/pbd/proximity_math.h"

typedef struct {
    void (*find)(const tr_contact_scene *scene, int threads);

    // `corrections` has a set for each thread, of one for each particle, and is zero between calls.
    void (*solve)(const tr_contact_scene *scene, tr_correction *corrections, tr_particle *particles,
                  int threads);
} tr_contact_kernels;

TR_SIMD_DECLARE(tr_contact_kernels);
