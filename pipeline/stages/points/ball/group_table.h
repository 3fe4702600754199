// The groups that have let rows go, and so may need another pass, and the filter that applies their
// cuts on the stage's device.
#pragma once

#include "kernels/ball/ball_groups_math.h"
#include "pipeline/stages/points/ball/ball.h"

typedef enum {
    TR_GROUP_UNSOLVED,
    TR_GROUP_SOLVED,  // on the rows so far
    TR_GROUP_BINNING, // this pass only finds where to cut the periodic box
    TR_GROUP_DONE,
} tr_group_phase;

typedef struct {
    tr_group_head head;
    tr_group_phase phase;
    int stalls;
    bool has_occupancy;
    uint64_t occupied[3]; // a bit for each 64th of the box
    int64_t ball;         // its row in the result
    int64_t gone;         // rows let go in the first pass

    // Squares: of the support's radius, of the farthest row when the centre last moved, of the
    // farthest since, and one beyond all rows let go in this pass (or -1).
    double square, accepted, reach, dropped;
    double center[]; // and after it the support, as from tr_ball_solver_list_support
} tr_ball_group;

// Starts zeroed but for `stage`.
typedef struct {
    tr_stage *stage;
    int64_t count, capacity, record_doubles;
    double *records;
    uint32_t *table;
    int table_bits;

    // The first `uploaded` records are on the device. The filter lists all rows of the others.
    int64_t uploaded, tally_stride, untallied_rows;
    int uploaded_bits;
    tr_arena *upload_arena;
    tr_buffer *uploaded_records, *uploaded_table, *tallies, *list, *list_count;
    void *staging;
} tr_group_table;

static inline tr_ball_group *tr_group_table_at(const tr_group_table *groups, int64_t index) {
    return (tr_ball_group *)(groups->records + index * groups->record_doubles);
}

static inline int64_t *tr_group_support(tr_ball_group *group, int dimensions) {
    return (int64_t *)(group->center + dimensions);
}

tr_status tr_group_table_prepare(tr_group_table *groups);

// NULL if the label has no record.
tr_ball_group *tr_group_table_find(const tr_group_table *groups, uint64_t label);

// Gives a label a record if it has none, which may move the others.
tr_status tr_group_table_insert(tr_group_table *groups, uint64_t label, tr_ball_group **group);

// Removes the groups that are done.
void tr_group_table_remove_done(tr_group_table *groups);

// Gives every member of the team the same records, which account for all that any has let go.
tr_status tr_group_table_allgather(tr_group_table *groups);

// Records may change only between these two. The second adds to `gone` what the filter has let go.
tr_status tr_group_table_upload(tr_group_table *groups);
tr_status tr_group_table_collect_counts(tr_group_table *groups);

// Lists the rows of the batch that the host must hold.
tr_status tr_group_table_filter(tr_group_table *groups, const tr_batch *batch, int64_t first,
                                int64_t rows, const uint32_t **list, int64_t *count);
