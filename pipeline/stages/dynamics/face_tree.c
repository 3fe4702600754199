#include "pipeline/stages/dynamics/face_tree.h"

#include "pipeline/stages/dynamics/steps.h"

extern const tr_source tr_face_tree_source;

enum { GROWTH_PER_LAUNCH = 8 };

tr_status tr_face_tree_create(tr_context *context, tr_arena *arena, const tr_face *faces,
                              int64_t count, tr_face_tree *tree) {
    const int64_t leaves = tr_divide_up(count, TR_LEAF);
    *tree = (tr_face_tree){arena, .face_count = count};
    TR_TRY(
        tr_buffer_create_from(context, arena, faces, count * (int64_t)sizeof *faces, &tree->faces));
    TR_TRY(tr_buffer_create(context, arena, count * (int64_t)sizeof(tr_float3), &tree->centers));
    TR_TRY(tr_buffer_create(context, arena, leaves * (int64_t)sizeof(tr_face_leaf), &tree->leaves));
    TR_TRY(tr_buffer_create(context, arena, 2 * leaves * (int64_t)sizeof(tr_aabb), &tree->boxes));
    TR_TRY(tr_buffer_fill(context, tree->leaves, 0, tr_buffer_bytes(tree->leaves), 0));
    return tr_on_opencl(context)
               ? tr_program_get(context, &tr_face_tree_source, &tree->program, TR_NO_OPTIONS)
               : TR_OK;
}

static tr_status find_centers(tr_context *context, const tr_face_tree *tree, tr_buffer *particles) {
    if (tr_on_opencl(context))
        return TR_LAUNCH(context, tree->program, "find_centers", tree->face_count,
                         TR_VALUE(tree->face_count), TR_IN(tree->faces), TR_IN(particles),
                         TR_OUT(tree->centers));
    const tr_face *faces;
    const tr_particle *corners;
    tr_float3 *centers;
    TR_TRY(tr_buffer_map(context, tree->faces, TR_READ, &faces));
    TR_TRY(tr_buffer_map(context, particles, TR_READ, &corners));
    TR_TRY(tr_buffer_map(context, tree->centers, TR_WRITE, &centers));
    for (int64_t i = 0; i < tree->face_count; i++)
        centers[i] = tr_face_center(faces[i], corners);
    return TR_OK;
}

static tr_status fill_leaves(tr_context *context, const tr_face_tree *tree,
                             tr_buffer *rest_vertices) {
    const uint32_t count = tree->order.space.count;
    if (tr_on_opencl(context))
        return TR_LAUNCH(context, tree->program, "fill_leaves", tree->leaf_count * TR_LEAF,
                         TR_IN(tree->order.rows), TR_VALUE(count), TR_IN(tree->faces),
                         TR_IN(rest_vertices), TR_INOUT(tree->leaves));
    const uint32_t *rows;
    const tr_face *faces;
    const tr_rest_vertex *at_rest = NULL;
    tr_face_leaf *leaves;
    TR_TRY(tr_buffer_map(context, tree->order.rows, TR_READ, &rows));
    TR_TRY(tr_buffer_map(context, tree->faces, TR_READ, &faces));
    TR_TRY(tr_buffer_map(context, tree->leaves, TR_READ_WRITE, &leaves));
    if (rest_vertices)
        TR_TRY(tr_buffer_map(context, rest_vertices, TR_READ, &at_rest));
    for (uint32_t slot = 0; slot < tree->leaf_count * TR_LEAF; slot++)
        tr_leaf_set_face(&leaves[slot / TR_LEAF], (int)(slot % TR_LEAF),
                         faces[rows[TR_MIN(slot, count - 1)]], at_rest);
    return TR_OK;
}

tr_status tr_face_tree_sort(tr_context *context, tr_face_tree *tree, tr_buffer *particles,
                            tr_buffer *rest_vertices) {
    const tr_positions centers = {tree->centers, tree->face_count, TR_FLOAT32, .dimensions = 3};
    tr_context host = tr_context_on_host(context);
    TR_TRY(find_centers(context, tree, particles));
    TR_TRY(tr_tree_build(tr_has_float64(context) ? context : &host, tree->arena, &centers,
                         &tree->order));
    tree->leaf_count = tr_leaves_for(tree->order.space.count);
    return fill_leaves(context, tree, rest_vertices);
}

tr_status tr_face_tree_refit(tr_context *context, const tr_face_tree *tree, tr_buffer *particles,
                             int threads) {
    const uint32_t count = tree->leaf_count;
    if (tr_on_opencl(context)) {
        TR_TRY(TR_LAUNCH(context, tree->program, "refit_leaves", count, TR_VALUE(count),
                         TR_IN(particles), TR_INOUT(tree->leaves), TR_OUT(tree->boxes)));
        for (uint32_t size = 1; size < count; size *= GROWTH_PER_LAUNCH) {
            const uint32_t top = size * GROWTH_PER_LAUNCH;
            TR_TRY(TR_LAUNCH(context, tree->program, "refit_nodes", tr_divide_up(count, top),
                             TR_VALUE(count), TR_VALUE(size), TR_VALUE(top),
                             TR_INOUT(tree->boxes)));
        }
        return TR_OK;
    }
    const tr_particle *corners;
    tr_face_leaf *leaves;
    tr_aabb *boxes;
    TR_TRY(tr_buffer_map(context, particles, TR_READ, &corners));
    TR_TRY(tr_buffer_map(context, tree->leaves, TR_READ_WRITE, &leaves));
    TR_TRY(tr_buffer_map(context, tree->boxes, TR_WRITE, &boxes));
    TR_SIMD_PICK(tr_face_tree_kernels, context->simd)
        ->refit(corners, count, leaves, boxes, threads);
    return TR_OK;
}

tr_status tr_face_tree_map(tr_context *context, const tr_face_tree *tree, tr_face_tree_view *view) {
    *view = (tr_face_tree_view){.leaf_count = tree->leaf_count};
    if (tree->leaf_count == 0)
        return TR_OK;
    TR_TRY(tr_buffer_map(context, tree->leaves, TR_READ, &view->leaves));
    return tr_buffer_map(context, tree->boxes, TR_READ, &view->boxes);
}
