// One launch solves a phase, or two that share their patches. A work-group takes a patch into local
// memory and runs through all of its colours there, so a colour costs a barrier and not a launch.
// The host defines MEMBERS, which is no less than any patch has.
//
// Corners are written out, since Mesa's rusticl 25.0 miscompiles loops over them.
#include "kernels/pbd/constraint_math.h"
#include "kernels/pbd/elastic_math.h"
#include "kernels/pbd/particle_math.h"
#include "kernels/pbd/patch.h"

// Seven words, so that neighbouring members start in different banks.
typedef struct {
    tr_float3 anchor, offset;
    float weight;
} member;

TR_MATH tr_float3 edge_of(const __local member *from, const __local member *to) {
    return tr_float3_plus(tr_float3_minus(to->anchor, from->anchor),
                          tr_float3_minus(to->offset, from->offset));
}

TR_MATH void move(__local member *corner, tr_float3 direction, float factor) {
    corner->offset = tr_float3_step(corner->offset, direction, corner->weight * factor);
}

TR_MATH void project(tr_constraint_kind kind, tr_patch_constraint constraint,
                     tr_iteration iteration, __global float *multiplier, __local member *members) {
    __local member *a = members + constraint.corners[0], *b = members + constraint.corners[1];
    __local member *c = kind == TR_STRETCH ? a : members + constraint.corners[2];
    __local member *d = kind == TR_STRETCH ? a : members + constraint.corners[3];
    const tr_float3 edges[3] = {edge_of(a, b), edge_of(a, c), edge_of(a, d)};
    const float weights[4] = {a->weight, b->weight, c->weight, d->weight};
    const float alpha_tilde = iteration.alpha_tilde;
    const float before = alpha_tilde > 0 && !iteration.is_first ? *multiplier : 0;
    const tr_constraint_value violation = tr_constraint_evaluate(kind, edges, constraint.rest);
    const float step = tr_delta_lambda(kind, &violation, weights, alpha_tilde, before);
    if (alpha_tilde > 0)
        *multiplier = before + step;
    move(a, violation.gradients[0], step);
    move(b, violation.gradients[1], step);
    if (kind != TR_STRETCH) {
        move(c, violation.gradients[2], step);
        move(d, violation.gradients[3], step);
    }
}

// One tetrahedron's values are `stride` apart, so that work-items read side by side.
TR_MATH tr_float3 rest_edge(const __global float *values, ulong stride, int edge) {
    return (tr_float3){values[3 * edge * stride], values[(3 * edge + 1) * stride],
                       values[(3 * edge + 2) * stride]};
}

TR_MATH tr_float3 change_of(const __local member *from, const __local member *to,
                            const __global float *values, ulong stride, int edge) {
    return tr_float3_plus(
        tr_float3_minus(tr_float3_minus(to->anchor, from->anchor), rest_edge(values, stride, edge)),
        tr_float3_minus(tr_float3_minus(to->offset, from->offset),
                        rest_edge(values, stride, edge + 3)));
}

TR_MATH void relax(tr_patch_constraint tet, tr_iteration iteration, const __global float *values,
                   ulong stride, __local member *members) {
    __local member *a = members + tet.corners[0], *b = members + tet.corners[1];
    __local member *c = members + tet.corners[2], *d = members + tet.corners[3];
    const tr_float3x3 rest = {
        {rest_edge(values, stride, 0), rest_edge(values, stride, 1), rest_edge(values, stride, 2)}};
    const tr_float3x3 changes = {{change_of(a, b, values, stride, 0),
                                  change_of(a, c, values, stride, 1),
                                  change_of(a, d, values, stride, 2)}};
    const float weights[4] = {a->weight, b->weight, c->weight, d->weight};
    const tr_float3x3 forces =
        tr_elastic_forces(rest, changes, weights, iteration.mu, iteration.lambda);
    move(a, tr_float3x3_sum(forces), -1);
    move(b, forces.columns[0], 1);
    move(c, forces.columns[1], 1);
    move(d, forces.columns[2], 1);
}

TR_MATH void load_members(tr_patch patch, const __global uint *slots,
                          const __global tr_particle *particles, __local member *members) {
    for (uint i = get_local_id(0); i < patch.member_count; i += TR_GROUP) {
        const __global float4 *halves =
            (const __global float4 *)(particles + slots[patch.first_member + i]);
        const float4 anchor = halves[0], offset = halves[1];
        members[i].anchor = (tr_float3){anchor.x, anchor.y, anchor.z};
        members[i].offset = (tr_float3){offset.x, offset.y, offset.z};
        members[i].weight = anchor.w;
    }
    barrier(CLK_LOCAL_MEM_FENCE);
}

TR_MATH void store_members(tr_patch patch, const __global uint *slots,
                           const __local member *members, __global tr_particle *particles) {
    for (uint i = get_local_id(0); i < patch.member_count; i += TR_GROUP)
        particles[slots[patch.first_member + i]].offset = members[i].offset;
}

// `values` are the multipliers; or for TR_ELASTIC the edges at rest, with their `stride`.
TR_MATH void solve_colors(tr_constraint_kind kind, tr_patch patch, tr_iteration iteration,
                          const __global uint *color_starts,
                          const __global tr_patch_constraint *constraints, __global float *values,
                          ulong stride, __local member *members) {
    const __global uint *starts = color_starts + patch.first_color;
    for (uint color = 0; color < patch.color_count; color++) {
        for (uint i = starts[color] + get_local_id(0); i < starts[color + 1]; i += TR_GROUP) {
            if (kind == TR_ELASTIC)
                relax(constraints[i], iteration, values + i, stride, members);
            else
                project(kind, constraints[i], iteration, values + i, members);
        }
        barrier(CLK_LOCAL_MEM_FENCE);
    }
}

#define SOLVER_PARAMETERS                                                                          \
    const __global tr_patch *patches, const __global uint *slots,                                  \
        const __global uint *color_starts, const __global tr_patch_constraint *constraints,        \
        __global float *values, ulong stride, __global tr_particle *particles, uint first_patch,   \
        tr_iteration iteration

// A kernel for each kind, so that each takes only the registers that it needs.
#define DEFINE_SOLVER(name, kind)                                                                  \
    TR_KERNEL void name(SOLVER_PARAMETERS) {                                                       \
        __local member members[MEMBERS];                                                           \
        const tr_patch patch = patches[first_patch + get_group_id(0)];                             \
        load_members(patch, slots, particles, members);                                            \
        solve_colors(kind, patch, iteration, color_starts, constraints, values, stride, members);  \
        store_members(patch, slots, members, particles);                                           \
    }

DEFINE_SOLVER(solve_stretch, TR_STRETCH)
DEFINE_SOLVER(solve_bend, TR_BEND)
DEFINE_SOLVER(solve_volume, TR_VOLUME)
DEFINE_SOLVER(solve_elastic, TR_ELASTIC)

// The patches of bending follow those of stretching, and have the same members.
TR_KERNEL void solve_stretch_and_bend(SOLVER_PARAMETERS, tr_iteration bending) {
    __local member members[MEMBERS];
    const __global tr_patch *patch = patches + first_patch + get_group_id(0);
    load_members(*patch, slots, particles, members);
    solve_colors(TR_STRETCH, *patch, iteration, color_starts, constraints, values, stride, members);
    solve_colors(TR_BEND, patch[get_num_groups(0)], bending, color_starts, constraints, values,
                 stride, members);
    store_members(*patch, slots, members, particles);
}
