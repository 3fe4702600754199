// Colliders, from what a pipeline says to what the kernels take.
#pragma once

#include "kernels/pbd/particles_cpu.h"
#include "pipeline/stages/dynamics/pbd/model.h"

extern const tr_parameter tr_collider_members[];

tr_status tr_colliders_plan(tr_stage *stage);

// An array of tr_collider, measured from the model's origin.
tr_status tr_colliders_create(tr_stage *stage, tr_arena *arena, const tr_model *model,
                              tr_buffer **buffer);

// Warns of vertices that start well inside one.
void tr_colliders_check_start(tr_stage *stage, const tr_particle_view *view, double spacing);
