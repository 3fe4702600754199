// Seams on a device.
#pragma once

#include "kernels/pbd/proximity_math.h"
#include "kernels/pbd/seam_math.h"
#include "pipeline/stages/dynamics/pbd/particles.h"

// With no stitches it does nothing.
typedef struct {
    int64_t count, group_count; // a group is the stitches that share vertices
    double speed, force, sewn_gap;
    double duration; // until every gap should have closed
    tr_buffer *stitches, *starts;
    tr_program *program;
} tr_seams;

extern const tr_parameter tr_seam_members[];

tr_status tr_seams_plan(tr_stage *stage);

tr_status tr_seams_create(tr_stage *stage, tr_arena *arena, const tr_meshes *joined,
                          const tr_model *model, const uint32_t *slots,
                          const tr_pbd_particles *particles, tr_seams *seams);

// Sets `seam` and `next_stitched`, for contacts that look as far as `range`.
tr_status tr_seams_describe(tr_stage *stage, const tr_model *model, const uint32_t *slots,
                            double range, tr_garment_vertex *garment);

// Gravity waits for the seams, or panels would fall before they had met: until all are sewn, but no
// longer than twice what they should take.
tr_status tr_seams_hold_gravity(tr_context *context, const tr_seams *seams, double time,
                                bool *holds);

// Once an iteration, in a substep that ends at `time`.
tr_status tr_seams_project(tr_context *context, const tr_seams *seams, double time, double length,
                           bool is_first, const tr_pbd_particles *particles);

// Puts `unsewn` in the summary.
tr_status tr_seams_report(tr_stage *stage, const tr_seams *seams,
                          const tr_pbd_particles *particles);
