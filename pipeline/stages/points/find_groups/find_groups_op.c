#include "kernels/neighbors/groups_cpu.h"
#include "pipeline/op.h"
#include "pipeline/spatial/tiles.h"
#include "pipeline/stages/points/find_groups/labels.h"

extern const tr_source tr_groups_source;

enum { LOOK_AHEAD = 32 };

typedef struct {
    double distance;
    int64_t min_size;
} find_groups_settings;

typedef struct {
    tr_tiles tiles;
    tr_labels labels;
} find_groups_state;

typedef struct {
    const tr_tree *tree;
    tr_buffer *parents;
} union_find;

static tr_status link_range(tr_stage *stage, const void *closure, uint32_t first, uint32_t end) {
    const find_groups_settings *settings = stage->settings;
    const union_find *links = closure;
    const double square = settings->distance * settings->distance;
    tr_context *context = &stage->context;
    if (tr_on_opencl(context)) {
        const uint32_t count = links->tree->space.count;
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_groups_source, &program, TR_NO_OPTIONS));
        if (first == 0)
            TR_TRY(TR_LAUNCH(context, program, "make_sets", count, TR_VALUE(count),
                             TR_OUT(links->parents)));
        return TR_LAUNCH(context, program, "link_slots", end - first,
                         TR_TREE_ARGUMENTS(links->tree), TR_VALUE(first), TR_VALUE(end),
                         TR_VALUE(square), TR_INOUT(links->parents));
    }
    tr_tree_view tree;
    uint32_t *parents;
    TR_TRY(tr_tree_map(context, links->tree, &tree));
    TR_TRY(tr_buffer_map(context, links->parents, TR_READ_WRITE, &parents));
    TR_SIMD_PICK(tr_group_kernels, context->simd)
        ->link(&tree, first, end, square, parents, context->threads);
    return TR_OK;
}

// A link is true whichever tile finds it, so the margin's count as much as any.
static tr_status link_tile(tr_stage *stage, const tr_tile *tile) {
    find_groups_state *state = stage->state;
    tr_context *context = &stage->context;
    const uint32_t count = tile->tree.space.count, *rows;
    uint32_t *parents;
    union_find links = {.tree = &tile->tree};
    TR_TRY(
        tr_buffer_create(context, tile->arena, count * (int64_t)sizeof *parents, &links.parents));
    TR_TRY(tr_tile_for_ranges(stage, tile, link_range, &links));
    TR_TRY(tr_buffer_map(context, links.parents, TR_READ_WRITE, &parents));
    TR_TRY(tr_buffer_map(context, tile->tree.rows, TR_READ, &rows));
    for (uint32_t slot = 0; slot < count; slot++) {
        if (slot + LOOK_AHEAD < count)
            __builtin_prefetch(state->labels.entries +
                               tr_tile_frame_row(tile, rows[slot + LOOK_AHEAD]));
        parents[slot] = parents[parents[slot]]; // the root, since a parent comes first
        if (parents[slot] != slot)
            tr_labels_join(&state->labels, tr_tile_frame_row(tile, rows[slot]),
                           tr_tile_frame_row(tile, rows[parents[slot]]));
    }
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const find_groups_settings *settings = stage->settings;
    find_groups_state *state = stage->state;
    state->tiles = (tr_tiles){.work = link_tile,
                              .extras = {-1, -1},
                              .radius = settings->distance,
                              .needs_only_pairs = true,
                              .row_bytes = sizeof(uint32_t)};
    TR_TRY(tr_tiles_plan(stage, &state->tiles));
    return tr_layout_put(&stage->output, (tr_column){"group", TR_INT64, .width = 1}, stage->error);
}

static tr_status advance(tr_stage *stage, bool *again) {
    const find_groups_settings *settings = stage->settings;
    const tr_column *position = &stage->output.columns[TR_POSITION];
    find_groups_state *state = stage->state;
    tr_tiles *tiles = &state->tiles;
    tr_labels *labels = &state->labels;
    (void)again;
    TR_TRY(tr_tiles_load(stage, tiles));
    *labels = (tr_labels){.rows = tiles->rows};
    TR_TRY(TR_ALLOCATE(tiles->arena, labels->entries, tiles->rows, stage->error));
    TR_TRY(tr_tiles_work(stage, tiles));

    TR_TRY(tr_labels_choose(tiles->arena, labels, settings->min_size, stage->error));
    for (int64_t first = 0, rows; first < tiles->rows && labels->count > 0; first += rows) {
        TR_SCOPED tr_arena scratch = {0};
        const void *values;
        TR_TRY(tr_tiles_read_positions(stage, tiles, &scratch, first, &rows, &values));
        tr_labels_locate(labels, position, values, first, rows);
        TR_TRY(tr_stage_poll(stage));
    }
    int64_t largest;
    TR_TRY(tr_labels_number(tiles->arena, labels, position->width, stage->context.threads, &largest,
                            stage->error));
    tr_stage_report(stage, "groups", (double)labels->count);
    tr_stage_report(stage, "largest", (double)largest);
    return TR_OK;
}

static tr_status read_rows(tr_stage *stage, int64_t first_row) {
    const find_groups_state *state = stage->state;
    tr_batch *batch;
    int64_t *numbers;
    TR_TRY(tr_tiles_emit(stage, &state->tiles, first_row, (const char *[]){"group", NULL}, &batch));
    if (!batch)
        return TR_OK;
    TR_TRY(tr_buffer_map(&stage->context, batch->columns[tr_layout_find(&stage->output, "group")],
                         TR_WRITE, &numbers));
    tr_labels_read(&state->labels, first_row, batch->rows, stage->context.threads, numbers);
    return TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "In up to three dimensions."},
    {0},
};

static const tr_parameter parameters[] = {
    {TR_KEY(find_groups_settings, distance), TR_TAKES_NUMBER,
     "Two points that are at most this far apart are in one group.", .is_required = true,
     .range = TR_DISTANCE_RANGE},
    {TR_KEY(find_groups_settings, min_size), TR_TAKES_INTEGER,
     "The points of a smaller group get −1.", .fallback = "1", .range = TR_AT_LEAST(1)},
    {0},
};

const tr_op tr_find_groups_op = {
    .name = "find_groups",
    .summary =
        "Labels connected groups of nearby points: friends-of-friends, or Euclidean clusters.",
    .output = "the points, with int64 `group`: 0 is the largest, and −1 is none.",
    .details = "Groups of equal size are numbered by their lowest (z, y, x) position, so labels do "
               "not depend on the device, the budget or the order of the rows. See "
               "[neighbors.md](neighbors.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(find_groups_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(find_groups_state),
                  .plan = plan, .advance = advance, .read = read_rows},
};
