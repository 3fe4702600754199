// Particles, and the two ends of a substep.
//
// A position is the sum of two float32 vectors: an anchor, which stands still during a substep, and
// a small offset. Anchors of neighbours subtract exactly, so a body keeps the precision of its own
// edges wherever it travels, and no step is too small to count.
#pragma once

#include "kernels/common/double3_math.h"
#include "kernels/common/float3_math.h"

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

// Derives the velocity, and moves the anchor up to the particle by Knuth's two-sum, which loses
// nothing. False if the particle has been flung away.
TR_MATH bool tr_particle_update_velocity(TR_GLOBAL tr_particle *particle,
                                         TR_GLOBAL tr_motion *motion, tr_substep substep) {
    const tr_float3 anchor = particle->anchor, offset = particle->offset;
    if (particle->weight > 0)
        motion->velocity = tr_float3_times(tr_float3_minus(offset, motion->residue),
                                           substep.decay / substep.length);
    else if (motion->until <= substep.time + substep.length)
        motion->velocity = (tr_float3){0, 0, 0};
    const tr_float3 sum = tr_float3_plus(anchor, offset), taken = tr_float3_minus(sum, anchor);
    const tr_float3 residue = tr_float3_plus(tr_float3_minus(anchor, tr_float3_minus(sum, taken)),
                                             tr_float3_minus(offset, taken));
    particle->anchor = sum;
    particle->offset = residue;
    motion->residue = residue;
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

// The upper 24 bits, by Veltkamp's split. A cast would do, but GCC 12 drops one that is undone in
// vector code.
TR_MATH double tr_upper_part(double x) {
    const double scaled = x * (0x1p29 + 1);
    return scaled - (scaled - x);
}

// `origin` is the point of the user's space from which anchors are measured.
TR_MATH tr_particle tr_particle_at(const TR_GLOBAL double *position, tr_double3 origin) {
    const double x = position[0] - origin.at[0], y = position[1] - origin.at[1];
    const double z = position[2] - origin.at[2];
    const tr_float3 anchor = {(float)tr_upper_part(x), (float)tr_upper_part(y),
                              (float)tr_upper_part(z)};
    const tr_float3 offset = {(float)(x - tr_upper_part(x)), (float)(y - tr_upper_part(y)),
                              (float)(z - tr_upper_part(z))};
    return (tr_particle){anchor, 0, offset, 0};
}

// A row of the result. What has not moved from `rest` keeps every bit.
TR_MATH void tr_particle_store_row(tr_particle now, tr_float3 speed, const TR_GLOBAL double *rest,
                                   tr_double3 origin, TR_GLOBAL double *position,
                                   TR_GLOBAL double *velocity) {
    const tr_particle then = tr_particle_at(rest, origin);
    position[0] = rest[0] + ((double)now.anchor.x - then.anchor.x + now.offset.x - then.offset.x);
    position[1] = rest[1] + ((double)now.anchor.y - then.anchor.y + now.offset.y - then.offset.y);
    position[2] = rest[2] + ((double)now.anchor.z - then.anchor.z + now.offset.z - then.offset.z);
    velocity[0] = speed.x;
    velocity[1] = speed.y;
    velocity[2] = speed.z;
}

#endif
