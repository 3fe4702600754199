// Cutting a spilled frame into tiles. A box is halved until its unresolved points fit in memory
// with the margin that they need. Where that is not known beforehand, a first tile has none: it
// resolves the points deep inside, and tells the others how wide a margin is sure to be enough.
#include <float.h>

#include "host/core/numbers.h"
#include "host/core/text.h"
#include "pipeline/spatial/kd_partition.h"
#include "pipeline/spatial/tiles.h"

// With a fixed radius, boxes much smaller than it would hold little less, and be many more.
static const double least_side_in_radii = 0.5;

typedef struct {
    tr_stage *stage;
    tr_tiles *tiles;
    tr_space space;
    int width;
    tr_buffer *buffer, *is_wanted;
    double *records;
    int64_t count;
} tiling;

// The unresolved points in some box.
typedef struct {
    tr_bounds box;
    int64_t count;
    double margin_square;
} region;

static float *margin_of(const tr_tiles *tiles, const double *record) {
    return &tiles->margins[(int64_t)record[TR_RECORD_NUMBER]];
}

static bool is_wanted(const tiling *work, const tr_bounds *box, const double *record) {
    bool is_in = true;
    for (int axis = 0; axis < 3; axis++)
        is_in &= record[axis] >= box->low[axis] && record[axis] <= box->high[axis];
    return is_in && *margin_of(work->tiles, record) >= 0;
}

static tr_status find_unresolved(const tiling *work, tr_bounds box, region *found) {
    tr_spill_cursor cursor = {work->tiles->spill, .box = box};
    double margin = work->tiles->radius;
    *found = (region){.box = tr_bounds_empty()};
    for (int64_t seen = 0;; seen++) {
        const double *record;
        if (seen % TR_MIB == 0)
            TR_TRY(tr_tiles_pause(work->stage, work->tiles));
        TR_TRY(tr_spill_next(&cursor, &record));
        if (!record)
            break;
        if (is_wanted(work, &box, record)) {
            tr_bounds_join(&found->box, tr_record_point(record));
            margin = tr_greater(margin, *margin_of(work->tiles, record));
            found->count++;
        }
    }
    found->margin_square = margin * margin;
    return TR_OK;
}

// Adds records to the tile until it has `most`, or until there are no more and `*is_done`.
static tr_status fill(tiling *work, tr_spill_cursor *cursor, bool only_wanted, int64_t most,
                      bool *is_done) {
    TR_TRY(tr_buffer_map(&work->stage->context, work->buffer, TR_READ_WRITE, &work->records));
    for (*is_done = false; work->count < most && !*is_done;) {
        const double *record;
        TR_TRY(tr_spill_next(cursor, &record));
        *is_done = !record;
        if (record && (!only_wanted || is_wanted(work, &cursor->box, record)))
            memcpy(work->records + work->count++ * work->width, record,
                   (size_t)work->width * sizeof *record);
    }
    return tr_tiles_pause(work->stage, work->tiles);
}

// Narrows the margin of a full tile so that about half of it goes. It is negative if none is left.
static void narrow(tiling *work, tr_spill_cursor *cursor) {
    double samples[63];
    for (int i = 0; i < TR_COUNT(samples); i++) {
        const double *record = work->records + work->count * i / TR_COUNT(samples) * work->width;
        samples[i] = tr_gap_square(&work->space, &cursor->box, tr_record_point(record));
    }
    cursor->square = nextafter(tr_median_of_few(samples, TR_COUNT(samples)), -1);
    int64_t kept = 0;
    for (int64_t i = 0; i < work->count; i++) {
        const double *record = work->records + i * work->width;
        if (tr_gap_square(&work->space, &cursor->box, tr_record_point(record)) <= cursor->square)
            memmove(work->records + kept++ * work->width, record,
                    (size_t)work->width * sizeof *record);
    }
    work->count = kept;
}

