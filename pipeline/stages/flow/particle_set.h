// Particles, and the launches that move them. A particle set that is too large for its OpenCL
// device lives on the host, and is copied to the device a batch at a time.
#pragma once

#include "host/core/archive.h"
#include "kernels/flow/move_math.h"
#include "pipeline/stages/flow/sampler.h"

// The members of tr_particles.
typedef enum {
    TR_PARTICLE_POSITIONS,
    TR_PARTICLE_STATUS,
    TR_PARTICLE_CLOCKS,
    TR_PARTICLE_STEPS,
    TR_PARTICLE_TRACKS,
    TR_PARTICLE_SPEEDS,
    TR_PARTICLE_LENGTHS,
    TR_PARTICLE_RELEASE_TIMES,
    TR_PARTICLE_CELLS,
    TR_PARTICLE_ARRAYS,
} tr_particle_set_array;

typedef struct {
    int width; // of a position
    bool is_adaptive, has_release_times, has_cells;
    int32_t vertices; // of each particle's line, or 0
} tr_particle_set_form;

typedef struct {
    tr_stage *stage;
    tr_particle_set_form form;
    int64_t rows;
    tr_buffer *arrays[TR_PARTICLE_ARRAYS]; // NULL where the form has no use for one
    tr_buffer *report;                     // a tr_move_report, on OpenCL
    float longest_step;                    // on the CPU

    int64_t batch_rows; // 0 unless it moves in batches
    tr_buffer *batch[TR_PARTICLE_ARRAYS];
    tr_context on_host;
} tr_particle_set;

int64_t tr_particle_set_row_bytes(tr_particle_set_form form);

// Makes particles that are moving, and whose positions are yet to be written. They stay on the
// device if `row_bytes` for each fit the stage's allowance, as 0 always does.
tr_status tr_particle_set_create(tr_stage *stage, tr_arena *arena, tr_particle_set_form form,
                                 int64_t rows, int64_t row_bytes, tr_particle_set *set);

// The context that works where the arrays live.
static inline tr_context *tr_particle_set_home(tr_particle_set *set) {
    return set->batch_rows > 0 ? &set->on_host : &set->stage->context;
}

// Sets the positions from `to_row` on to some of a batch's.
tr_status tr_particle_set_place(tr_particle_set *set, int64_t to_row, const tr_batch *batch,
                                int64_t from_row, int64_t rows);

// Takes every particle through an interval that lies between the sampler's slices. Kernels may
// still be running when it returns.
tr_status tr_particle_set_move(tr_particle_set *set, tr_sampler *sampler, tr_interval interval);

// The most cells that a fixed step has spanned so far, if that is more than one.
tr_status tr_particle_set_longest_step(tr_particle_set *set, float *cells);

// Saves or loads the arrays, which take tr_particle_set_row_bytes for each row.
tr_status tr_particle_set_archive(tr_particle_set *set, tr_archive *archive);

// The arrays on the host.
tr_status tr_particle_set_map(tr_particle_set *set, tr_intent intent, tr_particles *particles);

// How many of the rows from `first` up to `end` have each status.
tr_status tr_particle_set_count(tr_particle_set *set, int64_t first, int64_t end,
                                int64_t counts[3]);
