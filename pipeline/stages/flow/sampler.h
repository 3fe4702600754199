// Sampling a field that streams in: its grid as kernels want it, and the two slices in use. The
// field's port must be TR_SAMPLED, and an OpenCL device needs float64. Times are counted from the
// field's first step.
//
// On OpenCL, pass TR_VALUE(grid), TR_IN(tables), TR_IN(slices[0]) and TR_IN(slices[1]) to a kernel
// that calls tr_field_velocity. On the CPU, tr_sampler_map gives the same.
#pragma once

#include "host/schedule/stage.h"
#include "kernels/flow/missing_scan.h"
#include "kernels/flow/sample_math.h"
#include "pipeline/config/value.h"

typedef struct {
    tr_stage *stage;
    const tr_input *input;
    int column_count, columns[TR_MOST_COLUMNS]; // of the field: the velocity, and any others
    bool is_frozen;                             // set by a stage that samples one moment only
    tr_field_grid grid;
    int64_t table_length;
    tr_buffer *tables; // of stretched axes, or of cells; else NULL

    tr_buffer *slices[2];                  // earlier and later
    tr_buffer *values[2][TR_MOST_COLUMNS]; // of all the columns
    int64_t frames[2];
    tr_arena *owners[2];
    tr_missing_scan missing;
} tr_sampler;

// For `plan`: checks that the input is a velocity field.
tr_status tr_sampler_plan(tr_stage *stage, const tr_input *input, tr_sampler *sampler);

// For `plan`: has the sampler hold another column. An error blames `key`.
tr_status tr_sampler_add_column(tr_sampler *sampler, const char *name, const char *key);

static inline const tr_column *tr_sampler_column(const tr_sampler *sampler, int index) {
    return &sampler->input->layout->columns[sampler->columns[index]];
}

// The option that builds an OpenCL program for this kind of grid alone.
const char *tr_sampler_option(const tr_sampler *sampler);

// On a map projection, the geometric mean of its scale along the two axes.
double tr_sampler_map_factor(const tr_sampler *sampler, tr_double3 position);

// For `plan`: the parameter `start`, which is a number, an ISO date, or NULL for 0.
tr_status tr_sampler_read_start(const tr_sampler *sampler, const tr_value *value, double *start);

// For `plan`: unless the field is steady or has this time, an error that blames the parameter
// `key`.
tr_status tr_sampler_check_time(const tr_sampler *sampler, double time, const char *key);

static inline bool tr_sampler_is_steady(const tr_sampler *sampler) {
    return sampler->input->layout->series.count < 2;
}

// The time of one of the field's steps, if it is not steady.
static inline double tr_sampler_time(const tr_sampler *sampler, int64_t frame) {
    const double *times = sampler->input->layout->series.times;
    return times[frame] - times[0];
}

// The time of the last step.
static inline double tr_sampler_end(const tr_sampler *sampler) {
    return tr_sampler_time(sampler, sampler->input->layout->series.count - 1);
}

// Holds the slices on either side of `time`. At one of the field's own steps, the other slice is
// the next in the stage's direction. Sets `*fetched` if a slice is new, which is the moment for
// `advance` to return early.
tr_status tr_sampler_seek(tr_sampler *sampler, double time, bool *fetched);

// The weight of the later slice at a time, and how fast it grows.
double tr_sampler_blend(const tr_sampler *sampler, double time);
double tr_sampler_blend_rate(const tr_sampler *sampler);

// Whether a position in space is within the grid's bounds.
bool tr_sampler_holds(const tr_sampler *sampler, tr_double3 position);

tr_status tr_sampler_map(const tr_sampler *sampler, tr_field_slices *slices);

// Gives back the slices, until the next seek.
void tr_sampler_release(tr_sampler *sampler);
