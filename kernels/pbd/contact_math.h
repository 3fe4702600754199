// Contacts of a vertex with a face, and of an edge with an edge. A contact keeps the normal that it
// had at the start of the substep, so it knows which side is right however far they have crossed.
//
// Contacts change too often to colour, so they are solved all at once (Jacobi), each held back by
// the load on its particles (mass splitting: Tonge, Benevolenski and Voroshilov, 2012). Their
// corrections are added as integers, which makes the sum the same in any order.
#pragma once

#include "kernels/collision/face_tree_math.h"

enum {
    TR_CONTACTS = 3,        // that a vertex or an edge keeps: the nearest, in different directions
    TR_LOAD_UNITS = 1 << 8, // in the load that a contact puts on its vertex
    TR_CORRECTION_UNITS = 1 << 21, // in a thickness, which leaves room for 1024 of them
};

typedef struct {
    float thickness, friction;
} tr_contact_material;

// For a vertex, the `corners` are the face's, and `barycentric` gives its nearest point. For an
// edge, the vertex is its first end; its second is the first corner, with its share negated, and
// the other edge's ends follow.
typedef struct {
    uint32_t corners[3];
    float barycentric[3];
    tr_float3 normal; // towards the vertex
    float gap;        // how much nearer they may come
} tr_contact;

// There is a list for each particle, and then for each edge. Contact k of list i is
// items[k * count + i].
typedef struct {
    int64_t count;
    TR_GLOBAL tr_contact *items;
    TR_GLOBAL uint8_t *counts;
    TR_GLOBAL uint32_t *loads;
} tr_contact_lists;

typedef struct __attribute__((aligned(16))) {
    int32_t x, y, z, unused;
} tr_correction;

// Loads are shared by all threads. Each CPU thread has corrections of its own.
#ifdef __OPENCL_VERSION__
#define TR_ADD_LOAD atomic_add
#define TR_ADD_CORRECTION atomic_add
#else
#define TR_ADD_LOAD(total, amount) __atomic_fetch_add(total, amount, __ATOMIC_RELAXED)
#define TR_ADD_CORRECTION(total, amount) __builtin_add_overflow(*(total), amount, total)
#endif

// Of the vertex in the point that touches.
TR_MATH float tr_contact_own_share(float first_share) {
    return 1 + tr_real_min(first_share, 0);
}

TR_MATH int32_t tr_round_to_int32(float x) {
    return (int32_t)(x + (x < 0 ? -0.5f : 0.5f));
}

TR_MATH void tr_correction_add(TR_GLOBAL tr_correction *total, tr_float3 units) {
    TR_ADD_CORRECTION(&total->x, tr_round_to_int32(units.x));
    TR_ADD_CORRECTION(&total->y, tr_round_to_int32(units.y));
    TR_ADD_CORRECTION(&total->z, tr_round_to_int32(units.z));
}

TR_MATH void tr_contact_project(tr_contact contact, int64_t i, tr_contact_material material,
                                const TR_GLOBAL tr_particle *particles,
                                const TR_GLOBAL uint32_t *loads,
                                TR_GLOBAL tr_correction *corrections) {
    const uint32_t a = contact.corners[0], b = contact.corners[1];
    const uint32_t c = contact.corners[2];
    const tr_float3 barycentric = {contact.barycentric[0], contact.barycentric[1],
                                   contact.barycentric[2]};
    const float share = tr_contact_own_share(barycentric.x);
    const tr_float3 move =
        tr_float3_minus(tr_float3_times(particles[i].offset, share),
                        tr_barycentric_point(particles[a].offset, particles[b].offset,
                                             particles[c].offset, barycentric));
    const float depth = -contact.gap - tr_float3_dot(contact.normal, move);
    if (!(depth > 0))
        return;
    const float own = particles[i].weight * share;
    const tr_float3 theirs = {particles[a].weight * barycentric.x,
                              particles[b].weight * barycentric.y,
                              particles[c].weight * barycentric.z};
    const float inverse_mass =
        own * (float)loads[i] +
        tr_float3_dot((tr_float3){tr_real_abs(theirs.x), theirs.y, theirs.z},
                      (tr_float3){(float)loads[a], (float)loads[b], (float)loads[c]});
    const tr_float3 units =
        tr_float3_times(tr_contact_correction(contact.normal, depth, move, material.friction),
                        (float)TR_CORRECTION_UNITS / material.thickness);
    if (!(tr_float3_dot(units, units) < 0x1p60f)) // no particle's part is more than the whole
        return;
    const float part = (float)TR_LOAD_UNITS * tr_real_inverse(inverse_mass);
    tr_correction_add(&corrections[i], tr_float3_times(units, own * part));
    tr_correction_add(&corrections[a], tr_float3_times(units, -theirs.x * part));
    tr_correction_add(&corrections[b], tr_float3_times(units, -theirs.y * part));
    tr_correction_add(&corrections[c], tr_float3_times(units, -theirs.z * part));
}

TR_MATH tr_float3 tr_correction_apply(tr_float3 offset, tr_correction correction,
                                      tr_contact_material material) {
    return tr_float3_step(
        offset, (tr_float3){(float)correction.x, (float)correction.y, (float)correction.z},
        material.thickness * (1.0f / (float)TR_CORRECTION_UNITS));
}
