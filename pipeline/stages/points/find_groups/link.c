#include "pipeline/stages/points/find_groups/link.h"

#include "kernels/neighbors/dbscan_cpu.h"
#include "kernels/neighbors/groups_cpu.h"

extern const tr_source tr_groups_source, tr_dbscan_source;

enum { LOOK_AHEAD = 32, WORD = sizeof(uint32_t) };

typedef struct {
    const tr_tree *tree;
    double square;
    tr_buffer *parents;
} union_find;

static tr_status link_range(tr_stage *stage, const void *closure, uint32_t first, uint32_t end) {
    const union_find *sets = closure;
    tr_context *context = &stage->context;
    if (tr_on_opencl(context)) {
        const uint32_t count = sets->tree->space.count;
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_groups_source, &program, TR_NO_OPTIONS));
        if (first == 0)
            TR_TRY(TR_LAUNCH(context, program, "make_sets", count, TR_VALUE(count),
                             TR_OUT(sets->parents)));
        return TR_LAUNCH(context, program, "link_slots", end - first, TR_TREE_ARGUMENTS(sets->tree),
                         TR_VALUE(first), TR_VALUE(end), TR_VALUE(sets->square),
                         TR_INOUT(sets->parents));
    }
    tr_tree_view tree;
    uint32_t *parents;
    TR_TRY(tr_tree_map(context, sets->tree, &tree));
    TR_TRY(tr_buffer_map(context, sets->parents, TR_READ_WRITE, &parents));
    TR_SIMD_PICK(tr_group_kernels, context->simd)
        ->link(&tree, first, end, sets->square, parents, context->threads);
    return TR_OK;
}

// Gives each slot of a tree the first slot of its group.
static tr_status find_roots(tr_stage *stage, tr_arena *arena, const tr_tree *tree, double square,
                            uint32_t **roots) {
    union_find sets = {tree, .square = square};
    TR_TRY(
        tr_buffer_create(&stage->context, arena, tree->space.count * (int64_t)WORD, &sets.parents));
    TR_TRY(tr_tree_for_ranges(stage, tree, link_range, &sets));
    TR_TRY(tr_buffer_map(&stage->context, sets.parents, TR_READ_WRITE, roots));
    for (uint32_t slot = 0, *parents = *roots; slot < tree->space.count; slot++)
        parents[slot] = parents[parents[slot]]; // a parent comes first
    return TR_OK;
}

// Joins each slot of the tile to its anchor, and leaves out of all groups one that has none.
static tr_status join_anchors(tr_stage *stage, const tr_tile *tile, const uint32_t *anchors,
                              tr_labels *labels) {
    const uint32_t count = tile->tree.space.count, *rows;
    TR_TRY(tr_buffer_map(&stage->context, tile->tree.rows, TR_READ, &rows));
    for (uint32_t slot = 0; slot < count; slot++) {
        if (slot + LOOK_AHEAD < count)
            __builtin_prefetch(labels->entries + tr_tile_point(tile, rows[slot + LOOK_AHEAD]));
        if (anchors[slot] == TR_NO_SLOT)
            tr_labels_exclude(labels, tr_tile_point(tile, rows[slot]));
        else if (anchors[slot] != slot)
            tr_labels_join(labels, tr_tile_point(tile, rows[slot]),
                           tr_tile_point(tile, rows[anchors[slot]]));
    }
    return TR_OK;
}

// A link is true whichever tile finds it, so the margin's count as much as any.
tr_status tr_link_friends(tr_stage *stage, const tr_tile *tile, double distance,
                          tr_labels *labels) {
    uint32_t *roots;
    TR_TRY(find_roots(stage, tile->arena, &tile->tree, distance * distance, &roots));
    return join_anchors(stage, tile, roots, labels);
}

typedef struct {
    const tr_tree *tree;
    double square;
    uint32_t enough;
    tr_buffer *anchors, *cores;
    bool has_cores; // all slots are classified
} dbscan;

