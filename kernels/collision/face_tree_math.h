// A bounding volume hierarchy (BVH) over triangles whose corners are moving particles, all in
// float32. It has the order and the numbering of the neighbour search's tree (tree_math.h).
#pragma once

#include "kernels/neighbors/walk_math.h"
#include "kernels/pbd/particle_math.h"

// A line is a face whose last two corners are the same.
typedef struct {
    uint32_t corners[3];
    uint32_t is_solid; // and then wound anticlockwise, seen from outside
} tr_face;

// Where a particle began.
typedef struct __attribute__((aligned(16))) {
    tr_float3 position;
    uint32_t piece; // 0 for a particle inside a solid, which meets nothing
} tr_rest_vertex;

typedef struct {
    tr_float3 low, high;
} tr_aabb;

typedef struct {
    float x[TR_LEAF], y[TR_LEAF], z[TR_LEAF];
} tr_leaf_vectors;

// The faces in one leaf of the tree, laid out for testing them side by side. Lanes past the last
// face repeat it.
typedef struct {
    tr_leaf_vectors low, high;           // of the boxes round their paths
    tr_leaf_vectors rest_low, rest_high; // of their boxes at rest
    uint32_t pieces[TR_LEAF];
    float moves[TR_LEAF]; // the longest of any corner
    tr_leaf_vectors anchors[3];
    tr_face faces[TR_LEAF];
} tr_face_leaf;

typedef struct {
    const TR_GLOBAL tr_face_leaf *leaves;
    const TR_GLOBAL tr_aabb *boxes; // at tr_node_index
    uint32_t leaf_count;
} tr_face_tree_view;

// The point of a face that is nearest a vertex.
typedef struct {
    tr_float3 barycentric, toward;
    float distance;
} tr_closest_point;

TR_MATH tr_float3 tr_barycentric_point(tr_float3 a, tr_float3 b, tr_float3 c,
                                       tr_float3 barycentric) {
    return tr_float3_step(tr_float3_step(tr_float3_times(a, barycentric.x), b, barycentric.y), c,
                          barycentric.z);
}

// Zero stays zero.
TR_MATH tr_float3 tr_direction_of(tr_float3 a) {
    return tr_float3_times(a, tr_real_inverse(tr_float3_length(a)));
}

TR_MATH tr_float3 tr_lane_get(const TR_GLOBAL tr_leaf_vectors *from, int lane) {
    return (tr_float3){from->x[lane], from->y[lane], from->z[lane]};
}

TR_MATH void tr_lane_set(TR_GLOBAL tr_leaf_vectors *to, int lane, tr_float3 value) {
    to->x[lane] = value.x;
    to->y[lane] = value.y;
    to->z[lane] = value.z;
}

