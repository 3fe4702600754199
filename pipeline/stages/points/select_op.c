#include "host/device/primitives.h"
#include "kernels/select/select_cpu.h"
#include "pipeline/expression/evaluator.h"
#include "pipeline/stages/points/submesh.h"
#include "pipeline/stages/points/wrap.h"

extern const tr_source tr_select_source;

enum { MOST_CONDITIONS = TR_MOST_COLUMNS + 3, FORMULA_COLUMN = -1 };

typedef struct {
    tr_numbers center;
    double radius;
} select_sphere;

typedef struct {
    tr_box box;
    tr_records sphere;
    const tr_value *where, *wrap;
    bool elements;
} select_settings;

typedef struct {
    int count;
    tr_condition conditions[MOST_CONDITIONS];
    int columns[MOST_CONDITIONS];
    int region_count;
    tr_region regions[2];
    tr_expression expression;
    tr_term formula; // of no width if `where` is not one
    tr_evaluator evaluator;
    tr_buffer *truths; // of the formula
    tr_buffer *rows;   // those that are kept
    tr_buffer *flags;  // for OpenCL
    tr_buffer *starts; // for the CPU
} select_state;

// The rank of the least value of a type that is at or above `bound` (when `toward` is +infinity),
// or of the greatest at or below it. False if the type has no such value.
static bool rank_bound(tr_type type, long double bound, float toward, uint64_t *rank) {
    if (type == TR_FLOAT32) {
        float value = (float)bound;
        if (toward > 0 ? value < bound : value > bound)
            value = nextafterf(value, toward);
        *rank = tr_rank_of(type, &value, 0);
        return true;
    }
    if (type == TR_FLOAT64) {
        *rank = tr_rank_of(type, &(double){(double)bound}, 0);
        return true;
    }
    const long double exact = (toward > 0 ? ceill(bound) : floorl(bound)) +
                              (type == TR_UINT64 ? 0 : (long double)TR_RANK_OF_ZERO);
    *rank = (uint64_t)fminl(fmaxl(exact, 0), (long double)UINT64_MAX);
    return toward > 0 ? exact <= (long double)UINT64_MAX : exact >= 0;
}

static void add_condition(tr_stage *stage, int column, int component, const long double range[2]) {
    select_state *state = stage->state;
    const tr_column *tested = column == FORMULA_COLUMN ? &(tr_column){"", TR_UINT8, 1, false}
                                                       : &stage->output.columns[column];
    tr_condition condition = {.type = (int32_t)tested->type, tested->width, component};
    if (!rank_bound(tested->type, range[0], INFINITY, &condition.low) ||
        !rank_bound(tested->type, range[1], -INFINITY, &condition.high)) {
        condition.low = 1;
        condition.high = 0;
    }
    state->columns[state->count] = column;
    state->conditions[state->count++] = condition;
}

static tr_status read_range(const tr_value *value, long double range[2], tr_error *error) {
    const bool is_pair = value->kind == TR_VALUE_LIST && value->count == 2;
    for (int end = 0; end < 2; end++) {
        const tr_value *bound = is_pair ? value->items[end] : value;
        double number;
        if (is_pair && bound->kind == TR_VALUE_NULL)
            range[end] = end == 0 ? -INFINITY : INFINITY;
        else if (!tr_value_to_number(bound, &number) || isnan(number))
            return TR_REJECT_AT(error, bound->place, "a range is [low, high] or one number, not %s",
                                TR_VALUE_TEXT(bound));
        else if (!tr_value_to_integer(bound, &range[end]))
            range[end] = number;
    }
    if (range[0] > range[1])
        return TR_REJECT_AT(error, value->place,
                            "this range ends before it starts; put the lower end first");
    return TR_OK;
}

static tr_status add_formula(tr_stage *stage, const tr_value *where) {
    select_state *state = stage->state;
    tr_expression *expression = &state->expression;
    tr_term term;
    int *truth;
    TR_TRY(tr_expression_create(&stage->arena, stage->inputs[0].layout, expression, stage->error));
    TR_TRY(tr_expression_parse(expression, where, &term));
    if (term.width > 1 || tr_type_is_float(term.type))
        return TR_REJECT(stage->error, "where", "this is not one condition; %s",
                         term.width > 1 ? "put min() around it for all its values, or max() for any"
                                        : "compare it with something");
    TR_TRY(tr_term_create(expression, (tr_formula_site){where, 0}, 1, &state->formula, &truth));
    *truth = tr_node_as_truth(expression, term.nodes[0]);
    state->formula.type = TR_UINT8;
    state->formula.fault = term.fault;
    add_condition(stage, FORMULA_COLUMN, 0, (long double[]){1, 1});
    stage->needs.features |= TR_EVALUATOR_FEATURES;
    return tr_evaluator_create(expression, &state->formula, 1, &state->evaluator);
}

