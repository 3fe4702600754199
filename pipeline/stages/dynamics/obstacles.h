// Obstacles: the meshes on a stage's port `obstacles`, as one list of triangles. One that is a
// series moves in a straight line from each frame to the next, starts with its first, and stops at
// its last.
#pragma once

#include "host/schedule/stage.h"
#include "kernels/collision/face_tree_math.h"

typedef struct {
    const tr_input *input;
    int64_t first_vertex, vertex_count, first_face, face_count;
    bool is_closed;
    bool is_container; // set by a stage that starts inside it
    uint64_t element_hash;
    int64_t frames[2]; // that are held: the earlier and the later
    double *positions[2];
} tr_obstacle;

// Zeroed, there are none.
typedef struct {
    int count;
    tr_obstacle *all;
    int64_t vertex_count, face_count;
    tr_face *faces;
    bool moves;

    // As of the last seek.
    tr_double3 *positions, *velocities;
    double next_frame_time; // until when those velocities hold
} tr_obstacles;

#define TR_OBSTACLES_PORT                                                                          \
    {                                                                                              \
        "obstacles", TR_MESH, TR_SAMPLED, .is_optional = true, .takes_several = true,              \
                                          .help = "Surfaces or solids that nothing moves or "      \
                                                  "passes; a series moves through its frames."     \
    }

// For a simulation that lasts `duration`. Adds their memory to the stage's needs, with
// `vertex_bytes` for each vertex beside a tree of the faces.
tr_status tr_obstacles_plan(tr_stage *stage, double duration, int64_t vertex_bytes);

// Leaves them at time 0.
tr_status tr_obstacles_load(tr_stage *stage, tr_arena *arena, tr_obstacles *obstacles);

tr_status tr_obstacles_seek(tr_stage *stage, tr_obstacles *obstacles, double time);

enum { TR_INSIDE_OBSTACLE = 1, TR_NEAR_OBSTACLE = 2 };

// Sets those bits for each point that is inside one obstacle, if it is closed, or within `reach` of
// its surface.
tr_status tr_obstacle_classify(tr_stage *stage, const tr_obstacles *obstacles, int index,
                               const double *points, int64_t count, double reach, uint8_t *flags);
