#include <float.h>

#include "kernels/shapes/shapes_cpu.h"
#include "pipeline/op.h"

extern const tr_source tr_shapes_source;

enum { MOST_DIMENSIONS = 10000, DEFAULT_CURVE_COUNT = 100, DEFAULT_CLOUD_COUNT = 1000 };
#define MOST_POINTS 1e14

typedef struct {
    tr_matrix at;
    int shape, type;
    tr_integers count;
    int64_t seed, dimensions;
    tr_numbers from, to, center, normal, periodic;
    double radius;
    tr_box box;
} make_points_settings;

static const char *const shape_names[] = {"line",    "circle", "grid", "uniform",
                                          "terrain", "galaxy", NULL};

// A key that the chosen shape would ignore is a mistake.
static tr_status check_keys(const make_points_settings *settings, tr_error *error) {
    const int kind = settings->shape;
    const bool has_list = settings->at.values != NULL;
    if (has_list == (kind >= 0))
        return TR_REJECT(error, "shape",
                         "make_points needs either 'at' or 'shape'; give it one of them");
    const struct {
        const char *key;
        bool is_given, applies;
    } keys[] = {
        {"count", settings->count.count > 0, !has_list},
        {"from", settings->from.count > 0, kind == TR_SHAPE_LINE},
        {"to", settings->to.count > 0, kind == TR_SHAPE_LINE},
        {"center", settings->center.count > 0, kind == TR_SHAPE_CIRCLE},
        {"normal", settings->normal.count > 0, kind == TR_SHAPE_CIRCLE},
        {"radius", !isnan(settings->radius), kind == TR_SHAPE_CIRCLE},
        {"box", settings->box.dimensions > 0, kind >= TR_SHAPE_GRID},
        {"dimensions", settings->dimensions > 0, kind == TR_SHAPE_UNIFORM},
    };
    for (int i = 0; i < TR_COUNT(keys); i++)
        if (keys[i].is_given && !keys[i].applies)
            return TR_REJECT(error, keys[i].key, "'%s' has no meaning with '%s'; remove it",
                             keys[i].key, has_list ? "at" : shape_names[kind]);
    return TR_OK;
}

static tr_status lay_line(const make_points_settings *settings, tr_shape *shape, tr_error *error) {
    if (settings->from.count == 0 || settings->from.count != settings->to.count)
        return TR_REJECT(error, "to", "a line needs 'from' and 'to', with as many numbers in each");
    shape->dimensions = settings->from.count;
    memcpy(shape->from, settings->from.values, (size_t)shape->dimensions * sizeof(double));
    memcpy(shape->to, settings->to.values, (size_t)shape->dimensions * sizeof(double));
    return TR_OK;
}

static tr_status lay_circle(const make_points_settings *settings, tr_shape *shape,
                            tr_error *error) {
    const double *normal =
        settings->normal.count > 0 ? settings->normal.values : (double[]){0, 0, 1};
    const double length = hypot(hypot(normal[0], normal[1]), normal[2]);
    shape->dimensions = settings->center.count > 0 ? settings->center.count : 3;
    if (length == 0 || (shape->dimensions == 2 && settings->normal.count > 0))
        return TR_REJECT(error, "normal",
                         "'normal' needs a 3-D circle and a direction that is not zero");
    for (int axis = 0; axis < settings->center.count; axis++)
        shape->from[axis] = settings->center.values[axis];

    // The circle starts along the coordinate axis that lies nearest its plane.
    int first = 0;
    for (int axis = 1; axis < 3; axis++)
        if (fabs(normal[axis]) < fabs(normal[first]))
            first = axis;
    const double lean = normal[first] / length,
                 radius = isnan(settings->radius) ? 1 : settings->radius;
    for (int axis = 0; axis < 3; axis++)
        shape->to[axis] =
            radius * ((axis == first) - lean * normal[axis] / length) / sqrt(1 - lean * lean);
    for (int axis = 0; axis < 3; axis++) {
        const int next = (axis + 1) % 3, last = (axis + 2) % 3;
        shape->across[axis] =
            (normal[next] * shape->to[last] - normal[last] * shape->to[next]) / length;
    }
    return TR_OK;
}

