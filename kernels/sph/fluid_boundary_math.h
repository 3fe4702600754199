// Obstacles, as a particle of the fluid sees them: up to three tangent planes, found with its
// neighbours. Behind each lie layers of fluid a spacing apart, each smeared into a sheet, so that
// its part of a sum has a closed form. Lengths are in supports, and the kernel is Wendland's C2 in
// 3-D.
#pragma once

#include "kernels/collision/face_tree_math.h"

enum { TR_MOST_PLANES = 3 };

typedef struct __attribute__((aligned(16))) {
    tr_float3 normal; // towards the particle
    float offset;     // along it, from the origin
    tr_float3 velocity;
    float unused;
} tr_tangent_plane;

TR_MATH float tr_plane_distance(tr_tangent_plane plane, tr_float3 place) {
    return tr_float3_dot(plane.normal, place) - plane.offset;
}

// The scales make the sheets agree with an even grid that ends half a spacing from the plane.
typedef struct {
    float spacing, volume_scale, gradient_scale;
} tr_wall_lattice;

// Of V W, V |∂W/∂z|, V z |∂W/∂z| and V |W′| / r, where z is along the normal.
typedef struct {
    float volume, gradient, moment, friction;
} tr_wall_sums;

TR_MATH tr_wall_sums tr_wall_sums_at(tr_wall_lattice lattice, float distance) {
    tr_wall_sums sums = {0, 0, 0, 0};
    const float first = tr_real_max(distance, 0) + lattice.spacing / 2;
    for (int layer = 0; first + (float)layer * lattice.spacing < 1; layer++) {
        const float z = first + (float)layer * lattice.spacing, u = 1 - z;
        const float part = 21 * lattice.spacing * (u * u) * (u * u);
        const float friction = lattice.gradient_scale * part * (1 + 4 * z);
        sums.volume += lattice.volume_scale * part * u * (1 + u * (4.0f / 7 * u - 1.5f));
        sums.gradient += friction * z;
        sums.moment += friction * z * z;
        sums.friction += friction;
    }
    return sums;
}

// Whether a point of the surface, `toward` from the particle, is on another wall than that of a
// nearer `plane`. It must stand well out from that, and its normal is then over 60° from the
// plane's.
TR_MATH bool tr_is_other_wall(tr_tangent_plane plane, tr_float3 place, tr_float3 toward) {
    return tr_float3_dot(plane.normal, toward) > -0.5f * tr_plane_distance(plane, place);
}

// The nearest point within `reach` that is on none of the `count` planes so far, whose items are
// `stride` apart. The offsets of the obstacles' `vertices` are their velocities times `horizon`.
TR_MATH bool tr_find_plane(tr_face_tree_view tree, const TR_GLOBAL tr_particle *vertices,
                           float horizon, tr_float3 place, float reach,
                           TR_GLOBAL tr_tangent_plane *planes, int64_t stride, int count) {
    const tr_float3 still = {0, 0, 0};
    tr_aabb box = tr_aabb_of_path(place, still, reach);
    bool is_found = false;
    for (tr_walk walk = tr_walk_over(0, tree.leaf_count); tr_face_walk_seek(&walk, tree, box);
         tr_walk_skip(&walk)) {
        const TR_GLOBAL tr_face_leaf *leaf = tree.leaves + walk.leaf;
        for (int lane = 0; lane < TR_LEAF; lane++) {
            if (!tr_aabbs_meet(tr_face_box(leaf, lane), box))
                continue;
            const tr_closest_point closest = tr_face_closest_point(leaf, lane, place);
            bool is_new = closest.distance < reach && closest.distance > 0;
            for (int k = 0; k < count && is_new; k++)
                is_new = tr_is_other_wall(planes[k * stride], place, closest.toward);
            if (!is_new)
                continue;
            const tr_face face = leaf->faces[lane];
            const tr_float3 normal = tr_float3_times(closest.toward, -1 / closest.distance);
            const tr_float3 move = tr_barycentric_point(
                vertices[face.corners[0]].offset, vertices[face.corners[1]].offset,
                vertices[face.corners[2]].offset, closest.barycentric);
            planes[count * stride] =
                (tr_tangent_plane){normal, tr_float3_dot(normal, place) - closest.distance,
                                   tr_float3_times(move, 1 / horizon), 0};
            reach = closest.distance;
            box = tr_aabb_of_path(place, still, reach);
            is_found = true;
        }
    }
    return is_found;
}

// Returns how many there are, the nearest first.
TR_MATH uint32_t tr_find_planes(tr_face_tree_view tree, const TR_GLOBAL tr_particle *vertices,
                                float horizon, tr_float3 place, float reach,
                                TR_GLOBAL tr_tangent_plane *planes, int64_t stride) {
    int count = 0;
    while (count < TR_MOST_PLANES &&
           tr_find_plane(tree, vertices, horizon, place, reach, planes, stride, count))
        count++;
    return (uint32_t)count;
}
