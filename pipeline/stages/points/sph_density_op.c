#include "host/core/meaning.h"
#include "kernels/sph/density_cpu.h"
#include "pipeline/op.h"
#include "pipeline/spatial/neighbor_query.h"

extern const tr_source tr_density_source;

typedef struct {
    int kernel;
    double neighbors;
    bool planar;
} sph_density_settings;

typedef struct {
    tr_neighbor_query query;
    tr_density_model model;
    bool lacks_a_length; // some particle of this frame
} sph_density_state;

static const char *const kernel_names[] = {TR_SPH_KERNEL_NAMES, NULL};

static tr_status check_count(tr_stage *stage) {
    const sph_density_state *state = stage->state;
    const tr_tiles *tiles = &state->query.tiles;
    if (tiles->usable_rows >= tiles->nearest)
        return TR_OK;
    return TR_FAIL(stage->error, TR_FAILED,
                   "there are %lld particles, too few for each to have %d neighbours; lower "
                   "'neighbors'",
                   (long long)tiles->usable_rows, tiles->nearest);
}

static tr_status find_on_cpu(tr_stage *stage, const tr_query_view *queries) {
    sph_density_state *state = stage->state;
    TR_TRY(check_count(stage));
    state->lacks_a_length |=
        TR_SIMD_PICK(tr_density_kernels, stage->context.simd)->find(queries, state->model) > 0;
    return TR_OK;
}

static tr_status find_on_opencl(tr_stage *stage, const tr_queries *queries, uint32_t first,
                                uint32_t end) {
    TR_SCOPED tr_arena scratch = {0};
    sph_density_state *state = stage->state;
    tr_context *context = &stage->context;
    tr_program *program;
    tr_buffer *counter;
    uint32_t failures = 0;
    TR_TRY(check_count(stage));
    TR_TRY(tr_program_get(context, &tr_density_source, &program, TR_NO_OPTIONS));
    TR_TRY(tr_buffer_create_from(context, &scratch, &failures, sizeof failures, &counter));
    TR_TRY(TR_LAUNCH(context, program, "find_density", end - first,
                     TR_TREE_ARGUMENTS(&queries->tile->tree), TR_VALUE(first), TR_VALUE(end),
                     TR_VALUE(state->model), TR_IN(queries->is_active), TR_IN(queries->masses),
                     TR_INOUT(queries->squares), TR_INOUT(queries->results), TR_INOUT(counter)));
    TR_TRY(tr_buffer_read(context, counter, 0, sizeof failures, &failures));
    state->lacks_a_length |= failures > 0;
    return TR_OK;
}

static tr_sph_kernel choose_kernel(tr_stage *stage) {
    const sph_density_settings *settings = stage->settings;
    const char *named = stage->inputs[0].layout->sph_kernel;
    int kernel = TR_CUBIC;
    for (int i = 0; named && i < TR_SPH_KERNELS; i++)
        kernel = strcmp(named, kernel_names[i]) == 0 ? i : kernel;
    if (settings->kernel < 0) {
        tr_say(stage->remarks, "took the %s kernel%s", kernel_names[kernel],
               named ? ", which the file names" : "");
        return (tr_sph_kernel)kernel;
    }
    if (named && kernel != settings->kernel && isnan(settings->neighbors))
        tr_say(stage->warnings, "the smoothing lengths were made for the %s kernel, not for %s",
               named, kernel_names[settings->kernel]);
    return (tr_sph_kernel)settings->kernel;
}

// `column` may be -1.
static tr_status check_scalar(tr_stage *stage, int column) {
    const tr_column *columns = stage->inputs[0].layout->columns;
    if (column >= 0 && columns[column].width != 1)
        return TR_REJECT(stage->error, "points", "'%s' has %d values a row; it must have one",
                         columns[column].name, columns[column].width);
    return TR_OK;
}

