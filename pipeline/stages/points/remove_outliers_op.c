// The statistical filter of Rusu and others (2008), and the radius filter, with the rules of
// Open3D (Zhou, Park and Koltun 2018). Both give each point a score, and keep those whose score is
// above 0 and below a limit.
#include "host/device/primitives.h"
#include "kernels/neighbors/outliers_cpu.h"
#include "pipeline/op.h"
#include "pipeline/spatial/neighbor_query.h"

extern const tr_source tr_outliers_source;

enum { DEFAULT_NEIGHBORS = 20, DEFAULT_SIGMAS = 2 };
enum { SCORE_BITS = 40, SCORES_AT_ONCE = 1 << 16, ROWS_FOR_THREADS = 4096 };

typedef struct {
    int64_t neighbors, min_neighbors;
    double sigmas, radius;
} remove_outliers_settings;

typedef struct {
    tr_neighbor_query query;
    double limit;
    int64_t next_row; // of the input
} remove_outliers_state;

// A point at just the radius does not count.
static double inner_square(const remove_outliers_settings *settings) {
    return nextafter(settings->radius * settings->radius, 0);
}

static tr_status score_on_cpu(tr_stage *stage, const tr_query_view *queries) {
    const remove_outliers_settings *settings = stage->settings;
    const tr_outlier_kernels *kernels = TR_SIMD_PICK(tr_outlier_kernels, stage->context.simd);
    if (isnan(settings->radius))
        kernels->find_mean_distances(queries);
    else
        kernels->flag_enough(queries, inner_square(settings), (uint32_t)settings->min_neighbors);
    return TR_OK;
}

static tr_status score_on_opencl(tr_stage *stage, const tr_queries *queries, uint32_t first,
                                 uint32_t end) {
    const remove_outliers_settings *settings = stage->settings;
    const tr_tiles *tiles = queries->tile->tiles;
    tr_context *context = &stage->context;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_outliers_source, &program, TR_NO_OPTIONS));
    if (isnan(settings->radius))
        return TR_LAUNCH(context, program, "find_mean_distances", end - first,
                         TR_TREE_ARGUMENTS(&queries->tile->tree), TR_VALUE(first), TR_VALUE(end),
                         TR_VALUE((int)TR_MIN(tiles->nearest, tiles->usable_rows)),
                         TR_IN(queries->is_active), TR_IN(queries->squares),
                         TR_INOUT(queries->results));
    return TR_LAUNCH(context, program, "flag_enough", end - first,
                     TR_TREE_ARGUMENTS(&queries->tile->tree), TR_VALUE(first), TR_VALUE(end),
                     TR_VALUE(inner_square(settings)), TR_VALUE((uint32_t)settings->min_neighbors),
                     TR_IN(queries->is_active), TR_INOUT(queries->results));
}

static tr_status plan(tr_stage *stage) {
    const remove_outliers_settings *settings = stage->settings;
    tr_neighbor_query *query = stage->state;
    const bool by_radius = !isnan(settings->radius);
    if (by_radius != (settings->min_neighbors > 0))
        return TR_REJECT(stage->error, by_radius ? "radius" : "min_neighbors",
                         "'radius' and 'min_neighbors' go together; give both");
    if (by_radius && (settings->neighbors > 0 || !isnan(settings->sigmas)))
        return TR_REJECT(stage->error, "radius",
                         "a filter has 'neighbors' and 'sigmas', or 'radius' and 'min_neighbors'; "
                         "use a stage for each");
    *query = (tr_neighbor_query){
        .tiles.extras = {-1, -1}, .on_cpu = score_on_cpu, .on_opencl = score_on_opencl};
    if (by_radius)
        query->tiles.radius = settings->radius;
    else
        query->tiles.nearest =
            settings->neighbors > 0 ? (int)settings->neighbors : DEFAULT_NEIGHBORS;
    TR_TRY(tr_neighbor_query_plan(stage, query, NULL, 0, sizeof(double)));
    stage->output.rows_are_exact = false;
    stage->needs.cpu.row_bytes = stage->needs.opencl.row_bytes =
        tr_layout_row_bytes(&stage->output) + (int64_t)(sizeof(double) + sizeof(uint32_t));
    return TR_OK;
}

