// Finding contacts. Once a substep, each vertex looks for the faces that its predicted path comes
// near, in a tree of the boxes that bound the faces' paths.
#pragma once

#include "kernels/neighbors/tree_math.h"
#include "kernels/pbd/contact_math.h"

// In thicknesses: how far from its path a vertex looks, since constraints will move it too.
#define TR_CONTACT_RANGE 1.25f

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

// The faces in one leaf of the tree, laid out for testing them side by side.
typedef struct {
    tr_leaf_vectors low, high;           // of the boxes round their paths
    tr_leaf_vectors rest_low, rest_high; // of their boxes at rest
    uint32_t pieces[TR_LEAF];
    float moves[TR_LEAF]; // the longest of any corner
    tr_leaf_vectors anchors[3];
    tr_face faces[TR_LEAF];
} tr_face_leaf;

// A vertex that is looking for faces.
typedef struct {
    tr_float3 anchor;
    tr_aabb path;
    tr_rest_vertex at_rest;
    float range, move;
} tr_vertex_query;

// The point of a face that is nearest a vertex.
typedef struct {
    tr_float3 barycentric, toward;
    float distance;
} tr_closest_point;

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

TR_MATH tr_bounds tr_aabb_bounds(tr_aabb box) {
    return (tr_bounds){{box.low.x, box.low.y, box.low.z}, {box.high.x, box.high.y, box.high.z}};
}

TR_MATH tr_float3 tr_face_center(tr_face face, const TR_GLOBAL tr_particle *particles) {
    return tr_barycentric_point(
        particles[face.corners[0]].anchor, particles[face.corners[1]].anchor,
        particles[face.corners[2]].anchor, (tr_float3){1.0f / 3, 1.0f / 3, 1.0f / 3});
}

// What changes only when the tree is sorted. A lane past the last face repeats it.
TR_MATH void tr_leaf_set_face(TR_GLOBAL tr_face_leaf *leaf, int lane, tr_face face,
                              const TR_GLOBAL tr_rest_vertex *rest_vertices) {
    const tr_float3 a = rest_vertices[face.corners[0]].position;
    const tr_aabb box =
        tr_aabb_with(tr_aabb_with((tr_aabb){a, a}, rest_vertices[face.corners[1]].position),
                     rest_vertices[face.corners[2]].position);
    leaf->faces[lane] = face;
    leaf->pieces[lane] = rest_vertices[face.corners[0]].piece;
    tr_lane_set(&leaf->rest_low, lane, box.low);
    tr_lane_set(&leaf->rest_high, lane, box.high);
}

// What changes in every substep. Returns the leaf's box.
TR_MATH tr_bounds tr_refit_leaf(TR_GLOBAL tr_face_leaf *leaf,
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
        all = (tr_aabb){tr_float3_min(box.low, all.low), tr_float3_max(box.high, all.high)};
    }
    return tr_aabb_bounds(all);
}

TR_MATH tr_vertex_query tr_query_of(tr_particle particle, tr_rest_vertex at_rest,
                                    tr_contact_material material) {
    const float range = TR_CONTACT_RANGE * material.thickness;
    const tr_float3 start = particle.anchor, end = tr_float3_plus(start, particle.offset);
    const tr_float3 pad = {range, range, range};
    const tr_aabb path = {tr_float3_minus(tr_float3_min(start, end), pad),
                          tr_float3_plus(tr_float3_max(start, end), pad)};
    return (tr_vertex_query){start, path, at_rest, range, tr_float3_length(particle.offset)};
}

// A particle that has been flung away would meet every face, and is left to fail on its own.
TR_MATH bool tr_query_is_live(tr_vertex_query query) {
    return query.at_rest.piece != 0 && query.move < 1e4f * query.range;
}