static tr_status add_where(tr_stage *stage, const tr_value *where) {
    if (where->kind == TR_VALUE_SCALAR)
        return add_formula(stage, where);
    if (where->kind != TR_VALUE_MAP)
        return TR_REJECT(
            stage->error, "where",
            "'where' takes a formula, or ranges by column, as in {mass: [1, 5]}, not %s",
            TR_VALUE_TEXT(where));
    for (int i = 0; i < where->count; i++) {
        const char *name = where->keys[i]->text;
        int column = tr_layout_find(&stage->output, name), component = 0;
        if (column < 0 && strlen(name) == 1 && name[0] >= 'x' && name[0] <= 'z' &&
            name[0] - 'x' < tr_layout_dimensions(&stage->output)) {
            column = TR_POSITION;
            component = name[0] - 'x';
        } else {
            TR_TRY(tr_layout_require(&stage->output, name, "where", &column, stage->error));
            if (stage->output.columns[column].width > 1)
                return TR_REJECT_AT(
                    stage->error, where->keys[i]->place,
                    "'%s' has several values a row; 'where' takes columns with one, "
                    "or x, y and z",
                    name);
        }
        long double range[2];
        TR_TRY(read_range(where->items[i], range, stage->error));
        add_condition(stage, column, component, range);
    }
    return TR_OK;
}

static tr_region *add_region(tr_stage *stage, int dimensions, double radius) {
    select_state *state = stage->state;
    const tr_column *position = &stage->output.columns[TR_POSITION];
    stage->needs.features |= TR_FEATURE_FLOAT64;
    state->regions[state->region_count] = (tr_region){.radius = radius,
                                                      .dimensions = dimensions,
                                                      .width = position->width,
                                                      .type = (int32_t)position->type};
    return &state->regions[state->region_count++];
}

static tr_status add_box(tr_stage *stage, const tr_box *box, const tr_value *wrap) {
    const int dimensions = tr_layout_dimensions(&stage->output);
    if (box->dimensions > dimensions)
        return TR_REJECT(stage->error, "box",
                         "the box is %d-D and the points are %d-D; give each corner %d numbers",
                         box->dimensions, dimensions, dimensions);
    bool wraps = false;
    TR_TRY(tr_wrap_read(stage, wrap, &wraps));
    tr_region *region =
        wraps && box->dimensions > 0 ? add_region(stage, box->dimensions, -1) : NULL;
    for (int axis = 0; axis < box->dimensions; axis++) {
        const double low = box->low[axis], high = box->high[axis];
        const double period = isfinite(high - low) ? stage->output.period[axis] : 0;
        if (region) {
            region->low[axis] = low;
            region->high[axis] = high;
            region->period[axis] = period;
            continue;
        }
        add_condition(stage, TR_POSITION, axis, (long double[]){low, high});
        if (!wrap && period > 0 && (low < 0 || high > period) && !(low <= 0 && high >= period))
            tr_say(stage->warnings,
                   "the box reaches past the edge of the periodic box, and the points beyond are "
                   "left out; set 'wrap: true' to keep them, or 'wrap: false'");
    }
    return TR_OK;
}

