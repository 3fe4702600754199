#include "pipeline/stages/dynamics/obstacles.h"

#include "kernels/common/random_math.h"
#include "pipeline/stages/dynamics/face_tree.h"
#include "pipeline/stages/dynamics/pbd/model.h"
#include "pipeline/stages/dynamics/steps.h"

enum {
    MOST_ITEMS = 1 << 27,
    POLL_FACES = 1 << 10,
    HOST_VERTEX_BYTES = 5 * sizeof(tr_double3) + 2 * sizeof(tr_face)
};

#define FARTHEST 1e18

static double time_of(const tr_input *input, int64_t frame) {
    const tr_series *series = &input->layout->series;
    return frame > 0 ? fabs(series->times[frame] - series->times[0]) : 0;
}

tr_status tr_obstacles_plan(tr_stage *stage, double duration, int64_t vertex_bytes) {
    const tr_input *inputs = tr_stage_input(stage, "obstacles");
    for (int i = 0; i < tr_count_inputs(stage, "obstacles"); i++) {
        const tr_layout *layout = inputs[i].layout;
        const double end = time_of(&inputs[i], tr_layout_frames(layout) - 1);
        if (tr_layout_dimensions(layout) != 3 ||
            !(layout->has_elements[TR_TRIANGLES] || layout->has_elements[TR_TETS]))
            return TR_REJECT(stage->error, "obstacles",
                             "'%s' has no surface; give a 3-D mesh of triangles or tets",
                             inputs[i].name);
        if (end > 0 && end < duration * (1 - 1e-6))
            tr_say(stage->warnings,
                   "the frames of '%s' last %g, and the simulation %g; it stands still after them",
                   inputs[i].name, end, duration);
        stage->needs.resident_bytes =
            tr_size_plus(stage->needs.resident_bytes,
                         tr_size_times(TR_MAX(layout->most_rows, 0), HOST_VERTEX_BYTES));
        const int64_t bytes =
            tr_size_times(TR_MAX(layout->most_rows, 0), vertex_bytes + 2 * TR_FACE_TREE_BYTES);
        stage->needs.cpu.fixed_bytes = tr_size_plus(stage->needs.cpu.fixed_bytes, bytes);
        stage->needs.opencl.fixed_bytes = tr_size_plus(stage->needs.opencl.fixed_bytes, bytes);
    }
    return TR_OK;
}

static uint64_t hash_elements(const tr_table *mesh) {
    uint64_t hash = (uint64_t)mesh->rows;
    for (tr_element kind = TR_TRIANGLES; kind <= TR_TETS; kind++)
        for (int64_t i = 0; i < mesh->element_counts[kind] * tr_element_corners(kind); i++)
            hash = tr_random_bits(hash, (uint64_t)mesh->elements[kind][i]);
    return hash;
}

static tr_status fetch(tr_stage *stage, tr_arena *arena, const tr_input *input, int64_t frame,
                       tr_table *mesh) {
    const tr_batch *batch;
    TR_TRY(tr_stage_fetch(stage, input, frame, arena, &batch));
    return tr_batch_view(&stage->context, batch, mesh);
}

static tr_status widen(tr_stage *stage, const tr_input *input, const tr_table *mesh,
                       double *positions) {
    for (int64_t i = 0; i < 3 * mesh->rows; i++) {
        positions[i] =
            tr_type_load(input->layout->columns[TR_POSITION].type, mesh->columns[TR_POSITION], i);
        if (!(fabs(positions[i]) < FARTHEST))
            return TR_FAIL(stage->error, TR_FAILED,
                           "row %lld of '%s' has a position of %g; mend or remove that vertex",
                           (long long)(i / 3), input->name, positions[i]);
    }
    return TR_OK;
}

// A surface is closed if an even number of faces meet at each edge. Edges are told by where their
// ends are, since many files repeat a vertex for each of its faces.
static bool is_closed(const tr_face *faces, int64_t count, const double *positions) {
    uint64_t odd_edges = 0;
    for (const tr_face *face = faces; face < faces + count; face++) {
        uint64_t ends[3] = {0};
        for (uint32_t k = 0; k < 9; k++)
            ends[k / 3] = tr_random_bits(
                ends[k / 3], tr_double_bits(positions[3 * face->corners[k / 3] + k % 3] + 0.0));
        for (int k = 0; k < 3; k++)
            odd_edges ^=
                ends[k] == ends[(k + 1) % 3] ? 0 : tr_random_bits(0, ends[k] + ends[(k + 1) % 3]);
    }
    return odd_edges == 0;
}

