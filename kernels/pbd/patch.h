// How constraints are laid out for a device. A patch is some constraints of one kind and the
// particles that they join, few enough for a work-group's local memory. The patches of a phase
// share no particle, and nor do the constraints of one colour in a patch.
#pragma once

#include "kernels/common/portable.h"

#define TR_MOST_PATCH_MEMBERS 1024

typedef struct {
    uint32_t first_member, member_count;
    uint32_t first_color, color_count;
} tr_patch;

typedef struct {
    uint16_t corners[4]; // among the members of its patch
    float rest;
} tr_patch_constraint;

// One pass over the constraints of a phase, in a substep of length h.
typedef struct {
    float alpha_tilde; // the compliance over h²
    float mu, lambda;  // of an elastic material: μ h² and (λ + μ) h²
    int32_t is_first;  // in its substep, so that every multiplier starts at 0
} tr_iteration;
