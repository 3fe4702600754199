#include "pipeline/stages/dynamics/sph_fluid/boundary.h"

#include "host/core/numbers.h"
#include "host/core/text.h"

#define CLEARANCE 0.3 // in spacings, as for a body
#define HIGH_MACH 0.25

static tr_status classify(tr_stage *stage, const tr_obstacles *obstacles, int index,
                          const tr_seeds *seeds, double reach, uint8_t *flags) {
    TR_SCOPED tr_arena scratch = {0};
    double *positions;
    TR_TRY(TR_ALLOCATE(&scratch, positions, 3 * seeds->count, stage->error));
    for (int64_t i = 0; i < seeds->count; i++)
        tr_seeds_locate(seeds, i, positions + 3 * i);
    return tr_obstacle_classify(stage, obstacles, index, positions, seeds->count, reach, flags);
}

// A closed obstacle that holds all the fluid is a container.
static tr_status clear_one(tr_stage *stage, tr_obstacles *obstacles, int index, tr_seeds *seeds,
                           bool is_fluid) {
    TR_SCOPED tr_arena scratch = {0};
    tr_obstacle *obstacle = &obstacles->all[index];
    uint8_t *flags;
    TR_TRY(TR_ALLOCATE(&scratch, flags, seeds->count, stage->error));
    TR_TRY(classify(stage, obstacles, index, seeds,
                    seeds->has_moved || !is_fluid ? 0 : CLEARANCE * seeds->spacing, flags));
    if (is_fluid)
        obstacle->is_container = obstacle->is_closed && !memchr(flags, 0, (size_t)seeds->count);
    for (int64_t i = 0; i < seeds->count; i++)
        flags[i] ^= obstacle->is_container ? TR_INSIDE_OBSTACLE : 0;
    const int64_t removed = tr_seeds_remove_flagged(seeds, flags);
    if (!is_fluid && removed > 0)
        return TR_REJECT(stage->error, "obstacles",
                         "a body of '%s' overlaps the obstacle '%s'; move it clear", seeds->name,
                         obstacle->input->name);
    if (seeds->count == 0)
        return TR_FAIL(stage->error, TR_FAILED,
                       "all of '%s' is at the surface of the obstacle '%s'; seed it in the open",
                       seeds->name, obstacle->input->name);
    if (removed > 0)
        tr_say(stage->warnings, "removed %lld fluid particle%s that overlapped the obstacle '%s'",
               (long long)removed, tr_plural(removed), obstacle->input->name);
    return TR_OK;
}

tr_status tr_boundary_clear(tr_stage *stage, tr_fluid_boundary *boundary, tr_seeds *seeds,
                            int seeds_count) {
    for (int index = 0; index < boundary->obstacles.count; index++)
        for (int i = 0; i < seeds_count; i++)
            TR_TRY(clear_one(stage, &boundary->obstacles, index, &seeds[i], i == 0));
    return TR_OK;
}

double tr_boundary_top_speed(const tr_fluid_boundary *boundary) {
    double top = 0;
    for (int64_t i = 0; i < boundary->obstacles.vertex_count; i++)
        top = fmax(top, tr_double3_length(boundary->obstacles.velocities[i]));
    return top;
}

static tr_status place_vertices(tr_context *context, const tr_fluid_boundary *boundary,
                                const tr_fluid_frame *frame) {
    const tr_obstacles *obstacles = &boundary->obstacles;
    tr_particle *vertices;
    TR_TRY(tr_buffer_map(context, boundary->vertices, TR_WRITE, &vertices));
    for (int64_t i = 0; i < obstacles->vertex_count; i++)
        vertices[i] = (tr_particle){tr_fluid_place(frame, obstacles->positions[i]).high,
                                    .offset = tr_float3_narrowed(tr_double3_times(
                                        obstacles->velocities[i], boundary->horizon))};
    return TR_OK;
}

// The faces keep the order that they have at the start.
tr_status tr_boundary_create(tr_stage *stage, tr_arena *arena, const tr_fluid_frame *frame,
                             double sound_speed, int64_t particle_count,
                             tr_fluid_boundary *boundary) {
    tr_context *context = &stage->context;
    const tr_obstacles *obstacles = &boundary->obstacles;
    if (obstacles->count == 0)
        return TR_OK;
    boundary->horizon = (float)(0.01 / sound_speed); // which adds next to nothing to the boxes
    TR_TRY(tr_buffer_create(context, arena, obstacles->vertex_count * (int64_t)sizeof(tr_particle),
                            &boundary->vertices));
    TR_TRY(tr_buffer_create(context, arena,
                            TR_MOST_PLANES * particle_count * (int64_t)sizeof(tr_tangent_plane),
                            &boundary->planes));
    TR_TRY(tr_face_tree_create(context, arena, obstacles->faces, obstacles->face_count,
                               &boundary->tree));
    TR_TRY(place_vertices(context, boundary, frame));
    TR_TRY(tr_face_tree_sort(context, &boundary->tree, boundary->vertices, NULL));
    return tr_face_tree_refit(context, &boundary->tree, boundary->vertices, context->threads);
}

tr_status tr_boundary_move(tr_stage *stage, tr_fluid_boundary *boundary,
                           const tr_fluid_frame *frame, double time, tr_fluid_clock *clock) {
    if (!boundary->obstacles.moves)
        return TR_OK;
    TR_TRY(tr_obstacles_seek(stage, &boundary->obstacles, time));
    clock->lifetime = (float)(boundary->obstacles.next_frame_time - time);
    clock->obstacle_speed = (float)tr_boundary_top_speed(boundary);
    if (clock->obstacle_speed > HIGH_MACH * clock->sound_speed)
        tr_say(stage->warnings,
               "an obstacle passes a quarter of the speed of sound (%.3g), and compresses the "
               "fluid; give a 'sound_speed' of ten times its greatest speed",
               clock->sound_speed);
    TR_TRY(place_vertices(&stage->context, boundary, frame));
    return tr_face_tree_refit(&stage->context, &boundary->tree, boundary->vertices,
                              stage->context.threads);
}