static tr_status lay_box(const make_points_settings *settings, tr_shape *shape, tr_error *error) {
    static const tr_box defaults[] = {
        [TR_SHAPE_GRID] = {3, {0, 0, 0}, {1, 1, 1}},
        [TR_SHAPE_UNIFORM] = {3, {0, 0, 0}, {1, 1, 1}},
        [TR_SHAPE_TERRAIN] = {3, {0, 0, 0}, {1000, 1000, 60}},
        [TR_SHAPE_GALAXY] = {3, {-50, -50, -50}, {50, 50, 50}},
    };
    const bool has_box = settings->box.dimensions > 0;
    const tr_box *box = has_box ? &settings->box : &defaults[settings->shape];
    shape->dimensions = settings->dimensions > 0                ? (int32_t)settings->dimensions
                        : !has_box && settings->count.count > 1 ? settings->count.count
                                                                : box->dimensions;
    if (has_box && box->dimensions > 1 && box->dimensions != shape->dimensions)
        return TR_REJECT(error, "box",
                         "the box is %d-D and 'dimensions' is %d; a 1-D box such as "
                         "[[-1], [1]] serves for every axis",
                         box->dimensions, shape->dimensions);
    for (int axis = 0; axis < 3; axis++) {
        shape->from[axis] = box->low[TR_MIN(axis, box->dimensions - 1)];
        shape->to[axis] = box->high[TR_MIN(axis, box->dimensions - 1)];
    }
    return TR_OK;
}

static tr_status count_points(const make_points_settings *settings, tr_shape *shape, int64_t *rows,
                              tr_error *error) {
    const tr_integers count = settings->count;
    const bool is_grid = settings->shape == TR_SHAPE_GRID;
    if (count.count > 1 && (!is_grid || count.count != shape->dimensions))
        return TR_REJECT(error, "count",
                         "'count' takes one number, or for a grid one for each axis");
    shape->counts[0] = count.count > 0                   ? count.values[0]
                       : settings->shape < TR_SHAPE_GRID ? DEFAULT_CURVE_COUNT
                                                         : DEFAULT_CLOUD_COUNT;
    shape->counts[1] = shape->counts[2] = 1;
    if (is_grid) {
        int spanned = 0;
        for (int axis = 0; axis < shape->dimensions; axis++)
            spanned += shape->to[axis] > shape->from[axis];
        const int64_t side = llround(pow((double)shape->counts[0], 1.0 / TR_MAX(spanned, 1)));
        for (int axis = 0; axis < shape->dimensions; axis++)
            shape->counts[axis] = count.count > 1                       ? count.values[axis]
                                  : shape->to[axis] > shape->from[axis] ? side
                                                                        : TR_MIN(side, 1);
    }
    const double total =
        (double)shape->counts[0] * (double)shape->counts[1] * (double)shape->counts[2];
    if (total > MOST_POINTS)
        return TR_REJECT(error, "count", "%g points are more than the limit of %g; lower 'count'",
                         total, MOST_POINTS);
    *rows = (int64_t)total;
    return TR_OK;
}

static tr_status check_range(const make_points_settings *settings, const tr_shape *shape,
                             tr_error *error) {
    double largest = 0;
    for (int64_t i = 0; i < (int64_t)settings->at.rows * settings->at.columns; i++)
        if (isfinite(settings->at.values[i]))
            largest = fmax(largest, fabs(settings->at.values[i]));
    for (int axis = 0; axis < 3; axis++)
        largest = fmax(largest,
                       fabs(shape->from[axis]) + fabs(shape->to[axis]) + fabs(shape->across[axis]));
    if (largest > (shape->is_single ? FLT_MAX : DBL_MAX))
        return TR_REJECT(error, "type", "these coordinates are too large for %s",
                         shape->is_single ? "float32; set 'type: float64'"
                                          : "float64; scale them down");
    return TR_OK;
}

static tr_status plan_period(tr_stage *stage) {
    const tr_numbers *lengths = &((const make_points_settings *)stage->settings)->periodic;
    const int axes = TR_MIN(tr_layout_dimensions(&stage->output), 3);
    if (lengths->count > 1 && lengths->count != axes)
        return TR_REJECT(stage->error, "periodic", "'periodic' takes one length, or %d", axes);
    for (int axis = 0; axis < axes && lengths->count > 0; axis++)
        stage->output.period[axis] = lengths->values[axis % lengths->count];
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const make_points_settings *settings = stage->settings;
    tr_shape *shape = stage->state;
    int64_t rows = settings->at.rows;
    TR_TRY(check_keys(settings, stage->error));
    shape->seed = tr_random_bits(0, (uint64_t)settings->seed);
    shape->is_single =
        settings->type >= 0 ? settings->type == 0 : settings->shape >= TR_SHAPE_UNIFORM;
    shape->dimensions = rows > 0 ? settings->at.columns : 3;
    if (settings->shape >= 0) {
        TR_TRY(settings->shape == TR_SHAPE_LINE     ? lay_line(settings, shape, stage->error)
               : settings->shape == TR_SHAPE_CIRCLE ? lay_circle(settings, shape, stage->error)
                                                    : lay_box(settings, shape, stage->error));
        TR_TRY(count_points(settings, shape, &rows, stage->error));
        stage->needs.features = TR_FEATURE_FLOAT64;
    }
    TR_TRY(check_range(settings, shape, stage->error));
    stage->output =
        tr_layout_of_points(shape->is_single ? TR_FLOAT32 : TR_FLOAT64, shape->dimensions);
    stage->output.most_rows = rows;
    stage->output.rows_are_exact = true;
    stage->needs.splits = true;
    return plan_period(stage);
}

