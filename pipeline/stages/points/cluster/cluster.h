// What the parts of the cluster stage share. cluster.c orders the passes, on_cpu.c and on_opencl.c
// take the batches, and the others work on the cells between passes.
#pragma once

#include "kernels/cluster/cluster_cpu.h"
#include "kernels/cluster/device_table.h"
#include "pipeline/op.h"
#include "pipeline/stages/points/cluster/table.h"

enum { TR_KEEP_CENTROID, TR_KEEP_NEAREST };

typedef struct {
    tr_numbers cell_size, origin;
    tr_integers grid;
    int keep;
    bool adapt;
    const char *weight;
    double lower_bound, gamma;
    const tr_value *projection;
} tr_cluster_settings;

// The passes, in order. Only TR_TALLYING is always made.
typedef enum { TR_BOUNDING, TR_TALLYING, TR_MOVING, TR_CHOOSING, TR_CLUSTERED } tr_cluster_phase;

// A window whose rows are queued.
typedef struct {
    tr_buffer *rows; // NULL if there is no such window
    tr_row_queue queue;
    int64_t stretch_capacity;
    tr_place_word *places;
    tr_packed_cells sums[2]; // the cells so far, and room for the next
    int64_t capacities[2];
    int latest;
} tr_packed_window;

// This and tr_cluster_on_opencl last for one pass, and start zeroed.
typedef struct {
    int windows_opened;
    tr_window window;
    tr_buffer *tallies; // of a dense window
    tr_packed_window packed;
    tr_buffer *scratch;
} tr_cluster_on_cpu;

// As many guides as a device has room for.
typedef struct {
    tr_buffer *rows;
    int64_t first;
    uint32_t count;
} tr_guide_tile;

typedef struct {
    tr_window window;
    tr_buffer *tallies, *is_added; // of the window
    int64_t batches, next_look;    // when to look for a better one
    int64_t capacity, cell_count;
    int slot_bits;
    tr_buffer *slots, *cells, *counts, *located, *strays, *moves;
    tr_guide_tile limits, means;
    tr_buffer *least;
} tr_cluster_on_opencl;

typedef struct {
    const tr_layout *input;
    tr_lattice lattice;
    int axes; // of the cells, which a projection makes 3
    int summand_count;
    tr_summand *summands; // the weight, if there is one, comes first
    int *summand_columns;
    int64_t dropped[TR_MISHAPS], empty_frames;

    tr_arena *frame_arena;
    tr_cluster_phase phase;
    tr_bounds bounds;
    tr_guides limits, means; // each has no rows until its pass
    tr_batch *result;
    double *least_distances;

    tr_arena *pass_arena;
    tr_cell_table table;
    int64_t mishaps[TR_MISHAPS], rows_since_carry;
    tr_cluster_on_cpu cpu;
    tr_cluster_on_opencl opencl;
} tr_cluster;

// lattice.c: from the settings, and then from the bounding box if tr_lattice_needs_bounds.
tr_status tr_lattice_plan(tr_stage *stage);
bool tr_lattice_needs_bounds(const tr_stage *stage);
tr_status tr_lattice_fit(tr_stage *stage);

// The cells from `low` to `high`, or no window if they are more than `most`.
tr_window tr_window_between(const double low[3], const double high[3], int64_t most);

// The same for a box of cells and a margin, which is a share of each side.
tr_window tr_window_around(const tr_lattice *lattice, tr_bounds cells, double margin, int64_t most);

// window.c: where the CPU tallies most rows.
tr_status tr_window_follow(tr_stage *stage, tr_cluster_job *job); // and puts it in the job
tr_status tr_window_close(tr_stage *stage);                       // moves its tallies to the table
// Lists the window's cells together with the table's, without moving them there.
tr_status tr_window_list(tr_stage *stage, tr_cell_list *list);
// Adds to the table a tally for each place.
tr_status tr_window_merge(tr_stage *stage, const tr_window *window, const void *tallies);

// packed.c
int64_t tr_packed_most_volume(const tr_stage *stage, int64_t rows);
tr_status tr_packed_open(tr_stage *stage, tr_window window);
bool tr_packed_is_outgrown(const tr_stage *stage);
tr_status tr_packed_admit(tr_stage *stage, tr_cluster_job *job); // makes room for it in the queue
tr_status tr_packed_close(tr_stage *stage);
tr_status tr_packed_list(tr_stage *stage, tr_cell_list *list);

// device_window.c: where OpenCL tallies most rows. Unless `*is_done`, the rest are those that
// `is_added` does not flag.
tr_status tr_device_window_tally(tr_stage *stage, tr_program *program, const tr_batch *batch,
                                 bool *is_done);
tr_status tr_device_window_close(tr_stage *stage);

// on_cpu.c and on_opencl.c
typedef struct {
    tr_footprint (*footprint)(const tr_cluster *cluster);
    tr_status (*tally)(tr_stage *stage, const tr_batch *batch);
    tr_status (*flush)(tr_stage *stage); // moves all tallies to the host's table
    tr_status (*choose)(tr_stage *stage, const tr_batch *batch);
} tr_cluster_method;

extern const tr_cluster_method tr_cluster_cpu_method, tr_cluster_opencl_method;

// guides.c
tr_status tr_guides_of_limits(tr_stage *stage, const tr_cell_list *cells, tr_guides *guides);
tr_status tr_guides_of_means(tr_stage *stage, const tr_cell_list *cells, tr_guides *guides);

// result.c: the output's columns, and all their values but those of the nearest rows.
enum { TR_CLUSTER_COUNT = 1, TR_CLUSTER_CELL, TR_CLUSTER_WEIGHT };

// The first output column, after the position, that comes from the input.
static inline int tr_cluster_first_carried(const tr_cluster_settings *settings) {
    return TR_CLUSTER_WEIGHT + (settings->weight != NULL);
}

tr_status tr_cluster_plan_result(tr_stage *stage);
tr_status tr_cluster_emit(tr_stage *stage, const tr_cell_list *cells);

// nearest.c
typedef struct {
    const tr_table *rows;  // with the input's columns
    const uint32_t *cells; // counted from `first_cell`; a number past the last cell means none
    int64_t first_cell;
    const double *distances;
} tr_contenders;

tr_status tr_nearest_begin(tr_stage *stage);
tr_status tr_nearest_consider(tr_stage *stage, tr_contenders contenders);
tr_status tr_nearest_finish(tr_stage *stage);
