// The work of `deposit`, on either kind of device.
#pragma once

#include "host/schedule/stage.h"
#include "kernels/deposit/deposit_math.h"
#include "kernels/sph/smoothing_math.h"

enum { TR_MOST_CHANNELS = 64 };

typedef struct {
    tr_deposit_grid grid;
    int mass_column, length_column; // or -1
    double longest;                 // smoothing length
    tr_deposit_channel channels[TR_MOST_CHANNELS];

    tr_buffer *profile;
    tr_buffer *sums; // a plane for the mass and for each channel, and then the tallies
    tr_buffer *splats, *ratios, *shares;
} tr_spreader;

static inline int64_t tr_spreader_sum_count(const tr_spreader *spreader) {
    return spreader->grid.cells * (spreader->grid.channels + 1) + TR_DEPOSIT_TALLIES;
}

// Beside the sums of the cells.
tr_footprint tr_spreader_footprint(const tr_spreader *spreader);

// `is_projected` integrates the kernel along the line of sight.
tr_status tr_spreader_prepare(tr_stage *stage, tr_spreader *spreader, tr_sph_kernel kernel,
                              bool is_projected);

tr_status tr_deposit_find_range(tr_context *context, const tr_batch *batch, tr_quantity quantity,
                                tr_deposit_range *range);
tr_status tr_spreader_add(tr_stage *stage, tr_spreader *spreader, const tr_batch *batch);

// Merges the sums of the team, and gives the tallies.
tr_status tr_spreader_finish(tr_stage *stage, tr_spreader *spreader,
                             int64_t tallies[TR_DEPOSIT_TALLIES]);
tr_status tr_spreader_resolve(tr_context *context, const tr_spreader *spreader,
                              tr_deposit_output output, tr_buffer *column);