static tr_status fill(tr_stage *stage, const tr_shape *shape, int64_t first_row, int64_t rows,
                      tr_buffer *buffer) {
    const make_points_settings *settings = stage->settings;
    tr_context *context = &stage->context;
    if (settings->shape >= 0 && tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_shapes_source, &program, TR_NO_OPTIONS));
        if (settings->shape == TR_SHAPE_UNIFORM)
            return TR_LAUNCH(context, program, "make_uniform", rows * shape->dimensions,
                             TR_VALUE(*shape), TR_VALUE(first_row), TR_VALUE(rows), TR_OUT(buffer));
        return TR_LAUNCH(context, program, "make_rows", rows, TR_VALUE(*shape),
                         TR_VALUE(settings->shape), TR_VALUE(first_row), TR_VALUE(rows),
                         TR_OUT(buffer));
    }
    void *positions;
    TR_TRY(tr_buffer_map(context, buffer, TR_WRITE, &positions));
    if (settings->shape >= 0) {
        TR_SIMD_PICK(tr_shapes_kernels, context->simd)
            ->make(shape, (tr_shape_kind)settings->shape, first_row, rows, positions,
                   context->threads);
        return TR_OK;
    }
    for (int64_t i = 0; i < rows * shape->dimensions; i++)
        tr_shape_store(shape, positions, i, settings->at.values[first_row * shape->dimensions + i]);
    return TR_OK;
}

static tr_status make_batch(tr_stage *stage, int64_t first_row) {
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, TR_MIN(stage->batch_rows, stage->output.most_rows - first_row),
                         &batch));
    return fill(stage, stage->state, first_row, batch->rows, batch->columns[TR_POSITION]);
}

// With `around`, the shape is a pattern that is made once, and copied to each anchor.
typedef struct {
    tr_shape pattern_shape, output_shape;
    tr_copies copies;
    tr_buffer *pattern;
    tr_arena *frame;
    const tr_batch *anchors;
} around_state;

static tr_status plan_copies(tr_stage *stage) {
    const make_points_settings *settings = stage->settings;
    around_state *state = stage->state;
    tr_shape *pattern = &state->pattern_shape;
    const tr_layout *anchors = stage->inputs[0].layout;
    const tr_column *anchor = &anchors->columns[TR_POSITION];
    TR_TRY(plan(stage));
    if (settings->shape == TR_SHAPE_CIRCLE && settings->center.count + settings->normal.count == 0)
        pattern->dimensions = 2;
    pattern->is_single = false;
    state->copies = (tr_copies){stage->output.most_rows, pattern->dimensions, anchor->width,
                                .anchor_type = (int32_t)anchor->type};
    state->output_shape = (tr_shape){.dimensions = TR_MAX(pattern->dimensions, anchor->width),
                                     .is_single = settings->type == 0};
    stage->output = tr_layout_of_points(state->output_shape.is_single ? TR_FLOAT32 : TR_FLOAT64,
                                        state->output_shape.dimensions);
    if (anchors->most_rows != TR_UNKNOWN_ROWS)
        stage->output.most_rows = tr_size_times(anchors->most_rows, state->copies.pattern_rows);
    stage->output.rows_are_exact = anchors->rows_are_exact;
    stage->needs.features = TR_FEATURE_FLOAT64;
    stage->needs.cpu.fixed_bytes = stage->needs.opencl.fixed_bytes =
        tr_size_times(state->copies.pattern_rows, pattern->dimensions * (int64_t)sizeof(double));
    TR_TRY(plan_period(stage));
    return tr_arena_nest(&stage->arena, &state->frame, stage->error);
}

static tr_status make_pattern(tr_stage *stage) {
    around_state *state = stage->state;
    TR_TRY(tr_buffer_create(&stage->context, &stage->arena, stage->needs.cpu.fixed_bytes,
                            &state->pattern));
    return fill(stage, &state->pattern_shape, 0, state->copies.pattern_rows, state->pattern);
}

static tr_status fetch_anchors(tr_stage *stage, bool *again) {
    around_state *state = stage->state;
    *again = false;
    tr_arena_clear(state->frame);
    return tr_stage_fetch(stage, &stage->inputs[0], stage->frame, state->frame, &state->anchors);
}