// The faces of a mesh with tetrahedra are their outsides, and any triangles that are not on them.
static tr_status add_faces(tr_stage *stage, tr_arena *arena, tr_table mesh, tr_obstacle *obstacle,
                           tr_obstacles *obstacles) {
    TR_SCOPED tr_arena scratch = {0};
    const bool is_solid = mesh.element_counts[TR_TETS] > 0;
    tr_model solid = {0};
    if (is_solid) {
        mesh.columns[TR_POSITION] = obstacle->positions[0];
        TR_TRY(tr_model_build(stage, &scratch, &mesh, &solid));
        TR_TRY(tr_model_find_faces(stage, &scratch, &solid));
    }
    obstacle->face_count = is_solid ? solid.faces.count : mesh.element_counts[TR_TRIANGLES];
    if (obstacle->face_count == 0)
        return TR_FAIL(stage->error, TR_FAILED,
                       "the obstacle '%s' is empty; give it triangles or tets",
                       obstacle->input->name);
    obstacles->face_count += obstacle->face_count;
    obstacles->vertex_count += mesh.rows;
    if (TR_MAX(obstacles->face_count, obstacles->vertex_count) > MOST_ITEMS)
        return TR_FAIL(stage->error, TR_FAILED,
                       "the obstacles have more than %d vertices or faces; coarsen them",
                       MOST_ITEMS);
    TR_TRY(TR_RESIZE(arena, obstacles->faces, obstacles->face_count, stage->error));
    tr_face *faces = obstacles->faces + obstacle->first_face;
    for (int64_t i = 0; i < 3 * obstacle->face_count; i++)
        faces[i / 3].corners[i % 3] = is_solid ? solid.faces.items[i / 3].corners[i % 3]
                                               : (uint32_t)mesh.elements[TR_TRIANGLES][i];
    obstacle->is_closed = is_closed(faces, obstacle->face_count, obstacle->positions[0]);
    for (int64_t i = 0; i < obstacle->face_count; i++) {
        faces[i].is_solid = 1; // a vertex that starts in a face goes to its front
        for (int k = 0; k < 3; k++)
            faces[i].corners[k] += (uint32_t)obstacle->first_vertex;
    }
    return TR_OK;
}

static tr_status load_one(tr_stage *stage, tr_arena *arena, const tr_input *input,
                          tr_obstacles *obstacles) {
    TR_SCOPED tr_arena scratch = {0};
    tr_obstacle *obstacle = &obstacles->all[obstacles->count++];
    const bool moves = tr_layout_frames(input->layout) > 1;
    tr_table mesh;
    TR_TRY(fetch(stage, &scratch, input, 0, &mesh));
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++)
        TR_TRY(tr_check_elements(stage, input, &mesh, kind));
    *obstacle = (tr_obstacle){input,
                              obstacles->vertex_count,
                              mesh.rows,
                              obstacles->face_count,
                              .element_hash = hash_elements(&mesh),
                              .frames = {0, -1}};
    obstacles->moves |= moves;
    for (int i = 0; i <= moves; i++)
        TR_TRY(TR_ALLOCATE(arena, obstacle->positions[i], 3 * mesh.rows, stage->error));
    TR_TRY(widen(stage, input, &mesh, obstacle->positions[0]));
    return add_faces(stage, arena, mesh, obstacle, obstacles);
}

tr_status tr_obstacles_load(tr_stage *stage, tr_arena *arena, tr_obstacles *obstacles) {
    const int count = tr_count_inputs(stage, "obstacles");
    *obstacles = (tr_obstacles){0};
    if (count == 0)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(arena, obstacles->all, count, stage->error));
    for (int i = 0; i < count; i++)
        TR_TRY(load_one(stage, arena, tr_stage_input(stage, "obstacles") + i, obstacles));
    TR_TRY(TR_ALLOCATE(arena, obstacles->positions, obstacles->vertex_count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, obstacles->velocities, obstacles->vertex_count, stage->error));
    return tr_obstacles_seek(stage, obstacles, 0);
}

// Makes `frame` the earlier (0) or the later (1) of those that are held.
static tr_status hold(tr_stage *stage, tr_obstacle *obstacle, int which, int64_t frame) {
    TR_SCOPED tr_arena scratch = {0};
    if (obstacle->frames[which] == frame)
        return TR_OK;
    if (obstacle->frames[!which] == frame) {
        memcpy(obstacle->positions[which], obstacle->positions[!which],
               (size_t)obstacle->vertex_count * sizeof(tr_double3));
    } else {
        tr_table mesh;
        TR_TRY(fetch(stage, &scratch, obstacle->input, frame, &mesh));
        if (mesh.rows != obstacle->vertex_count || hash_elements(&mesh) != obstacle->element_hash)
            return TR_FAIL(stage->error, TR_FAILED,
                           "frame %lld of '%s' has other vertices or elements than the first, so "
                           "its motion is unknown; give an obstacle that keeps them",
                           (long long)frame, obstacle->input->name);
        TR_TRY(widen(stage, obstacle->input, &mesh, obstacle->positions[which]));
    }
    obstacle->frames[which] = frame;
    return TR_OK;
}