static tr_status work_on_tile(tiling *work, tr_bounds box, double margin_square) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &work->stage->context;
    tr_tile tile = {work->tiles,
                    &scratch,
                    .records = work->records,
                    .is_wanted = work->is_wanted,
                    .box = box,
                    .margin_square = margin_square};
    for (int i = 0; i < TR_MOST_EXTRAS; i++) {
        tile.extras[i].buffer = work->tiles->extras[i] >= 0 ? work->buffer : NULL;
        tile.extras[i].format = (tr_value_format){TR_FLOAT64, work->width, TR_RECORD_EXTRAS + i};
    }
    uint8_t *flags;
    TR_TRY(tr_buffer_map(context, work->is_wanted, TR_WRITE, &flags));
    for (int64_t i = 0; i < work->count; i++)
        flags[i] = is_wanted(work, &box, work->records + i * work->width);

    tr_positions positions = {work->buffer, work->count, TR_FLOAT64, 3, .stride = work->width};
    memcpy(positions.period, work->stage->output.period, sizeof positions.period);
    TR_TRY(tr_tree_build(context, &scratch, &positions, &tile.tree));
    work->tiles->tile_count++;
    return work->tiles->work(work->stage, &tile);
}

// How far a point is from any face of the tile's box that has points beyond it.
static double depth_in(const tr_tile *tile, const double *record) {
    const tr_tiles *tiles = tile->tiles;
    double depth = INFINITY;
    for (int axis = 0; axis < 3; axis++) {
        const double period = tile->tree.space.period[axis];
        const double rounding = isinf(period) ? 0 : 1e-14 * period;
        if (!isinf(period) || tile->box.low[axis] > tiles->bounds.low[axis])
            depth = tr_lesser(depth, record[axis] - tile->box.low[axis] - rounding);
        if (!isinf(period) || tile->box.high[axis] < tiles->bounds.high[axis])
            depth = tr_lesser(depth, tile->box.high[axis] - record[axis] - rounding);
    }
    return depth;
}

bool tr_tile_resolve(const tr_tile *tile, int64_t row, double square) {
    const double *record = tile->records + row * tile->tiles->spill->record_width;
    const double reach = sqrt(square) * (1 + 1e-6); // more than any rounding, to float32 too
    const bool is_resolved =
        square <= tile->margin_square || reach < sqrt(tile->margin_square) + depth_in(tile, record);
    *margin_of(tile->tiles, record) = is_resolved       ? -1
                                      : reach < FLT_MAX ? (float)tr_greater(reach, FLT_MIN)
                                                        : INFINITY;
    tile->tiles->resolved_rows += is_resolved;
    return is_resolved;
}

static void resolve_wanted(tiling *work, const tr_bounds *box, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        const double *record = work->records + i * work->width;
        if (is_wanted(work, box, record)) {
            *margin_of(work->tiles, record) = -1;
            work->tiles->resolved_rows++;
        }
    }
}

// For a dense region that no tile can hold: puts each part of it with each part of its
// surroundings.
static tr_status work_in_pairs(tiling *work, const region *dense) {
    const tr_tiles *tiles = work->tiles;
    tr_spill_cursor inner = {tiles->spill, .box = dense->box};
    for (bool is_last = false; !is_last;) {
        work->count = 0;
        TR_TRY(fill(work, &inner, true, tiles->capacity / 2, &is_last));
        const int64_t part = work->count;
        tr_spill_cursor outer = {tiles->spill, dense->box, .square = dense->margin_square};
        for (bool is_done = part == 0; !is_done; work->count = part) {
            TR_TRY(fill(work, &outer, false, tiles->capacity, &is_done));
            TR_TRY(work_on_tile(work, dense->box, dense->margin_square));
        }
        resolve_wanted(work, &dense->box, part);
    }
    return TR_OK;
}

static tr_status refuse_dense(const tiling *work, const region *dense) {
    tr_spill_cursor cursor = {work->tiles->spill, dense->box, .square = dense->margin_square};
    int64_t count = 0;
    for (;; count++) {
        const double *record;
        TR_TRY(tr_spill_next(&cursor, &record));
        if (!record)
            break;
    }
    // Only the allowance grows with the budget.
    const tr_stage *stage = work->stage;
    const tr_footprint *footprint =
        tr_on_opencl(&stage->context) ? &stage->needs.opencl : &stage->needs.cpu;
    const double bytes = (double)(footprint->fixed_bytes + stage->allowance);
    const double wanted = 1.25 * bytes * (double)count / (double)work->tiles->capacity;
    const double ratio =
        (wanted - (double)footprint->fixed_bytes) / (double)TR_MAX(stage->allowance, 1);
    return TR_FAIL(work->stage->error, TR_NO_MEMORY,
                   "%lld points are within reach of (%g, %g, %g), and a tile holds %lld; raise "
                   "--memory to %s, or look less far",
                   (long long)count, dense->box.low[0], dense->box.low[1], dense->box.low[2],
                   (long long)work->tiles->capacity,
                   TR_SIZE_TEXT((int64_t)(ratio * (double)work->stage->context.device->budget)));
}

