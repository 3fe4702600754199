// What the stages that annotate points from their neighbours have in common: taking in a frame,
// working through it in tiles that fit the budget, and handing its rows on.
//
// A frame that fits is one tile, and stays on the stage's device. A larger one is spilled to disk.
// Each tile is then the points of a box, which are *wanted*, and those of a margin around it.
#pragma once

#include "host/schedule/stage.h"
#include "kernels/neighbors/query_math.h"
#include "pipeline/spatial/neighbors.h"
#include "pipeline/spatial/spill.h"
#include "pipeline/spill/mapped_array.h"

// For a parameter table.
#define TR_DISTANCE_RANGE                                                                          \
    { 0, TR_LARGEST_COORDINATE, true }

typedef struct tr_tiles tr_tiles;

typedef struct {
    tr_tiles *tiles;
    tr_arena *arena; // lasts for the work on this tile
    tr_tree tree;
    struct {
        tr_buffer *buffer; // NULL if the frame has no such column
        tr_value_format format;
    } extras[TR_MOST_EXTRAS];

    // These are set unless the tile is the whole frame.
    const double *records;
    tr_buffer *is_wanted; // a byte for each row
    tr_bounds box;
    double margin_square;
} tr_tile;

struct tr_tiles {
    // Set by the stage, before tr_tiles_plan.
    tr_status (*work)(tr_stage *stage, const tr_tile *tile);
    int extras[TR_MOST_EXTRAS]; // columns that the work reads, or -1
    double radius;              // how far every point looks; 0 if each finds that out for itself
    int nearest;                // about how many points each needs, if that is known
    bool needs_only_pairs;      // it is enough that every two neighbours share some tile
    int64_t row_bytes;          // what the work takes for each row of a tile, beside the tree

    // The present frame.
    tr_arena *arena;
    int64_t rows, usable_rows; // the second leaves out positions that are not finite
    tr_bounds bounds;
    int64_t capacity; // of a tile
    tr_batch *held;   // the frame, or the rows that have yet to be spilled
    int64_t held_rows;
    tr_spill *spill; // NULL if the frame fits
    float *margins;  // that each record is known to need; negative once it is resolved
    tr_mapped_arrays arrays;
    int64_t tile_count, resolved_rows;
};

// Checks the input, starts the output as a copy of it, and states the stage's needs. The stage's
// state must start with its tr_tiles.
tr_status tr_tiles_plan(tr_stage *stage, tr_tiles *tiles);

// Lets go of the last frame, and of all else in `tiles->arena`.
tr_status tr_tiles_reset(tr_stage *stage, tr_tiles *tiles);

// Does that, and takes in the stage's frame.
tr_status tr_tiles_load(tr_stage *stage, tr_tiles *tiles);

// Calls `work` until every row is resolved.
tr_status tr_tiles_work(tr_stage *stage, tr_tiles *tiles);

// Emits the rows from `first_row` on, with every input column that is not among `computed`, a list
// that ends with NULL. `*batch` is NULL at the end of the frame.
tr_status tr_tiles_emit(tr_stage *stage, const tr_tiles *tiles, int64_t first_row,
                        const char *const *computed, tr_batch **batch);

// Some rows of a column of the input.
tr_status tr_tiles_copy_column(tr_stage *stage, const tr_tiles *tiles, int column,
                               int64_t first_row, int64_t rows, tr_buffer *to);

// What a stage keeps for the whole frame is by *point*: the row, or if the frame was spilled the
// record, so that one tile's part of it lies together.
static inline int64_t tr_tiles_points(const tr_tiles *tiles) {
    return tiles->spill ? tiles->spill->records : tiles->rows;
}

static inline int64_t tr_tile_point(const tr_tile *tile, int64_t row) {
    return tile->records
               ? (int64_t)tile->records[row * tile->tiles->spill->record_width + TR_RECORD_NUMBER]
               : row;
}

// A zeroed array that lasts for the frame; in a scratch file, if the frame is in one.
tr_status tr_tiles_allocate(tr_stage *stage, tr_tiles *tiles, int64_t count, size_t size,
                            void *address_of_pointer);

// Polls, and gives up the pages of such files. Call it every million entries or so.
tr_status tr_tiles_pause(tr_stage *stage, const tr_tiles *tiles);

// The frame's row for a row of a tile.
static inline int64_t tr_tile_frame_row(const tr_tile *tile, int64_t row) {
    return tile->records
               ? (int64_t)tile->records[row * tile->tiles->spill->record_width + TR_RECORD_ROW]
               : row;
}

// For a wanted row whose result rests on the points within a squared distance: whether the tile has
// them all. If not, the row is wanted again in a tile with a wider margin. Work that needs only
// pairs does not call it.
bool tr_tile_resolve(const tr_tile *tile, int64_t row, double square);

// Calls `step` for ranges of slots, each short enough for a driver's watchdog and for cancelling.
typedef tr_status tr_tile_step(tr_stage *stage, const void *closure, uint32_t first, uint32_t end);
tr_status tr_tree_for_ranges(tr_stage *stage, const tr_tree *tree, tr_tile_step *step,
                             const void *closure);

// The part of tr_tiles_work that is in tiling.c.
tr_status tr_tiles_work_on_spill(tr_stage *stage, tr_tiles *tiles);
