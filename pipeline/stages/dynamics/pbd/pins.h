// Vertices that the user holds or drags.
#pragma once

#include "kernels/pbd/particles_cpu.h"
#include "pipeline/stages/dynamics/pbd/model.h"

extern const tr_parameter tr_pin_members[];

tr_status tr_pins_plan(tr_stage *stage);

// Where pins overlap, the last one wins.
tr_status tr_pins_apply(tr_stage *stage, const tr_meshes *joined, const tr_model *model,
                        const uint32_t *slots, const tr_particle_view *view);