// Works on a region if it fits. A margin that is only a loose bound is cut down to what does.
static tr_status attempt(tiling *work, const region *wanted, bool is_smallest, bool *has_gained) {
    tr_tiles *tiles = work->tiles;
    const bool may_narrow = tiles->radius == 0 && (is_smallest || isinf(wanted->margin_square));
    tr_spill_cursor cursor = {tiles->spill, wanted->box, .square = wanted->margin_square};
    bool fits = false;
    *has_gained = false;
    work->count = 0;
    while (wanted->count < tiles->capacity && cursor.square >= 0) {
        TR_TRY(fill(work, &cursor, false, tiles->capacity, &fits));
        if (fits || !may_narrow)
            break;
        narrow(work, &cursor);
    }
    if (!fits)
        return TR_OK;
    const int64_t resolved_before = tiles->resolved_rows;
    TR_TRY(work_on_tile(work, wanted->box, cursor.square));
    if (tiles->needs_only_pairs)
        resolve_wanted(work, &wanted->box, work->count);
    *has_gained = tiles->resolved_rows > resolved_before || cursor.square == wanted->margin_square;
    return TR_OK;
}

static tr_status resolve_box(tiling *work, tr_bounds box) {
    const tr_tiles *tiles = work->tiles;
    for (;;) {
        region wanted;
        TR_TRY(find_unresolved(work, box, &wanted));
        if (wanted.count == 0)
            return TR_OK;
        box = wanted.box;
        const int axis = tr_bounds_longest_axis(&box);
        const double side = box.high[axis] - box.low[axis];
        const bool is_smallest = side <= least_side_in_radii * tiles->radius;
        const int64_t resolved_before = tiles->resolved_rows;
        bool has_gained;
        TR_TRY(attempt(work, &wanted, is_smallest, &has_gained));
        if (tiles->resolved_rows - resolved_before == wanted.count)
            return TR_OK;
        if (has_gained)
            continue;
        if (is_smallest)
            return tiles->needs_only_pairs ? work_in_pairs(work, &wanted)
                                           : refuse_dense(work, &wanted);
        tr_bounds lower = box;
        lower.high[axis] = fmin(box.low[axis] + side / 2, nextafter(box.high[axis], -INFINITY));
        TR_TRY(resolve_box(work, lower));
        box.low[axis] = nextafter(lower.high[axis], INFINITY);
    }
}

// The pages' own tree gives the first cuts, with no need to read them.
static tr_status resolve_pages(tiling *work, uint32_t first, uint32_t size) {
    const tr_spill *spill = work->tiles->spill;
    const int64_t count = spill->starts[first + size] - spill->starts[first];
    if (count == 0)
        return TR_OK;
    if (size == 1 || count <= work->tiles->capacity / 4 * 3)
        return resolve_box(work, spill->tree.boxes[tr_node_index(first, size)]);
    TR_TRY(resolve_pages(work, first, size / 2));
    return resolve_pages(work, first + size / 2, size / 2);
}

tr_status tr_tiles_work_on_spill(tr_stage *stage, tr_tiles *tiles) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_spill *spill = tiles->spill;
    tiling work = {stage, tiles, tr_space_of(stage->output.period), .width = spill->record_width};
    TR_TRY(tr_tiles_allocate(stage, tiles, spill->records, sizeof(float), &tiles->margins));
    TR_TRY(tr_buffer_create(&stage->context, &scratch,
                            tiles->capacity * work.width * (int64_t)sizeof(double), &work.buffer));
    TR_TRY(tr_buffer_create(&stage->context, &scratch, tiles->capacity, &work.is_wanted));
    tiles->bounds = spill->tree.boxes[tr_node_index(0, spill->pages)];
    return resolve_pages(&work, 0, spill->pages);
}
