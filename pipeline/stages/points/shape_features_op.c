#include "host/core/meaning.h"
#include "kernels/neighbors/features_cpu.h"
#include "pipeline/op.h"
#include "pipeline/spatial/neighbor_query.h"

extern const tr_source tr_features_source;

enum {
    DEFAULT_NEIGHBORS = 30,
    NODE_ROW_BYTES = 2 * sizeof(tr_node_moments) / (TR_SUBTREE * TR_LEAF) + 1
};

typedef struct {
    double radius;
    int64_t neighbors;
    tr_numbers viewpoint;
} shape_features_settings;

typedef struct {
    tr_neighbor_query query;
    tr_buffer *nodes; // the tr_node_moments of the present tile
    tr_orientation orientation;
    int guides[3]; // the input columns that the orientation reads, or -1
} shape_features_state;

static tr_status measure_nodes(tr_stage *stage, const tr_tile *tile) {
    shape_features_state *state = stage->state;
    tr_context *context = &stage->context;
    const uint32_t leaves = tr_leaves_for(tile->tree.space.count);
    TR_TRY(tr_buffer_create(context, tile->arena,
                            2 * (leaves / TR_SUBTREE) * (int64_t)sizeof(tr_node_moments),
                            &state->nodes));
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_features_source, &program, TR_NO_OPTIONS));
        for (uint32_t size = TR_SUBTREE; size <= leaves; size *= 2)
            TR_TRY(TR_LAUNCH(context, program, "measure_nodes", leaves / size,
                             TR_TREE_ARGUMENTS(&tile->tree), TR_VALUE(size),
                             TR_INOUT(state->nodes)));
        return TR_OK;
    }
    tr_tree_view tree;
    tr_node_moments *nodes;
    TR_TRY(tr_tree_map(context, &tile->tree, &tree));
    TR_TRY(tr_buffer_map(context, state->nodes, TR_WRITE, &nodes));
    TR_SIMD_PICK(tr_feature_kernels, context->simd)->measure_nodes(&tree, nodes, context->threads);
    return TR_OK;
}

static tr_status find_on_cpu(tr_stage *stage, const tr_query_view *queries) {
    const shape_features_state *state = stage->state;
    const tr_node_moments *nodes;
    TR_TRY(tr_buffer_map(&stage->context, state->nodes, TR_READ, &nodes));
    TR_SIMD_PICK(tr_feature_kernels, stage->context.simd)->find(queries, nodes);
    return TR_OK;
}

static tr_status find_on_opencl(tr_stage *stage, const tr_queries *queries, uint32_t first,
                                uint32_t end) {
    const shape_features_state *state = stage->state;
    tr_program *program;
    TR_TRY(tr_program_get(&stage->context, &tr_features_source, &program, TR_NO_OPTIONS));
    return TR_LAUNCH(&stage->context, program, "find_features", end - first,
                     TR_TREE_ARGUMENTS(&queries->tile->tree), TR_IN(state->nodes), TR_VALUE(first),
                     TR_VALUE(end), TR_IN(queries->is_active), TR_IN(queries->squares),
                     TR_INOUT(queries->results));
}

static tr_status plan_orientation(tr_stage *stage) {
    const tr_numbers *viewpoint = &((const shape_features_settings *)stage->settings)->viewpoint;
    const tr_layout *input = stage->inputs[0].layout;
    const int dimensions = tr_layout_dimensions(input);
    shape_features_state *state = stage->state;
    tr_orientation *rule = &state->orientation;
    tr_component guides[3];
    if (viewpoint->count > 0 && viewpoint->count < dimensions)
        return TR_REJECT(stage->error, "viewpoint", "the points are %d-D; give it %d numbers",
                         dimensions, dimensions);
    rule->has_viewpoint = viewpoint->count > 0;
    const bool has_normals = !rule->has_viewpoint && tr_find_normal(input, guides);
    if (has_normals)
        tr_say(stage->remarks, "normals will face the same way as those that the points have");
    for (int axis = 0; axis < 3; axis++) {
        if (!has_normals)
            guides[axis] =
                (tr_component){rule->has_viewpoint && axis < dimensions ? TR_POSITION : -1, axis};
        state->guides[axis] = guides[axis].column;
        rule->viewpoint[axis] = axis < viewpoint->count ? viewpoint->values[axis] : 0;
        rule->period[axis] = tr_space_of(input->period).period[axis];
        if (guides[axis].column < 0)
            continue;
        const tr_column *column = &input->columns[guides[axis].column];
        rule->formats[axis] =
            (tr_value_format){(int32_t)column->type, column->width, guides[axis].component};
        stage->needs.cpu.row_bytes += tr_type_size(column->type);
        stage->needs.opencl.row_bytes += tr_type_size(column->type);
    }
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    static const tr_column columns[] = {
        {"linearity", TR_FLOAT32, .width = 1},
        {"planarity", TR_FLOAT32, .width = 1},
        {"sphericity", TR_FLOAT32, .width = 1},
        {"normal", TR_FLOAT32, .width = 3},
    };
    const shape_features_settings *settings = stage->settings;
    tr_neighbor_query *query = stage->state;
    *query = (tr_neighbor_query){.tiles = {.extras = {-1, -1}, .row_bytes = NODE_ROW_BYTES},
                                 .prepare = measure_nodes,
                                 .on_cpu = find_on_cpu,
                                 .on_opencl = find_on_opencl};
    if (isnan(settings->radius))
        query->tiles.nearest =
            settings->neighbors > 0 ? (int)settings->neighbors : DEFAULT_NEIGHBORS;
    else if (settings->neighbors == 0)
        query->tiles.radius = settings->radius;
    else
        return TR_REJECT(
            stage->error, "neighbors",
            "a neighbourhood is set by 'radius' or by 'neighbors'; remove one of them");
    TR_TRY(tr_neighbor_query_plan(stage, query, columns, TR_COUNT(columns), sizeof(tr_features)));
    return plan_orientation(stage);
}