// Whether the boxes meet. The faces around a vertex in its own mesh are left to the constraints.
TR_MATH bool tr_query_overlaps(tr_vertex_query query, const TR_GLOBAL tr_face_leaf *leaf,
                               int lane) {
    const tr_float3 apart =
        tr_float3_max(tr_float3_minus(tr_lane_get(&leaf->low, lane), query.path.high),
                      tr_float3_minus(query.path.low, tr_lane_get(&leaf->high, lane)));
    const tr_float3 at_rest = query.at_rest.position;
    const tr_float3 away = tr_float3_minus(
        at_rest, tr_float3_max(tr_lane_get(&leaf->rest_low, lane),
                               tr_float3_min(at_rest, tr_lane_get(&leaf->rest_high, lane))));
    const int overlaps = tr_real_max(tr_real_max(apart.x, apart.y), apart.z) <= 0;
    const int is_other_piece = leaf->pieces[lane] != query.at_rest.piece;
    const int was_far = tr_float3_dot(away, away) > query.range * query.range;
    return overlaps & (is_other_piece | was_far);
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

// The foot of the perpendicular if that is inside, and else a point of the nearest edge. It has no
// branches, so that a loop over a leaf vectorises.
TR_MATH tr_closest_point tr_query_closest_point(tr_vertex_query query,
                                                const TR_GLOBAL tr_face_leaf *leaf, int lane) {
    const tr_float3 a = tr_float3_minus(tr_lane_get(&leaf->anchors[0], lane), query.anchor);
    const tr_float3 b = tr_float3_minus(tr_lane_get(&leaf->anchors[1], lane), query.anchor);
    const tr_float3 c = tr_float3_minus(tr_lane_get(&leaf->anchors[2], lane), query.anchor);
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

TR_MATH bool tr_query_reaches(tr_vertex_query query, const TR_GLOBAL tr_face_leaf *leaf, int lane,
                              float distance) {
    return distance < query.range + query.move + leaf->moves[lane];
}

// A vertex that lies in a face belongs outside it if it is a solid's, and has no side otherwise.
TR_MATH tr_float3 tr_closest_point_normal(tr_closest_point closest, tr_vertex_query query,
                                          const TR_GLOBAL tr_face_leaf *leaf, int lane) {
    if (closest.distance > 1e-3f * query.range)
        return tr_float3_times(closest.toward, -1 / closest.distance);
    const tr_float3 a = tr_lane_get(&leaf->anchors[0], lane);
    const tr_float3 normal =
        tr_float3_cross(tr_float3_minus(tr_lane_get(&leaf->anchors[1], lane), a),
                        tr_float3_minus(tr_lane_get(&leaf->anchors[2], lane), a));
    return tr_float3_times(
        normal, leaf->faces[lane].is_solid ? tr_real_inverse(tr_float3_length(normal)) : 0);
}

// Gives particle `i`, which has `count` contacts, one more; or puts it in place of a farther one
// that pushes much the same way, or else of the farthest. Returns how many it then has. Until
// tr_contacts_finish, their `gap` is the whole distance.
TR_MATH int tr_contacts_insert(tr_contact_lists lists, int64_t i, int count, tr_vertex_query query,
                               tr_closest_point closest, const TR_GLOBAL tr_face_leaf *leaf,
                               int lane) {
    const tr_float3 normal = tr_closest_point_normal(closest, query, leaf, lane);
    TR_GLOBAL tr_contact *first = lists.items + i, *rival = first;
    bool is_alike = false;
    for (int k = 0; k < count && !is_alike; k++) {
        TR_GLOBAL tr_contact *other = first + k * lists.count;
        is_alike = tr_float3_dot(other->normal, normal) > 0.5f;
        rival = is_alike || other->gap > rival->gap ? other : rival;
    }
    if (!is_alike && count < TR_CONTACTS)
        rival = first + count++ * lists.count;
    else if (closest.distance >= rival->gap)
        return count;
    const tr_face face = leaf->faces[lane];
    *rival = (tr_contact){{face.corners[0], face.corners[1], face.corners[2]},
                          {closest.barycentric.x, closest.barycentric.y, closest.barycentric.z},
                          normal,
                          closest.distance};
    return count;
}

// Ends the search of particle `i`. Its `margin` is how far off it keeps faces, which grows from 0
// to the thickness: at once where there is room, and by `growth` where there is not. So what starts
// too close is eased apart, and not flung.
TR_MATH void tr_contacts_finish(tr_contact_lists lists, int64_t i, int count,
                                tr_contact_material material, float growth,
                                TR_GLOBAL float *margin) {
    float nearest = material.thickness;
    for (int k = 0; k < count; k++)
        nearest = tr_real_min(nearest, lists.items[k * lists.count + i].gap);
    *margin = tr_real_clamp(*margin + growth, nearest, material.thickness);
    lists.counts[i] = (uint8_t)count;
    for (int k = 0; k < count; k++) {
        TR_GLOBAL tr_contact *contact = &lists.items[k * lists.count + i];
        contact->gap -= *margin;
        TR_ADD_LOAD(&lists.loads[i], (uint32_t)TR_LOAD_UNITS);
        for (int corner = 0; corner < 3; corner++)
            if (contact->barycentric[corner] > 0)
                TR_ADD_LOAD(&lists.loads[contact->corners[corner]],
                            (uint32_t)(contact->barycentric[corner] * (float)TR_LOAD_UNITS) + 1);
    }
}