TR_MATH tr_aabb tr_aabb_empty(void) {
    return (tr_aabb){{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};
}

TR_MATH tr_aabb tr_aabb_with(tr_aabb box, tr_float3 point) {
    return (tr_aabb){tr_float3_min(point, box.low), tr_float3_max(point, box.high)};
}

TR_MATH tr_aabb tr_aabb_union(tr_aabb a, tr_aabb b) {
    return (tr_aabb){tr_float3_min(a.low, b.low), tr_float3_max(a.high, b.high)};
}

// Of the way from `start` to `start + move`, and all within `reach` of it.
TR_MATH tr_aabb tr_aabb_of_path(tr_float3 start, tr_float3 move, float reach) {
    const tr_float3 end = tr_float3_plus(start, move), pad = {reach, reach, reach};
    return (tr_aabb){tr_float3_minus(tr_float3_min(start, end), pad),
                     tr_float3_plus(tr_float3_max(start, end), pad)};
}

TR_MATH bool tr_aabbs_meet(tr_aabb a, tr_aabb b) {
    const tr_float3 apart =
        tr_float3_max(tr_float3_minus(a.low, b.high), tr_float3_minus(b.low, a.high));
    return tr_real_max(tr_real_max(apart.x, apart.y), apart.z) <= 0;
}

TR_MATH tr_float3 tr_face_center(tr_face face, const TR_GLOBAL tr_particle *particles) {
    return tr_barycentric_point(
        particles[face.corners[0]].anchor, particles[face.corners[1]].anchor,
        particles[face.corners[2]].anchor, (tr_float3){1.0f / 3, 1.0f / 3, 1.0f / 3});
}

// What changes only when the tree is sorted. `rest_vertices` is null if no query will read them.
TR_MATH void tr_leaf_set_face(TR_GLOBAL tr_face_leaf *leaf, int lane, tr_face face,
                              const TR_GLOBAL tr_rest_vertex *rest_vertices) {
    leaf->faces[lane] = face;
    if (!rest_vertices)
        return;
    const tr_float3 a = rest_vertices[face.corners[0]].position;
    const tr_aabb box =
        tr_aabb_with(tr_aabb_with((tr_aabb){a, a}, rest_vertices[face.corners[1]].position),
                     rest_vertices[face.corners[2]].position);
    leaf->pieces[lane] = rest_vertices[face.corners[0]].piece;
    tr_lane_set(&leaf->rest_low, lane, box.low);
    tr_lane_set(&leaf->rest_high, lane, box.high);
}

// What changes in every substep. Returns the leaf's box.
TR_MATH tr_aabb tr_refit_leaf(TR_GLOBAL tr_face_leaf *leaf,
                              const TR_GLOBAL tr_particle *particles) {
    tr_aabb all = tr_aabb_empty();
    for (int lane = 0; lane < TR_LEAF; lane++) {
        tr_aabb box = tr_aabb_empty();
        float square = 0;
        for (int k = 0; k < 3; k++) {
            const tr_particle corner = particles[leaf->faces[lane].corners[k]];
            box = tr_aabb_with(tr_aabb_with(box, corner.anchor),
                               tr_float3_plus(corner.anchor, corner.offset));
            square = tr_real_max(square, tr_float3_dot(corner.offset, corner.offset));
            tr_lane_set(&leaf->anchors[k], lane, corner.anchor);
        }
        tr_lane_set(&leaf->low, lane, box.low);
        tr_lane_set(&leaf->high, lane, box.high);
        leaf->moves[lane] = tr_real_sqrt(square);
        all = tr_aabb_union(box, all);
    }
    return all;
}

// Joins the boxes of the nodes of one `size`, from leaf `first` up to `end`, into those of every
// greater size up to `top`.
TR_MATH void tr_refit_nodes(TR_GLOBAL tr_aabb *boxes, uint32_t first, uint32_t end, uint32_t size,
                            uint32_t top) {
    for (; size < top; size *= 2)
        for (uint32_t leaf = first; leaf + 2 * size <= end; leaf += 2 * size)
            boxes[tr_node_index(leaf, 2 * size)] = tr_aabb_union(
                boxes[tr_node_index(leaf + size, size)], boxes[tr_node_index(leaf, size)]);
}

// Moves on to a leaf whose box meets `box`, and stays there until it is skipped.
TR_MATH bool tr_face_walk_seek(tr_walk *walk, tr_face_tree_view tree, tr_aabb box) {
    while (walk->leaf < walk->end) {
        if (!tr_aabbs_meet(tree.boxes[tr_node_index(walk->leaf, walk->size)], box))
            tr_walk_skip(walk);
        else if (walk->size > 1)
            walk->size /= 2;
        else
            return true;
    }
    return false;
}

TR_MATH tr_aabb tr_face_box(const TR_GLOBAL tr_face_leaf *leaf, int lane) {
    return (tr_aabb){tr_lane_get(&leaf->low, lane), tr_lane_get(&leaf->high, lane)};
}

// As long as twice the area.
TR_MATH tr_float3 tr_face_normal(const TR_GLOBAL tr_face_leaf *leaf, int lane) {
    const tr_float3 a = tr_lane_get(&leaf->anchors[0], lane);
    return tr_float3_cross(tr_float3_minus(tr_lane_get(&leaf->anchors[1], lane), a),
                           tr_float3_minus(tr_lane_get(&leaf->anchors[2], lane), a));
}

TR_MATH tr_float3 tr_float3_choose(bool condition, tr_float3 yes, tr_float3 no) {
    return (tr_float3){condition ? yes.x : no.x, condition ? yes.y : no.y,
                       condition ? yes.z : no.z};
}

// How far along an edge its point nearest the origin is, and that point's squared distance.
TR_MATH float tr_nearest_along(tr_float3 start, tr_float3 edge, float *square) {
    const float part =
        tr_real_clamp(-tr_float3_dot(start, edge) / (tr_float3_dot(edge, edge) + 1e-32f), 0, 1);
    const tr_float3 nearest = tr_float3_step(start, edge, part);
    *square = tr_float3_dot(nearest, nearest);
    return part;
}

// To the origin: the foot of the perpendicular if that is inside, and else a point of the nearest
// edge. It has no branches, so that a loop over a leaf vectorises.
TR_MATH tr_closest_point tr_triangle_closest_point(tr_float3 a, tr_float3 b, tr_float3 c) {
    const tr_float3 ab = tr_float3_minus(b, a), bc = tr_float3_minus(c, b),
                    ca = tr_float3_minus(a, c);
    float to_ab, to_bc, to_ca;
    const float u = tr_nearest_along(a, ab, &to_ab), v = tr_nearest_along(b, bc, &to_bc);
    const float w = tr_nearest_along(c, ca, &to_ca);
    tr_float3 barycentric =
        tr_float3_choose(to_ab <= to_bc, (tr_float3){1 - u, u, 0}, (tr_float3){0, 1 - v, v});
    barycentric =
        tr_float3_choose(to_ca < tr_real_min(to_ab, to_bc), (tr_float3){w, 0, 1 - w}, barycentric);

    const tr_float3 normal = tr_float3_cross(ab, bc);
    const tr_float3 foot = {tr_float3_dot(tr_float3_cross(b, bc), normal),
                            tr_float3_dot(tr_float3_cross(c, ca), normal),
                            tr_float3_dot(tr_float3_cross(a, ab), normal)};
    barycentric =
        tr_float3_choose(tr_real_min(tr_real_min(foot.x, foot.y), foot.z) > 1e-32f,
                         tr_float3_times(foot, 1 / (foot.x + foot.y + foot.z)), barycentric);
    const tr_float3 toward = tr_barycentric_point(a, b, c, barycentric);
    return (tr_closest_point){barycentric, toward, tr_float3_length(toward)};
}

TR_MATH tr_closest_point tr_face_closest_point(const TR_GLOBAL tr_face_leaf *leaf, int lane,
                                               tr_float3 point) {
    return tr_triangle_closest_point(tr_float3_minus(tr_lane_get(&leaf->anchors[0], lane), point),
                                     tr_float3_minus(tr_lane_get(&leaf->anchors[1], lane), point),
                                     tr_float3_minus(tr_lane_get(&leaf->anchors[2], lane), point));
}
