// One launch solves a phase. A work-group takes a patch into local memory and runs through all of
// its colours there, so a colour costs a barrier and not a launch.
#include "kernels/pbd/constraint_math.h"
#include "kernels/pbd/particle_math.h"
#include "kernels/pbd/patch.h"

TR_MATH void project(tr_constraint_kind kind, tr_patch_constraint constraint,
                     tr_iteration iteration, __global float *multiplier,
                     __local tr_particle *members) {
    const int corners = tr_constraint_corners(kind);
    tr_particle particles[4];
    tr_float3 edges[3];
    float weights[4];
#pragma unroll
    for (int i = 0; i < 4; i++) {
        particles[i] = members[constraint.corners[i < corners ? i : 0]];
        weights[i] = particles[i].weight;
        if (i > 0)
            edges[i - 1] = tr_particle_edge(particles[0], particles[i]);
    }
    const float alpha_tilde = iteration.alpha_tilde[kind];
    const float before = alpha_tilde > 0 && !iteration.is_first ? *multiplier : 0;
    const tr_constraint_value violation = tr_constraint_evaluate(kind, edges, constraint.rest);
    const float step = tr_delta_lambda(kind, &violation, weights, alpha_tilde, before);
    if (alpha_tilde > 0)
        *multiplier = before + step;
#pragma unroll
    for (int i = 0; i < 4; i++)
        if (i < corners)
            members[constraint.corners[i]].offset =
                tr_float3_step(particles[i].offset, violation.gradients[i], weights[i] * step);
}

TR_MATH void solve_patch(tr_constraint_kind kind, tr_patch patch, const __global uint *member_slots,
                         const __global uint *color_starts,
                         const __global tr_patch_constraint *constraints, tr_iteration iteration,
                         __global float *multipliers, __global tr_particle *particles,
                         __local tr_particle *members) {
    const __global uint *slots = member_slots + patch.first_member;
    const __global uint *starts = color_starts + patch.first_color;
    const uint item = get_local_id(0);
    for (uint i = item; i < patch.member_count; i += TR_GROUP)
        members[i] = particles[slots[i]];
    barrier(CLK_LOCAL_MEM_FENCE);
    for (uint color = 0; color < patch.color_count; color++) {
        for (uint i = starts[color] + item; i < starts[color + 1]; i += TR_GROUP)
            project(kind, constraints[i], iteration, multipliers + i, members);
        barrier(CLK_LOCAL_MEM_FENCE);
    }
    for (uint i = item; i < patch.member_count; i += TR_GROUP)
        particles[slots[i]].offset = members[i].offset;
}

// A kernel for each kind, so that each takes only the registers that it needs.
#define DEFINE_SOLVER(name, kind)                                                                  \
    TR_KERNEL void name(const __global tr_patch *patches, uint first_patch,                        \
                        const __global uint *member_slots, const __global uint *color_starts,      \
                        const __global tr_patch_constraint *constraints, tr_iteration iteration,   \
                        __global float *multipliers, __global tr_particle *particles) {            \
        __local tr_particle members[TR_MOST_PATCH_MEMBERS];                                        \
        solve_patch(kind, patches[first_patch + get_group_id(0)], member_slots, color_starts,      \
                    constraints, iteration, multipliers, particles, members);                      \
    }

DEFINE_SOLVER(solve_stretch, TR_STRETCH)
DEFINE_SOLVER(solve_bend, TR_BEND)
DEFINE_SOLVER(solve_volume, TR_VOLUME)