static tr_status scan_range(tr_stage *stage, const void *closure, uint32_t first, uint32_t end) {
    const dbscan *scan = closure;
    tr_context *context = &stage->context;
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_dbscan_source, &program, TR_NO_OPTIONS));
        if (scan->has_cores)
            return TR_LAUNCH(context, program, "anchor_borders", end - first,
                             TR_TREE_ARGUMENTS(scan->tree), TR_VALUE(first), TR_VALUE(end),
                             TR_VALUE(scan->square), TR_INOUT(scan->anchors), TR_IN(scan->cores));
        return TR_LAUNCH(context, program, "classify_slots", end - first,
                         TR_TREE_ARGUMENTS(scan->tree), TR_VALUE(first), TR_VALUE(end),
                         TR_VALUE(scan->square), TR_VALUE(scan->enough), TR_INOUT(scan->anchors),
                         TR_INOUT(scan->cores));
    }
    const tr_dbscan_kernels *kernels = TR_SIMD_PICK(tr_dbscan_kernels, context->simd);
    tr_dbscan_range range = {
        .first = first, end, scan->enough, scan->square, .threads = context->threads};
    TR_TRY(tr_tree_map(context, scan->tree, &range.tree));
    TR_TRY(tr_buffer_map(context, scan->anchors, TR_READ_WRITE, &range.anchors));
    TR_TRY(tr_buffer_map(context, scan->cores, TR_READ_WRITE, &range.cores));
    (scan->has_cores ? kernels->anchor_borders : kernels->classify)(&range);
    return TR_OK;
}

// A point of the margin may have more neighbours than the tile shows, so it stays undecided here
// unless it is a core already.
static tr_status forget_margin(tr_context *context, const tr_tile *tile, uint32_t *anchors) {
    const uint8_t *is_wanted;
    const uint32_t *rows;
    TR_TRY(tr_buffer_map(context, tile->is_wanted, TR_READ, &is_wanted));
    TR_TRY(tr_buffer_map(context, tile->tree.rows, TR_READ, &rows));
    for (uint32_t slot = 0; slot < tile->tree.space.count; slot++) {
        if (is_wanted[rows[slot]])
            tr_tile_resolve(tile, rows[slot], 0);
        else
            anchors[slot] = slot;
    }
    return TR_OK;
}

tr_status tr_link_dbscan(tr_stage *stage, const tr_tile *tile, double distance,
                         int64_t min_neighbors, tr_labels *labels) {
    tr_context *context = &stage->context;
    const int64_t count = tile->tree.space.count;
    dbscan scan = {&tile->tree, distance * distance, .enough = (uint32_t)min_neighbors};
    if (count == 0)
        return TR_OK;
    TR_TRY(tr_buffer_create(context, tile->arena, count * WORD, &scan.anchors));
    TR_TRY(
        tr_buffer_create(context, tile->arena, count * 3 * (int64_t)sizeof(double), &scan.cores));
    TR_TRY(tr_tree_for_ranges(stage, &tile->tree, scan_range, &scan));
    scan.has_cores = true;
    TR_TRY(tr_tree_for_ranges(stage, &tile->tree, scan_range, &scan));

    tr_positions positions = {scan.cores, count, TR_FLOAT64, .dimensions = 3};
    tr_tree cores = {0};
    uint32_t *roots, *anchors;
    const uint32_t *slots; // of the cores, in the tile's tree
    memcpy(positions.period, stage->output.period, sizeof positions.period);
    TR_TRY(tr_tree_build(context, tile->arena, &positions, &cores));
    TR_TRY(find_roots(stage, tile->arena, &cores, scan.square, &roots));
    TR_TRY(tr_buffer_map(context, cores.rows, TR_READ, &slots));
    TR_TRY(tr_buffer_map(context, scan.anchors, TR_READ_WRITE, &anchors));
    if (tile->records)
        TR_TRY(forget_margin(context, tile, anchors));
    for (uint32_t core = 0; core < cores.space.count; core++)
        anchors[slots[core]] = slots[roots[core]];
    return join_anchors(stage, tile, anchors, labels);
}
