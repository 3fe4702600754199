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
} shape_features_settings;

typedef struct {
    tr_neighbor_query query;
    tr_buffer *nodes; // the tr_node_moments of the present tile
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
    return tr_neighbor_query_plan(stage, query, columns, TR_COUNT(columns), sizeof(tr_features));
}

static tr_status advance(tr_stage *stage, bool *again) {
    (void)again;
    return tr_neighbor_query_find(stage);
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
    {0},
};

const tr_op tr_shape_features_op = {
    .name = "shape_features",
    .summary = "Measures how much each point's surroundings are like a line, a plane or a ball.",
    .output = "the points, with float32 `linearity`, `planarity`, `sphericity` and `normal`.",
    .details = "A neighbourhood includes the point itself. With λ₁ ≥ λ₂ ≥ λ₃ the eigenvalues of "
               "its covariance and S their sum, the features are (λ₁ − λ₂)/S, 2(λ₂ − λ₃)/S and "
               "3λ₃/S. `normal` is the unit eigenvector of λ₃, turned towards +z. All are zero "
               "where the neighbours are in one place. See [neighbors.md](neighbors.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(shape_features_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(shape_features_state),
                  .plan = plan, .advance = advance, .read = tr_neighbor_query_read},
};