static tr_status seek_one(tr_stage *stage, tr_obstacles *obstacles, tr_obstacle *obstacle,
                          double time) {
    const tr_input *input = obstacle->input;
    const int64_t last = tr_layout_frames(input->layout) - 1;
    int64_t frame = time_of(input, obstacle->frames[0]) <= time ? obstacle->frames[0] : 0;
    while (frame < last && time_of(input, frame + 1) <= time)
        frame++;
    TR_TRY(hold(stage, obstacle, 0, frame));
    const bool moves = frame < last;
    const double start = time_of(input, frame), end = moves ? time_of(input, frame + 1) : INFINITY;
    if (moves)
        TR_TRY(hold(stage, obstacle, 1, frame + 1));
    obstacles->next_frame_time = fmin(obstacles->next_frame_time, end);
    for (int64_t i = 0; i < obstacle->vertex_count; i++) {
        const tr_double3 from = tr_double3_from(obstacle->positions[0] + 3 * i),
                         to = tr_double3_from(obstacle->positions[moves] + 3 * i);
        const tr_double3 velocity = tr_double3_times(tr_double3_minus(to, from), 1 / (end - start));
        obstacles->velocities[obstacle->first_vertex + i] = velocity;
        obstacles->positions[obstacle->first_vertex + i] =
            tr_double3_step(from, velocity, time - start);
    }
    return TR_OK;
}

tr_status tr_obstacles_seek(tr_stage *stage, tr_obstacles *obstacles, double time) {
    obstacles->next_frame_time = INFINITY;
    for (int i = 0; i < obstacles->count; i++)
        TR_TRY(seek_one(stage, obstacles, &obstacles->all[i], time));
    return TR_OK;
}

// Whether an edge, seen from above, crosses the x axis on its positive side. It gives the same
// answer from either end, so a point under an edge is under just one of its two faces.
static bool crosses_axis(tr_double3 a, tr_double3 b) {
    return (a.y > 0) != (b.y > 0) && (a.y < b.y ? a.x * b.y > a.y * b.x : b.x * a.y > b.y * a.x);
}

// The corners are measured from the point.
static bool is_under(tr_double3 a, tr_double3 b, tr_double3 c) {
    const tr_double3 normal = tr_double3_cross(tr_double3_minus(b, a), tr_double3_minus(c, a));
    return (crosses_axis(a, b) ^ crosses_axis(b, c) ^ crosses_axis(c, a)) &&
           tr_double3_dot(normal, a) * normal.z > 0;
}

// A point is inside if an odd number of faces are above it.
static void classify_by_face(const tr_tree_view *tree, const tr_double3 corners[3], bool has_inside,
                             double reach, uint8_t *flags) {
    tr_bounds box = tr_bounds_empty();
    for (int k = 0; k < 3; k++)
        tr_bounds_add_row(&box, corners[k].at, false, 3, 0);
    box.low[2] = has_inside ? -FARTHEST : box.low[2];
    for (tr_walk walk = tr_walk_all(tree); tr_walk_seek(&walk, tree, &box, reach * reach, 1);
         tr_walk_skip(&walk)) {
        for (uint32_t slot = walk.leaf * TR_LEAF;
             slot < TR_MIN((walk.leaf + 1) * TR_LEAF, tree->space.count); slot++) {
            const tr_bounds place = tr_tree_point(tree, slot);
            const tr_double3 point = tr_double3_from(place.low),
                             a = tr_double3_minus(corners[0], point);
            const tr_double3 b = tr_double3_minus(corners[1], point),
                             c = tr_double3_minus(corners[2], point);
            if (has_inside && is_under(a, b, c))
                flags[tree->rows[slot]] ^= TR_INSIDE_OBSTACLE;
            if (tr_triangle_closest_point(tr_float3_narrowed(a), tr_float3_narrowed(b),
                                          tr_float3_narrowed(c))
                    .distance < reach)
                flags[tree->rows[slot]] |= TR_NEAR_OBSTACLE;
        }
    }
}

tr_status tr_obstacle_classify(tr_stage *stage, const tr_obstacles *obstacles, int index,
                               const double *points, int64_t count, double reach, uint8_t *flags) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_obstacle *obstacle = &obstacles->all[index];
    tr_context host = tr_context_on_host(&stage->context);
    tr_positions positions = {.rows = count, .type = TR_FLOAT64, .dimensions = 3};
    tr_tree tree = {0};
    tr_tree_view view;
    TR_TRY(tr_buffer_create_from(&host, &scratch, points, count * (int64_t)sizeof(tr_double3),
                                 &positions.buffer));
    TR_TRY(tr_tree_build(&host, &scratch, &positions, &tree));
    TR_TRY(tr_tree_map(&host, &tree, &view));
    memset(flags, 0, (size_t)count);
    for (int64_t i = 0; i < obstacle->face_count; i++) {
        if (i % POLL_FACES == 0)
            TR_TRY(tr_stage_poll(stage));
        const uint32_t *rows = obstacles->faces[obstacle->first_face + i].corners;
        const tr_double3 corners[] = {obstacles->positions[rows[0]], obstacles->positions[rows[1]],
                                      obstacles->positions[rows[2]]};
        classify_by_face(&view, corners, obstacle->is_closed, reach, flags);
    }
    return TR_OK;
}
