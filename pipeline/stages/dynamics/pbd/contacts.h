// Collisions of the meshes with themselves, each other and the obstacles.
#pragma once

#include "kernels/pbd/contacts_cpu.h"
#include "pipeline/stages/dynamics/face_tree.h"
#include "pipeline/stages/dynamics/pbd/particles.h"

enum { TR_MOST_CORRECTION_SETS = 8 };

// With no lists it does nothing.
typedef struct {
    tr_contact_search search;
    int64_t list_count, searches;
    int correction_sets;
    bool obstacles_move;
    tr_face_tree meshes, obstacles;
    tr_buffer *rest_vertices, *garment, *edges;
    tr_buffer *margins, *items, *counts, *loads, *corrections;
    tr_program *program;
} tr_contacts;

tr_status tr_contacts_create(tr_stage *stage, tr_arena *arena, const tr_meshes *joined,
                             const tr_model *model, const tr_partition *partition,
                             const tr_obstacles *obstacles, const tr_pbd_particles *particles,
                             tr_contacts *contacts);

// Raises `*substeps`, if need be, to keep the coming step's moves short enough for contacts to
// hold.
tr_status tr_contacts_limit_substep(tr_stage *stage, const tr_contacts *contacts,
                                    const tr_pbd_particles *particles, int64_t *substeps);

// Once a substep, after the prediction.
tr_status tr_contacts_find(tr_context *context, tr_contacts *contacts, float length,
                           const tr_pbd_particles *particles);

// Once an iteration.
tr_status tr_contacts_solve(tr_context *context, const tr_contacts *contacts,
                            const tr_pbd_particles *particles);