static tr_status add_sphere(tr_stage *stage, const select_sphere *sphere, const tr_value *wrap) {
    const int dimensions = tr_layout_dimensions(&stage->output);
    if (sphere->center.count > dimensions)
        return TR_REJECT(stage->error, "sphere",
                         "the centre is %d-D and the points are %d-D; give it %d numbers",
                         sphere->center.count, dimensions, dimensions);
    bool wraps = true;
    TR_TRY(tr_wrap_read(stage, wrap, &wraps));
    tr_check_distances(&stage->output, stage->warnings);
    tr_region *region = add_region(stage, sphere->center.count, sphere->radius);
    for (int axis = 0; axis < sphere->center.count; axis++) {
        region->low[axis] = region->high[axis] = sphere->center.values[axis];
        region->period[axis] = wraps ? stage->output.period[axis] : 0;
    }
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const select_settings *settings = stage->settings;
    const select_state *state = stage->state;
    stage->output = *stage->inputs[0].layout;
    stage->output.rows_are_exact = stage->output.elements_are_fixed = false;
    if (settings->elements && stage->output.kind != TR_MESH)
        return TR_REJECT(stage->error, "elements", "points have no elements; leave this out");
    if (!settings->elements) {
        stage->output.kind = TR_POINTS;
        memset(stage->output.has_elements, 0, sizeof stage->output.has_elements);
    }

    TR_TRY(add_box(stage, &settings->box, settings->wrap));
    if (settings->sphere.count > 0)
        TR_TRY(add_sphere(stage, settings->sphere.values, settings->wrap));
    if (settings->where)
        TR_TRY(add_where(stage, settings->where));
    if (state->count + state->region_count == 0)
        return TR_REJECT(stage->error, NULL,
                         "select has nothing to select by; give it 'box', 'sphere' or 'where'");

    stage->needs.cpu.row_bytes = sizeof(uint16_t) + 2;
    stage->needs.opencl.row_bytes = 2 * sizeof(uint32_t) + 2;
    return TR_OK;
}

static tr_buffer *tested_by(const select_state *state, int condition, const tr_batch *batch) {
    const int column = state->columns[condition];
    return column == FORMULA_COLUMN ? state->truths : batch->columns[column];
}

// `selection` is the CPU's, or NULL. Elements are renumbered on the host in either case.
static tr_status keep_elements(tr_stage *stage, const tr_batch *mesh, const tr_selection *selection,
                               tr_batch *kept) {
    TR_SCOPED tr_arena scratch = {0};
    const select_state *state = stage->state;
    const uint32_t *rows = NULL;
    int64_t *numbers;
    if (stage->output.kind != TR_MESH)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(&scratch, numbers, mesh->rows, stage->error));
    if (!selection && kept->rows > 0)
        TR_TRY(tr_buffer_map(&stage->context, state->rows, TR_READ, &rows));
    for (int64_t i = 0; rows && i < kept->rows; i++)
        numbers[rows[i]] = i + 1;
    for (int64_t i = 0, block = 0; selection && i < kept->rows; i++) {
        while (i == selection->starts[block + 1])
            block++;
        const int64_t first = block * TR_SELECT_BLOCK;
        numbers[first + selection->offsets[first + i - selection->starts[block]]] = i + 1;
    }
    return tr_submesh_keep_elements(&stage->context, mesh, numbers, kept);
}

static tr_status select_on_cpu(tr_stage *stage, const tr_batch *batch) {
    select_state *state = stage->state;
    tr_context *context = &stage->context;
    const tr_select_kernels *kernels = TR_SIMD_PICK(tr_select_kernels, context->simd);
    const int64_t blocks = tr_divide_up(batch->rows, TR_SELECT_BLOCK);
    tr_selection selection = {batch->rows, .threads = context->threads, .regions = state->regions,
                              .region_count = state->region_count};
    TR_TRY(tr_buffer_reserve(context, &stage->arena, (blocks + 1) * 8, &state->starts));
    TR_TRY(tr_buffer_reserve(context, &stage->arena, batch->rows * 2, &state->rows));
    TR_TRY(tr_buffer_map(context, state->starts, TR_WRITE, &selection.starts));
    TR_TRY(tr_buffer_map(context, state->rows, TR_WRITE, &selection.offsets));

    tr_table from;
    const void *tested[MOST_CONDITIONS];
    TR_TRY(tr_batch_view(context, batch, &from));
    for (int i = 0; i < state->count; i++)
        TR_TRY(tr_buffer_map(context, tested_by(state, i, batch), TR_READ, &tested[i]));
    selection.positions = from.columns[TR_POSITION];
    kernels->choose(state->conditions, tested, state->count, &selection);

    tr_batch *kept;
    void *to[TR_MOST_COLUMNS];
    TR_TRY(tr_stage_emit(stage, selection.starts[blocks], &kept));
    if (kept->rows == batch->rows)
        return tr_batch_carry(context, kept, batch, NULL);
    TR_TRY(tr_batch_map_columns(context, kept, to));
    for (int i = 0; i < stage->output.column_count; i++)
        kernels->gather(&selection, from.columns[i], tr_column_bytes(&stage->output.columns[i]),
                        to[i]);
    return keep_elements(stage, batch, &selection, kept);
}

