// Collisions of the meshes with themselves and with each other.
#pragma once

#include "kernels/pbd/contacts_cpu.h"
#include "pipeline/spatial/neighbors.h"
#include "pipeline/stages/dynamics/pbd/particles.h"

enum { TR_MOST_CORRECTION_SETS = 8 };

// With no faces it does nothing.
typedef struct {
    tr_arena *arena;
    tr_contact_material material;
    int64_t face_count, searches;
    int correction_sets;
    tr_tree tree; // of the faces
    tr_buffer *faces, *centers, *face_leaves;
    tr_buffer *rest_vertices, *margins, *items, *counts, *loads, *corrections;
    tr_buffer *top_square;
    tr_program *program;
} tr_contacts;

tr_status tr_contacts_create(tr_stage *stage, tr_arena *arena, const tr_model *model,
                             const tr_partition *partition, const tr_pbd_particles *particles,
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