static tr_status make_copies(tr_stage *stage, int64_t first_row) {
    const around_state *state = stage->state;
    tr_context *context = &stage->context;
    const int64_t total = tr_size_times(state->anchors->rows, state->copies.pattern_rows);
    if (first_row >= total)
        return TR_OK;
    tr_batch *batch;
    TR_TRY(tr_stage_emit(stage, TR_MIN(stage->batch_rows, total - first_row), &batch));
    tr_buffer *from = state->anchors->columns[TR_POSITION], *to = batch->columns[TR_POSITION];
    if (tr_on_opencl(context)) {
        tr_program *program;
        TR_TRY(tr_program_get(context, &tr_shapes_source, &program, TR_NO_OPTIONS));
        return TR_LAUNCH(
            context, program, "make_copies", batch->rows * state->output_shape.dimensions,
            TR_VALUE(state->output_shape), TR_VALUE(state->copies), TR_IN(state->pattern),
            TR_IN(from), TR_VALUE(first_row), TR_VALUE(batch->rows), TR_OUT(to));
    }
    const double *pattern;
    void *anchors, *positions;
    TR_TRY(tr_buffer_map(context, state->pattern, TR_READ, &pattern));
    TR_TRY(tr_buffer_map(context, from, TR_READ, &anchors));
    TR_TRY(tr_buffer_map(context, to, TR_WRITE, &positions));
    TR_SIMD_PICK(tr_shapes_kernels, context->simd)
        ->copy(state->output_shape, state->copies, pattern, anchors, first_row, batch->rows,
               positions, context->threads);
    return TR_OK;
}

static const tr_behaviour around_behaviour = {
    TR_WHOLE,
    .has_opencl = true,
    .state_size = sizeof(around_state),
    .plan = plan_copies,
    .prepare = make_pattern,
    .advance = fetch_anchors,
    .read = make_copies,
};

static const tr_port ports[] = {
    {"around", TR_POINTS | TR_MESH, TR_GATHERED, .is_optional = true,
     .help = "Puts a copy of the points at each of these, as offsets from it."},
    {0},
};

#define KEY(member) TR_KEY(make_points_settings, member)

static const tr_parameter parameters[] = {
    {KEY(at), TR_TAKES_MATRIX, "The points themselves, as in `[[0, 0, 0], [1, 0, 0]]`.",
     .range = TR_ANY_VALUE},
    {KEY(shape), TR_TAKES_CHOICE, "What to generate; the last three are random.",
     .choices = shape_names},
    {KEY(count), TR_TAKES_INTEGERS,
     "How many points (100 for a line or a circle, else 1000); a grid takes one count for each "
     "axis, "
     "or comes as near to a total as it can.",
     .range = TR_AT_LEAST(0), .most = 3},
    {KEY(seed), TR_TAKES_INTEGER, "Picks the random sequence.", .fallback = "1"},
    {KEY(from), TR_TAKES_NUMBERS, "A line's first point.", .most = 3},
    {KEY(to), TR_TAKES_NUMBERS, "A line's last point.", .most = 3},
    {KEY(center), TR_TAKES_NUMBERS, "A circle's centre; the origin in 3-D if left out.",
     .fewest = 2, .most = 3},
    {KEY(radius), TR_TAKES_NUMBER, "A circle's radius; 1 if left out.", .range = TR_POSITIVE},
    {KEY(normal), TR_TAKES_NUMBERS, "A circle's axis; z if left out.", .fewest = 3, .most = 3},
    {KEY(box), TR_TAKES_BOX,
     .help = "What the other shapes fill: if left out, the unit cube, 1000 × 1000 × 60 for "
             "`terrain`, and "
             "±50 for `galaxy`."},
    {KEY(dimensions), TR_TAKES_INTEGER,
     "Of a `uniform` cloud, where a 1-D `box` serves for every axis.",
     .range = TR_BETWEEN(1, MOST_DIMENSIONS)},
    {KEY(type), TR_TAKES_CHOICE,
     "Of the positions; if left out, float32 for a random shape without `around`, and else "
     "float64.",
     TR_CHOICES("float32", "float64")},
    {KEY(periodic), TR_TAKES_NUMBERS,
     "The lengths of a periodic box, or one for all axes; 0 leaves an axis open.",
     .range = TR_AT_LEAST(0), .most = 3},
    {0},
};

const tr_op tr_make_points_op = {
    .name = "make_points",
    .summary = "Generates points: a literal list, a curve, a grid or a random cloud.",
    .output = "points with `position`.",
    .details =
        "The same settings give the same bits on every device. Random points come in random order.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(make_points_settings),
    .behaviour = {TR_SOURCE, .has_opencl = true, .state_size = sizeof(tr_shape), .plan = plan,
                  .read = make_batch},
    .when_fed = &around_behaviour,
};