static tr_status select_on_opencl(tr_stage *stage, const tr_batch *batch) {
    select_state *state = stage->state;
    tr_context *context = &stage->context;
    tr_program *program;
    TR_TRY(tr_program_get(context, &tr_select_source, &program, TR_NO_OPTIONS));
    TR_TRY(tr_buffer_reserve(context, &stage->arena, (batch->rows + 1) * 4, &state->flags));
    TR_TRY(tr_buffer_reserve(context, &stage->arena, batch->rows * 4, &state->rows));
    for (int i = 0; i < state->count; i++)
        TR_TRY(TR_LAUNCH(context, program, "test_condition", batch->rows,
                         TR_IN(tested_by(state, i, batch)), TR_VALUE(batch->rows),
                         TR_VALUE(state->conditions[i]), TR_VALUE(i == 0), TR_INOUT(state->flags)));
    for (int i = 0; i < state->region_count; i++)
        TR_TRY(TR_LAUNCH(context, program, "test_region", batch->rows,
                         TR_IN(batch->columns[TR_POSITION]), TR_VALUE(batch->rows),
                         TR_VALUE(state->regions[i]), TR_VALUE(state->count + i == 0),
                         TR_INOUT(state->flags)));

    int64_t count;
    tr_batch *kept;
    TR_TRY(tr_device_compact(context, state->flags, batch->rows, state->rows, &count));
    TR_TRY(tr_stage_emit(stage, count, &kept));
    if (count == batch->rows)
        return tr_batch_carry(context, kept, batch, NULL);
    for (int i = 0; i < stage->output.column_count; i++)
        TR_TRY(tr_device_gather(context, batch->columns[i],
                                tr_column_bytes(&stage->output.columns[i]), state->rows, count,
                                kept->columns[i]));
    return keep_elements(stage, batch, NULL, kept);
}

static tr_status map(tr_stage *stage, const tr_batch *batch) {
    select_state *state = stage->state;
    if (state->formula.width > 0) {
        TR_TRY(tr_buffer_reserve(&stage->context, &stage->arena, batch->rows, &state->truths));
        TR_TRY(tr_evaluator_run(&stage->context, &state->evaluator, batch, &state->truths));
    }
    return tr_on_opencl(&stage->context) ? select_on_opencl(stage, batch)
                                         : select_on_cpu(stage, batch);
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "The rows to choose from."},
    {0},
};

static const tr_parameter sphere_members[] = {
    {TR_KEY(select_sphere, center), TR_TAKES_NUMBERS, "Two numbers leave z free, for a cylinder.",
     .is_required = true, .most = 3},
    {TR_KEY(select_sphere, radius), TR_TAKES_NUMBER, "A point at just this distance is kept.",
     .is_required = true, .range = TR_BETWEEN(0, 1e150)},
    {0},
};

static const tr_parameter parameters[] = {
    {TR_KEY(select_settings, box), TR_TAKES_BOX,
     "Keep the points in this box or on its faces; a 2-D box leaves z free.",
     .range = TR_ANY_OR_INFINITE},
    {TR_KEY(select_settings, where), TR_TAKES_ANY,
     "Keep the rows where a [formula](formulas.md) holds, or where each column (or `x`, `y`, `z`) "
     "is in its range, ends included; `null` leaves an end open, and one number asks for that "
     "value.",
     .form = "a formula, or `{COLUMN: [low, high], ...}`"},
    {TR_KEY(select_settings, elements), TR_TAKES_FLAG,
     "Keep a mesh a mesh, with the elements whose corners are all kept.", .fallback = "false"},
    {TR_KEY(select_settings, sphere), TR_TAKES_RECORDS,
     "Keep the points in this sphere, which reaches across the edges of a periodic box.", .most = 1,
     TR_MEMBERS(select_sphere, sphere_members)},
    {TR_KEY(select_settings, wrap), TR_TAKES_ANY,
     "Whether `box` reaches across the edges of a periodic box; positions stay as they are.",
     .form = "`true` or `false`"},
    {0},
};

const tr_op tr_select_op = {
    .name = "select",
    .summary = "Keeps the rows that lie in a box or a sphere, or that meet a condition.",
    .output = "points, in their order and with all their columns; with `elements`, a mesh.",
    .details = "Comparisons with ranges are exact, for 64-bit integers too. NaN is in no range.",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(select_settings),
    .behaviour = {TR_MAP, .has_opencl = true, .state_size = sizeof(select_state), .plan = plan,
                  .map = map},
};
