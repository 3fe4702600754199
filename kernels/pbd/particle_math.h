// Particles, and the two ends of a substep.
//
// A position is the sum of two float32 vectors: an anchor, which stands still during a substep, and
// a small offset. Anchors of neighbours subtract exactly, so a body keeps the precision of its own
// edges wherever it travels, and no step is too small to count.
#pragma once

#include "kernels/common/split3_math.h"

typedef struct __attribute__((aligned(16))) {
    tr_float3 anchor;
    float weight; // inverse mass; 0 for a pin
    tr_float3 offset;
    float clearance; // how far from its anchor it can go and meet no collider
} tr_particle;

typedef struct __attribute__((aligned(16))) {
    tr_float3 velocity;
    float until;       // when a pin stops moving
    tr_float3 residue; // the offset at the start of the substep
    float reach;       // how far its faces extend around it
} tr_motion;

typedef struct {
    tr_float3 gravity;
    float time, length;
    float decay;        // of velocity, over this substep
    float longest_move; // beyond which float32 cannot tell the ends of an edge apart
    int32_t step;       // from 1
} tr_substep;

TR_MATH tr_float3 tr_particle_edge(tr_particle from, tr_particle to) {
    return tr_float3_plus(tr_float3_minus(to.anchor, from.anchor),
                          tr_float3_minus(to.offset, from.offset));
}

TR_MATH tr_float3 tr_particle_predict(tr_particle particle, tr_motion motion, tr_substep substep) {
    if (particle.weight == 0)
        return tr_float3_step(motion.residue, motion.velocity,
                              tr_real_clamp(motion.until - substep.time, 0, substep.length));
    return tr_float3_step(motion.residue,
                          tr_float3_step(motion.velocity, substep.gravity, substep.length),
                          substep.length);
}

// Derives the velocity, and moves the anchor up to the particle. False if it has been flung away.
TR_MATH bool tr_particle_update_velocity(TR_GLOBAL tr_particle *particle,
                                         TR_GLOBAL tr_motion *motion, tr_substep substep) {
    const tr_float3 anchor = particle->anchor, offset = particle->offset;
    if (particle->weight > 0)
        motion->velocity = tr_float3_times(tr_float3_minus(offset, motion->residue),
                                           substep.decay / substep.length);
    else if (motion->until <= substep.time + substep.length)
        motion->velocity = (tr_float3){0, 0, 0};
    const tr_split3 sum = tr_split3_sum(anchor, offset);
    particle->anchor = sum.high;
    particle->offset = motion->residue = sum.low;
    return tr_float3_dot(offset, offset) < substep.longest_move * substep.longest_move;
}

// What takes two surfaces `depth` apart along `normal`, and undoes as much of their sliding `move`
// as Coulomb friction allows for that push.
TR_MATH tr_float3 tr_contact_correction(tr_float3 normal, float depth, tr_float3 move,
                                        float friction) {
    const tr_float3 slide = tr_float3_step(move, normal, -tr_float3_dot(move, normal));
    const float held = tr_real_min(friction * depth * tr_real_inverse(tr_float3_length(slide)), 1);
    return tr_float3_step(tr_float3_times(normal, depth), slide, -held);
}

#ifdef TR_HAS_FLOAT64

// `origin` is the point of the user's space from which anchors are measured.
TR_MATH tr_particle tr_particle_at(const TR_GLOBAL double *position, tr_double3 origin) {
    const tr_split3 at = tr_split3_of(
        tr_double3_minus((tr_double3){{position[0], position[1], position[2]}}, origin));
    return (tr_particle){at.high, 0, at.low, 0};
}

// A row of the result. What has not moved from `start` keeps every bit.
TR_MATH void tr_particle_store_row(tr_particle now, tr_float3 speed, const TR_GLOBAL double *start,
                                   tr_double3 origin, TR_GLOBAL double *position,
                                   TR_GLOBAL double *velocity) {
    const tr_particle then = tr_particle_at(start, origin);
    const tr_double3 move =
        tr_split3_minus((tr_split3){now.anchor, now.offset}, (tr_split3){then.anchor, then.offset});
    TR_FOR_AXES (axis)
        position[axis] = start[axis] + move.at[axis];
    velocity[0] = speed.x;
    velocity[1] = speed.y;
    velocity[2] = speed.z;
}

#endif
