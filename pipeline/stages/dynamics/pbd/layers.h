// The order of garments. A face's outside is the side that starts away from the nearest obstacle or
// collider.
#pragma once

#include "pipeline/stages/dynamics/face_tree.h"
#include "pipeline/stages/dynamics/pbd/seams.h"

tr_status tr_layers_plan(tr_stage *stage);

// Winds the model's `faces`, whose corners are slots, anticlockwise from outside; and sets `layer`
// and `others` of their vertices.
tr_status tr_layers_describe(tr_stage *stage, const tr_meshes *joined, const tr_model *model,
                             const tr_pbd_particles *particles, const tr_face_tree *obstacles,
                             tr_face *faces, tr_garment_vertex *garment);
