// Fixed convex obstacles. A particle's whole path in a substep is tested, so that none is too fast
// to be stopped.
#pragma once

#include "kernels/pbd/particle_math.h"

typedef enum {
    TR_COLLIDER_PLANE,
    TR_COLLIDER_SPHERE,
    TR_COLLIDER_CAPSULE,
    TR_COLLIDER_BOX,
} tr_collider_shape;

typedef struct {
    tr_float3 point; // on a plane, at one end of a capsule, or the centre
    tr_float3 span;  // a plane's unit normal, a capsule's axis, or half a box's diagonal
    int32_t shape;
    float radius, margin, friction;
} tr_collider;

// How far outside a collider a point is, and the way out.
typedef struct {
    tr_float3 normal;
    float distance;
} tr_signed_distance;

TR_MATH tr_signed_distance tr_distance_along(tr_float3 away) {
    const float distance = tr_float3_length(away);
    return (tr_signed_distance){
        distance > 0 ? tr_float3_times(away, 1 / distance) : (tr_float3){0, 0, 1}, distance};
}

TR_MATH tr_signed_distance tr_distance_to_box(tr_float3 at, tr_float3 half_size) {
    const tr_float3 over = {tr_real_abs(at.x) - half_size.x, tr_real_abs(at.y) - half_size.y,
                            tr_real_abs(at.z) - half_size.z};
    const float most = tr_real_max(tr_real_max(over.x, over.y), over.z);
    tr_signed_distance gap = {{0, 0, 0}, most};
    if (most > 0)
        gap = tr_distance_along(tr_float3_max(over, (tr_float3){0, 0, 0}));
    else if (most == over.z)
        gap.normal.z = 1;
    else if (most == over.y)
        gap.normal.y = 1;
    else
        gap.normal.x = 1;
    gap.normal.x = at.x < 0 ? -gap.normal.x : gap.normal.x;
    gap.normal.y = at.y < 0 ? -gap.normal.y : gap.normal.y;
    gap.normal.z = at.z < 0 ? -gap.normal.z : gap.normal.z;
    return gap;
}

// `at` is measured from the collider's point. A round collider keeps vertices far enough off for
// faces that extend `reach` around them to clear it too.
TR_MATH tr_signed_distance tr_distance_to(tr_collider collider, tr_float3 at, float reach) {
    const tr_float3 span = collider.span;
    tr_signed_distance gap;
    if (collider.shape == TR_COLLIDER_PLANE) {
        gap = (tr_signed_distance){span, tr_float3_dot(at, span)};
    } else if (collider.shape == TR_COLLIDER_BOX) {
        gap = tr_distance_to_box(at, span);
    } else {
        const float share = tr_float3_dot(at, span) * tr_real_inverse(tr_float3_dot(span, span));
        gap = tr_distance_along(tr_float3_step(at, span, -tr_real_clamp(share, 0, 1)));
        gap.distance -= tr_real_sqrt(collider.radius * collider.radius + reach * reach);
    }
    gap.distance -= collider.margin;
    return gap;
}

TR_MATH float tr_clearance_at(tr_float3 anchor, float reach, const TR_GLOBAL tr_collider *colliders,
                              int count) {
    float clearance = INFINITY;
    for (int i = 0; i < count; i++) {
        const tr_signed_distance gap =
            tr_distance_to(colliders[i], tr_float3_minus(anchor, colliders[i].point), reach);
        clearance = tr_real_clamp(gap.distance, 0, clearance);
    }
    return clearance;
}

// Newton's method finds where the path first meets the collider, and never overshoots, because the
// distance to a convex shape is convex. The particle then stays outside the tangent plane there.
TR_MATH tr_float3 tr_collider_project(tr_collider collider, tr_float3 anchor, tr_float3 move,
                                      float reach) {
    const tr_float3 start = tr_float3_minus(anchor, collider.point);
    float share = 0;
    for (int round = 0;; round++) {
        const tr_signed_distance gap =
            tr_distance_to(collider, tr_float3_step(start, move, share), reach);
        const float closing = -tr_float3_dot(gap.normal, move);
        const float depth = (1 - share) * closing - gap.distance;
        if (!(depth > 0))
            return move;
        if (gap.distance <= 0.01f * closing || collider.shape == TR_COLLIDER_PLANE || round == 8)
            return tr_float3_plus(
                move, tr_contact_correction(gap.normal, depth, move, collider.friction));
        share += gap.distance / closing;
    }
}

TR_MATH void tr_particle_collide(TR_GLOBAL tr_particle *particle, const TR_GLOBAL tr_motion *motion,
                                 const TR_GLOBAL tr_collider *colliders, int count) {
    tr_float3 move = particle->offset;
    if (tr_float3_dot(move, move) < particle->clearance * particle->clearance ||
        particle->weight == 0)
        return;
    for (int i = 0; i < count; i++)
        move = tr_collider_project(colliders[i], particle->anchor, move, motion->reach);
    particle->offset = move;
}

TR_MATH void tr_particle_start_substep(TR_GLOBAL tr_particle *particle,
                                       const TR_GLOBAL tr_motion *motion, tr_substep substep,
                                       const TR_GLOBAL tr_collider *colliders, int count) {
    particle->offset = tr_particle_predict(*particle, *motion, substep);
    particle->clearance = tr_clearance_at(particle->anchor, motion->reach, colliders, count);
}
