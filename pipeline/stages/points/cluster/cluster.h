// The state of the cluster stage: voxel downsampling, with the move step of Schiffner et al.
// (2014). passes.c orders the passes, on_cpu.c and on_opencl.c take the batches, and the other
// files work on the cells between passes.
#pragma once

#include "host/core/meaning.h"
#include "host/core/scratch.h"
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
    const tr_value *projection, *columns;
} tr_cluster_settings;

// The passes, in order. Only TR_TALLYING is always made. TR_SORTING stands for the two before it
// when the cells do not fit in memory.
typedef enum {
    TR_BOUNDING,
    TR_TALLYING,
    TR_MOVING,
    TR_CHOOSING,
    TR_SORTING,
    TR_CLUSTERED
} tr_cluster_phase;

// A window whose rows are queued.
typedef struct {
    tr_buffer *rows; // NULL if there is no such window
    tr_row_queue queue;
    int64_t chunk_capacity;
    tr_place_word *places;
    tr_packed_cells sums[2]; // the cells so far, and room for the next
    int64_t capacities[2];
    int latest;
} tr_packed_window;

// This and tr_cluster_on_opencl last for one pass, and start zeroed.
typedef struct {
    int windows_opened;
    bool has_outgrown; // a packed window, so that no other is tried
    tr_window window;
    tr_buffer *tallies; // of a dense window
    tr_packed_window packed;
    tr_buffer *scratch;
} tr_cluster_on_cpu;

// As many entries as a device has room for.
typedef struct {
    tr_buffer *rows;
    int64_t first;
    uint32_t count;
} tr_lookup_tile;

typedef struct {
    tr_window window;
    tr_buffer *tallies, *is_added; // of the window
    int64_t batches, next_look;    // when to look for a better one
    int64_t capacity, cell_count;
    int slot_bits;
    tr_buffer *slots, *cells, *counts, *located, *strays, *moves;
    tr_lookup_tile limits, means;
    tr_buffer *least;
    tr_buffer *listed; // see device_list.h
    int64_t listed_count;
} tr_cluster_on_opencl;

// See spill.h.
typedef struct {
    struct tr_sorter *cells, *rows; // each is NULL until it is needed
    tr_arena *rows_arena;
    tr_key_box box;
    int64_t cell_count, row_count;
    int64_t recent_misses; // rows of the last batch that were outside the box
} tr_cluster_spill;

// See external.h.
typedef struct {
    tr_arena *arena;
    struct tr_sorter *sorter;
} tr_external_rows;

typedef struct {
    const tr_layout *input;
    tr_voxel_grid planned, voxels; // the second is fitted to the frame
    int64_t cell_shift[3];         // from its cells to those that the user asked for
    int axes;                      // of the cells, which a projection makes 3
    int summand_count;
    tr_summand *summands; // the weight, if there is one, comes first
    int *summand_columns;
    int own_columns;                    // of the output; those of `columns` follow
    struct tr_cluster_columns *columns; // NULL if there are none
    bool has_normal;
    tr_component normal[3]; // in the output
    int64_t dropped[TR_REJECTIONS], empty_frames;

    tr_arena *frame_arena;
    tr_cluster_phase phase;
    tr_bounds bounds;
    bool is_refined;    // see tr_voxel_grid_refine
    double constant[3]; // the coordinate that all the points share, or NaN
    int64_t fullest;
    tr_cell_lookup limits, means; // each has no rows until its pass
    tr_scratch_file *densities;
    tr_batch *result; // of `keep: nearest`, until it is emitted
    double *least_distances;

    tr_arena *pass_arena;
    tr_cell_table table;
    int64_t rejected[TR_REJECTIONS], rows_tallied, rows_since_carry;
    tr_cluster_spill spill;
    tr_external_rows external;
    tr_cluster_on_cpu cpu;
    tr_cluster_on_opencl opencl;
} tr_cluster;

static inline tr_device_window tr_device_window_of(tr_window window) {
    tr_device_window converted;
    for (int axis = 0; axis < 3; axis++) {
        converted.low[axis] = (int64_t)window.low[axis];
        converted.count[axis] = (int64_t)window.count[axis];
    }
    return converted;
}

// A cell takes its own bytes, and up to four slots.
static inline int64_t tr_cluster_most_in_table(const tr_stage *stage) {
    const tr_cluster *cluster = stage->state;
    return TR_MIN(stage->host_allowance / 2 /
                      (cluster->table.cell_bytes + 4 * (int64_t)sizeof(tr_slot)),
                  1 << 30);
}

static inline int64_t tr_cluster_expected_rows(const tr_stage *stage, const tr_cluster_job *job) {
    const tr_cluster *cluster = stage->state;
    return TR_MAX(cluster->input->most_rows / stage->members, cluster->rows_tallied + job->rows);
}