static tr_status advance(tr_stage *stage, bool *again) {
    (void)again;
    return tr_neighbor_query_find(stage);
}

static tr_status orient_normals(tr_stage *stage, int64_t first_row, const tr_batch *batch) {
    TR_SCOPED tr_arena scratch = {0};
    const shape_features_state *state = stage->state;
    tr_context *context = &stage->context;
    tr_buffer *guides[3] = {0}, *normals = batch->columns[tr_layout_find(batch->layout, "normal")];
    for (int axis = 0; axis < 3 && state->guides[axis] >= 0; axis++) {
        const int column = state->guides[axis];
        const int64_t bytes = tr_column_bytes(&stage->inputs[0].layout->columns[column]);
        if (axis > 0 && column == state->guides[0]) {
            guides[axis] = guides[0];
            continue;
        }
        TR_TRY(tr_buffer_create(context, &scratch, batch->rows * bytes, &guides[axis]));
        TR_TRY(tr_tiles_copy_column(stage, &state->query.tiles, column, first_row, batch->rows,
                                    guides[axis]));
    }
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_features_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(context, program, "orient_normals", batch->rows,
                         TR_VALUE(state->orientation), TR_IN(guides[0]), TR_IN(guides[1]),
                         TR_IN(guides[2]), TR_VALUE(batch->rows), TR_INOUT(normals));
    }
    const void *values[3] = {0};
    float *turned;
    for (int axis = 0; axis < 3 && guides[axis]; axis++)
        TR_TRY(tr_buffer_map(context, guides[axis], TR_READ, &values[axis]));
    TR_TRY(tr_buffer_map(context, normals, TR_READ_WRITE, &turned));
    TR_SIMD_PICK(tr_feature_kernels, context->simd)
        ->orient(&state->orientation, values, batch->rows, turned, context->threads);
    return TR_OK;
}

static tr_status read_rows(tr_stage *stage, int64_t first_row) {
    const shape_features_state *state = stage->state;
    tr_batch *batch;
    TR_TRY(tr_neighbor_query_emit(stage, first_row, &batch));
    return batch && state->guides[0] >= 0 ? orient_normals(stage, first_row, batch) : TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "In up to three dimensions."},
    {0},
};

static const tr_parameter parameters[] = {
    {TR_KEY(shape_features_settings, radius), TR_TAKES_NUMBER,
     "A neighbourhood is the points within this distance.", .range = TR_DISTANCE_RANGE},
    {TR_KEY(shape_features_settings, neighbors), TR_TAKES_INTEGER,
     "Or it is this many nearest points, with any that tie for last; 30 if there is no `radius`.",
     .range = TR_BETWEEN(2, TR_MOST_NEAREST)},
    {TR_KEY(shape_features_settings, viewpoint), TR_TAKES_NUMBERS,
     "Normals face this point, such as the scanner's place; if left out, they face the way of the "
     "points' own normals, or else up.",
     .most = 3},
    {0},
};

const tr_op tr_shape_features_op = {
    .name = "shape_features",
    .summary = "Measures how much each point's surroundings are like a line, a plane or a ball.",
    .output = "the points, with float32 `linearity`, `planarity`, `sphericity` and `normal`.",
    .details = "A neighbourhood includes the point itself. With λ₁ ≥ λ₂ ≥ λ₃ the eigenvalues of "
               "its covariance and S their sum, the features are (λ₁ − λ₂)/S, 2(λ₂ − λ₃)/S and "
               "3λ₃/S. `normal` is the unit eigenvector of λ₃. All are zero "
               "where the neighbours are in one place. See [neighbors.md](neighbors.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(shape_features_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(shape_features_state),
                  .plan = plan, .advance = advance, .read = read_rows},
};