// Of the scores above 0. The sums are of whole numbers of `unit`, and so the same in any order.
typedef struct {
    double largest, unit;
    int64_t count;
    unsigned __int128 sum, sum_of_squares;
} score_moments;

static tr_status add_scores(tr_stage *stage, score_moments *moments) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t total = ((const tr_tiles *)stage->state)->rows;
    double *scores;
    TR_TRY(TR_ALLOCATE(&scratch, scores, TR_MIN(total, SCORES_AT_ONCE), stage->error));
    for (int64_t first = 0; first < total; first += SCORES_AT_ONCE) {
        const int64_t rows = TR_MIN(total - first, SCORES_AT_ONCE);
        TR_TRY(tr_neighbor_query_copy(stage, first, rows, scores));
        for (int64_t i = 0; i < rows && moments->unit == 0; i++)
            moments->largest = tr_greater(scores[i], moments->largest);
        for (int64_t i = 0; i < rows && moments->unit > 0; i++) {
            const uint64_t units = (uint64_t)(int64_t)(scores[i] / moments->unit + 0.5);
            moments->count += scores[i] > 0;
            moments->sum += units;
            moments->sum_of_squares += (unsigned __int128)units * units;
        }
        TR_TRY(tr_stage_poll(stage));
    }
    return TR_OK;
}

// Scores of 0 count among the points, but add nothing to the sum of squared deviations.
static tr_status find_limit(tr_stage *stage, double *limit) {
    const remove_outliers_settings *settings = stage->settings;
    const long double points = ((const tr_tiles *)stage->state)->usable_rows;
    score_moments moments = {0};
    *limit = 0;
    TR_TRY(add_scores(stage, &moments));
    if (moments.largest > 0) {
        moments.unit = ldexp(1, ilogb(moments.largest) + 1 - SCORE_BITS);
        TR_TRY(add_scores(stage, &moments));
        const long double sum = (long double)moments.sum, mean = sum / points;
        const long double deviations =
            (long double)moments.sum_of_squares - mean * (2 * sum - mean * moments.count);
        const double sigmas = isnan(settings->sigmas) ? DEFAULT_SIGMAS : settings->sigmas;
        *limit =
            (double)(mean + sigmas * sqrtl(fmaxl(deviations, 0) / (points - 1))) * moments.unit;
    }
    tr_stage_report(stage, "threshold", *limit);
    return TR_OK;
}

static tr_status advance(tr_stage *stage, bool *again) {
    const remove_outliers_settings *settings = stage->settings;
    remove_outliers_state *state = stage->state;
    (void)again;
    TR_TRY(tr_neighbor_query_find(stage));
    state->limit = INFINITY;
    return isnan(settings->radius) ? find_limit(stage, &state->limit) : TR_OK;
}

static tr_status gather(tr_context *context, tr_buffer *from, int64_t row_bytes, tr_buffer *list,
                        int64_t count, tr_buffer *to) {
    if (tr_on_opencl(context))
        return tr_device_gather(context, from, row_bytes, list, count, to);
    const char *source;
    const uint32_t *rows;
    char *target;
    TR_TRY(tr_buffer_map(context, from, TR_READ, &source));
    TR_TRY(tr_buffer_map(context, list, TR_READ, &rows));
    TR_TRY(tr_buffer_map(context, to, TR_WRITE, &target));
#pragma omp parallel for num_threads(context->threads) if (count > ROWS_FOR_THREADS)
    for (int64_t i = 0; i < count; i++)
        memcpy(target + i * row_bytes, source + rows[i] * row_bytes, (size_t)row_bytes);
    return TR_OK;
}