static tr_status plan_lengths(tr_stage *stage) {
    const sph_density_settings *settings = stage->settings;
    sph_density_state *state = stage->state;
    tr_tiles *tiles = &state->query.tiles;
    if (isnan(settings->neighbors)) {
        tiles->extras[TR_RADIUS_EXTRA] =
            tr_find_smoothing_length(stage->inputs[0].layout, stage->warnings);
        TR_TRY(check_scalar(stage, tiles->extras[TR_RADIUS_EXTRA]));
        if (tiles->extras[TR_RADIUS_EXTRA] < 0)
            return TR_REJECT(stage->error, "neighbors",
                             "the points have no 'smoothing_length'; set 'neighbors' (64 is usual) "
                             "to solve for it");
        return TR_OK;
    }
    const tr_sph_kernel kernel = (tr_sph_kernel)state->model.smoothing;
    const double unit_ball = state->model.dimensions == 3 ? 4 * M_PI / 3 : M_PI;
    const double weight = unit_ball * tr_sph_norm(kernel, state->model.dimensions);
    if (settings->neighbors <= weight * tr_sph_shape(kernel, 0))
        return TR_REJECT(stage->error, "neighbors",
                         "with the %s kernel a particle by itself counts as %.4g neighbours; ask "
                         "for more than that",
                         kernel_names[kernel], weight * tr_sph_shape(kernel, 0));
    state->model.target = settings->neighbors / weight;
    tiles->nearest = (int)ceil(settings->neighbors);
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    static const tr_column columns[] = {
        {"density", TR_FLOAT64, .width = 1},
        {"smoothing_length", TR_FLOAT64, .width = 1},
    };
    const sph_density_settings *settings = stage->settings;
    sph_density_state *state = stage->state;
    tr_neighbor_query *query = &state->query;
    const int dimensions = tr_layout_dimensions(stage->inputs[0].layout);
    if (dimensions != 2 && dimensions != 3)
        return TR_REJECT(stage->error, "points",
                         "sph_density takes 2-D or 3-D points, and these are %d-D", dimensions);
    *query = (tr_neighbor_query){.tiles.extras = {-1, -1},
                                 .uses_masses = true,
                                 .on_cpu = find_on_cpu,
                                 .on_opencl = find_on_opencl};
    state->model =
        (tr_density_model){(int32_t)choose_kernel(stage), settings->planar ? 2 : dimensions, 0};
    TR_TRY(plan_lengths(stage));
    query->tiles.extras[TR_MASS_EXTRA] = tr_find_mass(stage->inputs[0].layout, stage->warnings);
    TR_TRY(check_scalar(stage, query->tiles.extras[TR_MASS_EXTRA]));
    if (query->tiles.extras[TR_MASS_EXTRA] < 0)
        tr_say(stage->remarks, "the points have no 'mass', so each counts as 1");

    const bool solves = state->model.target > 0;
    TR_TRY(tr_neighbor_query_plan(stage, query, columns, solves ? 2 : 1, sizeof(tr_density)));
    if (solves)
        stage->output.sph_kernel = kernel_names[state->model.smoothing];
    return TR_OK;
}

// Codes that run in two dimensions store three coordinates all the same.
static void check_flatness(tr_stage *stage) {
    const sph_density_state *state = stage->state;
    const tr_bounds *bounds = &state->query.tiles.bounds;
    if (state->model.dimensions == 3 && bounds->low[0] < bounds->high[0] &&
        bounds->low[1] < bounds->high[1] && bounds->low[2] == bounds->high[2])
        tr_say(stage->warnings, "every particle has the same z, but the kernel is 3-D; for a 2-D "
                                "simulation set 'planar: true'");
}

static tr_status advance(tr_stage *stage, bool *again) {
    sph_density_state *state = stage->state;
    (void)again;
    state->lacks_a_length = false;
    TR_TRY(tr_neighbor_query_find(stage));
    check_flatness(stage);
    if (state->lacks_a_length && state->model.target == 0)
        return TR_FAIL(
            stage->error, TR_FAILED,
            "some particles have a 'smoothing_length' that is not a positive number; set "
            "'neighbors' (64 is usual) to solve for it");
    if (state->lacks_a_length)
        tr_say(stage->warnings,
               "some particles share a place with so many others that no smoothing "
               "length gives few enough neighbours; theirs is 0, and their density "
               "is infinite");
    return TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS, .help = "2-D or 3-D particles; each weighs its `mass`, or 1."},
    {0},
};

static const tr_parameter parameters[] = {
    {TR_KEY(sph_density_settings, kernel), TR_TAKES_CHOICE,
     "The smoothing kernel; if left out, the one that the file names, or else `cubic`.",
     .choices = kernel_names},
    {TR_KEY(sph_density_settings, neighbors), TR_TAKES_NUMBER,
     "Solve for the smoothing lengths that give this weighted count; if left out, the column "
     "`smoothing_length` is used.",
     .range = TR_BETWEEN(1, TR_MOST_NEAREST)},
    {TR_KEY(sph_density_settings, planar), TR_TAKES_FLAG,
     "Whether 3-D points are those of a 2-D simulation, whose density is mass per area.",
     .fallback = "false"},
    {0},
};

const tr_op tr_sph_density_op = {
    .name = "sph_density",
    .summary = "Computes each particle's SPH density, from stored or solved smoothing lengths.",
    .output = "the points, with float64 `density` and with `smoothing_length`.",
    .details = "ρᵢ = Σⱼ mⱼ W(rᵢⱼ, Hᵢ), with the particle itself included. H is the kernel's full "
               "support radius. `neighbors: N` solves (4π/3) H³ Σⱼ W = N, or πH² Σⱼ W = N in 2-D. "
               "See [neighbors.md](neighbors.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(sph_density_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(sph_density_state),
                  .plan = plan, .advance = advance, .read = tr_neighbor_query_read},
};
