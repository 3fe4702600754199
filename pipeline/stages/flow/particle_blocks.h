// The particles of `advect` and `trace`: one for each seed at each release. If they exceed the
// stage's share of memory they go a block at a time, each all the way to the frame, and the seeds
// and the blocks that wait are in scratch files. No result depends on the blocks.
//
// The stage has its seeds as its second port, and its state starts with a tr_particle_blocks.
#pragma once

#include "host/core/scratch.h"
#include "pipeline/stages/flow/integrator.h"

// clang-format off
#define TR_RELEASE_PARAMETERS                                                                      \
    {TR_INTEGRATOR_KEY(release_time), TR_TAKES_TEXT,                                               \
     .help = "A column of the times at which the seeds start, counted as `start` is."},            \
    {TR_INTEGRATOR_KEY(release), TR_TAKES_NUMBER,                                                  \
     "The seeds start again after each such time, which adds `seed` and `age`.",                   \
     .range = TR_POSITIVE},                                                                        \
    {TR_INTEGRATOR_KEY(sample), TR_TAKES_TEXTS,                                                    \
     .help = "Columns of the field, to give at each position."}
// clang-format on

typedef struct {
    tr_integrator integrator; // with the block in hand

    // For `plan` to set.
    bool carries_columns;
    int64_t result_row_bytes;            // for each particle
    tr_status (*start)(tr_stage *stage); // of a block, whose particles are on their seeds
    tr_status (*emit)(tr_stage *stage);  // of a block, at the frame

    int release_column; // or -1
    int64_t releases;
    tr_arena *arena;
    int64_t seed_count, first, end, block_rows; // this member's particles are from `first` to `end`
    tr_scratch_file *seeds, *waiting;
    tr_batch *carried; // the seeds' columns for the block, and their elements

    struct {
        bool has_block, has_waiting;
        int64_t block_first;
        double frame_start; // the elapsed time of the blocks that wait
        int64_t segments;   // of lines; once there are any, it is no surprise if all stop
    } progress;
} tr_particle_blocks;

// After tr_integrator_plan.
tr_status tr_particle_blocks_plan(tr_stage *stage);

// Appends the columns that `sample` names to the output, or replaces those after the first `kept`.
tr_status tr_particle_blocks_plan_samples(tr_stage *stage, int kept);

// For `behaviour`.
tr_status tr_particle_blocks_begin(tr_stage *stage);
tr_status tr_particle_blocks_advance(tr_stage *stage, bool *again);
tr_status tr_particle_blocks_checkpoint(tr_stage *stage, tr_archive *archive);