// Emits those that are kept of some rows of the input, unless there are none.
static tr_status emit_kept(tr_stage *stage, int64_t first, int64_t rows, int64_t *count) {
    TR_SCOPED tr_arena scratch = {0};
    const remove_outliers_state *state = stage->state;
    tr_context *context = &stage->context;
    double *scores;
    uint32_t *kept;
    tr_buffer *list;
    TR_TRY(TR_ALLOCATE(&scratch, scores, rows, stage->error));
    TR_TRY(TR_ALLOCATE(&scratch, kept, rows, stage->error));
    TR_TRY(tr_neighbor_query_copy(stage, first, rows, scores));
    for (int64_t i = 0; i < rows; i++) {
        kept[*count] = (uint32_t)i;
        *count += (scores[i] > 0) & (scores[i] < state->limit);
    }
    if (*count == 0)
        return TR_OK;
    tr_batch *batch;
    TR_TRY(tr_buffer_create_from(context, &scratch, kept, *count * (int64_t)sizeof *kept, &list));
    TR_TRY(tr_stage_emit(stage, *count, &batch));
    for (int i = 0; i < stage->output.column_count; i++) {
        const int64_t bytes = tr_column_bytes(&stage->output.columns[i]);
        tr_buffer *column;
        TR_TRY(tr_buffer_create(context, &scratch, rows * bytes, &column));
        TR_TRY(tr_tiles_copy_column(stage, &state->query.tiles, i, first, rows, column));
        TR_TRY(gather(context, column, bytes, list, *count, batch->columns[i]));
    }
    return TR_OK;
}

static tr_status read_rows(tr_stage *stage, int64_t first_row) {
    remove_outliers_state *state = stage->state;
    const int64_t total = state->query.tiles.rows;
    int64_t count = 0;
    if (first_row == 0)
        state->next_row = 0;
    while (count == 0 && state->next_row < total) {
        const int64_t rows = TR_MIN(stage->batch_rows, total - state->next_row);
        TR_TRY(emit_kept(stage, state->next_row, rows, &count));
        state->next_row += rows;
    }
    if (state->next_row == total)
        tr_stage_report(stage, "removed", (double)(total - first_row - count));
    if (total > 0 && first_row + count == 0)
        tr_say(stage->warnings, "every point counts as an outlier, so the result is empty");
    return TR_OK;
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "In up to three dimensions."},
    {0},
};

#define KEY(member) TR_KEY(remove_outliers_settings, member)

static const tr_parameter parameters[] = {
    {KEY(neighbors), TR_TAKES_INTEGER,
     "How many nearest points, itself included, a point's mean distance is taken to; 20 if there "
     "is no `radius`.",
     .range = TR_BETWEEN(2, TR_MOST_NEAREST)},
    {KEY(sigmas), TR_TAKES_NUMBER,
     "A point goes if its mean distance is this many standard deviations above the mean of all; 2 "
     "if left out.",
     .range = TR_POSITIVE},
    {KEY(radius), TR_TAKES_NUMBER, "Or count the points that are nearer than this.",
     .range = TR_DISTANCE_RANGE},
    {KEY(min_neighbors), TR_TAKES_INTEGER,
     "A point goes if it has fewer within `radius`, itself included: Open3D's `nb_points` + 1.",
     .range = TR_BETWEEN(1, TR_MOST_TREE_ROWS)},
    {0},
};

const tr_op tr_remove_outliers_op = {
    .name = "remove_outliers",
    .summary = "Drops the points that are far from their neighbours, or that have too few.",
    .output = "the other points, in their order and with all their columns.",
    .details = "It keeps the rows that Open3D's statistical and radius filters keep. See "
               "[neighbors.md](neighbors.md#outliers).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(remove_outliers_settings),
    .behaviour = {TR_WHOLE, .has_opencl = true, .state_size = sizeof(remove_outliers_state),
                  .plan = plan, .advance = advance, .read = read_rows},
};
