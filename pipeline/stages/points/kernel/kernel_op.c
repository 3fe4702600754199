#include <stdlib.h>
#include <string.h>

#include "host/device/opencl_c.h"
#include "pipeline/config/crs.h"
#include "pipeline/stages/points/kernel/program_text.h"

enum { WIDEST_OUTPUT = 256 };

typedef struct {
    const tr_value *source, *outputs, *constants, *functions;
    const char *crs;
} kernel_settings;

typedef struct {
    tr_kernel_recipe recipe;
    int argument_count;
    const char *written[TR_MOST_ARGUMENTS + 1];
    double *constants; // the time, and then the user's
    tr_program *program;
    tr_buffer *constants_buffer;
    int64_t constants_frame;
} kernel_state;

static tr_status add_variable(tr_stage *stage, tr_kernel_variable variable) {
    kernel_state *state = stage->state;
    const tr_kernel_recipe *recipe = &state->recipe;
    state->argument_count += (variable.input >= 0) + (variable.output >= 0);
    if (state->argument_count > TR_MOST_ARGUMENTS - TR_KERNEL_OWN_ARGUMENTS)
        return TR_REJECT(stage->error, "source",
                         "a kernel can read and write %d columns in all; split it in two",
                         TR_MOST_ARGUMENTS - TR_KERNEL_OWN_ARGUMENTS);
    if ((variable.input >= 0 && recipe->input->columns[variable.input].type == TR_FLOAT64) ||
        (variable.output >= 0 && recipe->output->columns[variable.output].type == TR_FLOAT64))
        stage->needs.features = TR_FEATURE_FLOAT64;
    state->recipe.variables[state->recipe.variable_count++] = variable;
    return TR_OK;
}

// The values a row that `text` gives to the type `name`, or 0. In OpenCL C, "float3" has 3.
static long width_of(const char *text, const char *name, bool is_opencl) {
    if (strncmp(text, name, strlen(name)) != 0)
        return 0;
    char *rest = (char *)text + strlen(name);
    rest += strspn(rest, " ");
    if (!*rest)
        return 1;
    const bool is_product = *rest == 'x';
    const long width = strtol(rest + is_product, &rest, 10);
    return !*rest && (is_product || (is_opencl && width >= 2 && width <= 4)) ? width : 0;
}

// "float32" or "float", and "float32 x 3" or "float3" for several values a row.
static tr_status read_type(const tr_value *value, tr_column *column, tr_error *error) {
    for (tr_type type = TR_INT8; value->kind == TR_VALUE_SCALAR && type <= TR_FLOAT64; type++) {
        const long width = TR_MAX(width_of(value->text, tr_type_name(type), false),
                                  width_of(value->text, tr_opencl_type_name(type), true));
        if (width < 1 || width > WIDEST_OUTPUT)
            continue;
        column->type = type;
        column->width = (int)width;
        return TR_OK;
    }
    return TR_REJECT_AT(error, value->place,
                        "%s is not a type; write one such as float32, int64 or 'float64 x 3'",
                        TR_VALUE_TEXT(value));
}

// With no type, an output is like the input of its name, or else one number like a coordinate.
static tr_status add_output(tr_stage *stage, const tr_value *name, const tr_value *type) {
    kernel_state *state = stage->state;
    const tr_layout *input = state->recipe.input;
    if (name->kind != TR_VALUE_SCALAR ||
        !tr_kernel_mentions(state->recipe.source->text, name->text))
        return TR_REJECT_AT(stage->error, name->place,
                            "the source has no variable %s; assign to it there, or leave it out",
                            TR_VALUE_TEXT(name));
    const int old = tr_layout_find(input, name->text);
    tr_column column =
        old >= 0 ? input->columns[old] : (tr_column){name->text, state->recipe.real, 1, false};
    if (type && type->kind != TR_VALUE_NULL)
        TR_TRY(read_type(type, &column, stage->error));
    if (old >= 0 && column.width != input->columns[old].width)
        return TR_REJECT_AT(stage->error, name->place,
                            "'%s' comes with %d value%s a row; keep that", name->text,
                            input->columns[old].width, tr_plural(input->columns[old].width));
    if (old == TR_POSITION && !tr_type_is_float(column.type))
        return TR_REJECT_AT(stage->error, name->place, "a position is float32 or float64");
    for (int i = 0; i < state->recipe.variable_count; i++)
        if (strcmp(state->written[i], name->text) == 0)
            return TR_REJECT_AT(stage->error, name->place, "'%s' is listed twice; keep one",
                                name->text);
    TR_TRY(tr_layout_put(&stage->output, column, stage->error));
    state->written[state->recipe.variable_count] = name->text;
    return add_variable(stage,
                        (tr_kernel_variable){old, tr_layout_find(&stage->output, name->text)});
}

static tr_status add_inputs(tr_stage *stage) {
    const kernel_state *state = stage->state;
    const tr_kernel_recipe *recipe = &state->recipe;
    const int output_count = recipe->variable_count;
    for (int column = 0; column < recipe->input->column_count; column++) {
        bool is_wanted =
            tr_kernel_mentions(recipe->source->text, recipe->input->columns[column].name);
        for (int i = 0; i < output_count; i++)
            is_wanted &= recipe->variables[i].input != column;
        if (is_wanted)
            TR_TRY(add_variable(stage, (tr_kernel_variable){column, -1}));
    }
    return TR_OK;
}

static tr_status read_constants(tr_stage *stage, const tr_value *constants) {
    kernel_state *state = stage->state;
    if (constants && constants->kind != TR_VALUE_MAP)
        return TR_REJECT(stage->error, "constants", "'constants' is like {g: 9.81}, not %s",
                         TR_VALUE_TEXT(constants));
    TR_TRY(TR_ALLOCATE(&stage->arena, state->constants, 1 + (constants ? constants->count : 0),
                       stage->error));
    for (int i = 0; constants && i < constants->count; i++) {
        const char *name = constants->keys[i]->text;
        if (!tr_kernel_mentions(name, name) || tr_kernel_mentions("row frame time", name) ||
            tr_layout_find(&stage->output, name) >= 0)
            return TR_REJECT_AT(stage->error, constants->keys[i]->place,
                                "'%s' is taken, or is no name in C; rename this constant", name);
        if (!tr_value_to_number(constants->items[i], &state->constants[1 + i]))
            return TR_REJECT_AT(stage->error, constants->items[i]->place,
                                "a constant is a number, not %s",
                                TR_VALUE_TEXT(constants->items[i]));
    }
    return TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const kernel_settings *settings = stage->settings;
    kernel_state *state = stage->state;
    const tr_layout *input = stage->inputs[0].layout;
    const tr_value *outputs = settings->outputs, *functions = settings->functions;
    if (settings->source->kind != TR_VALUE_SCALAR ||
        (functions && functions->kind != TR_VALUE_SCALAR))
        return TR_REJECT(stage->error,
                         settings->source->kind != TR_VALUE_SCALAR ? "source" : "functions",
                         "this takes OpenCL C; write '|', and the lines below it, indented");
    stage->output = *input;
    state->recipe = (tr_kernel_recipe){
        .input = input,
        .output = &stage->output,
        .real = input->columns[TR_POSITION].type,
        .source = settings->source,
        .functions = functions,
        .constants = settings->constants,
    };
    if (state->recipe.real == TR_FLOAT64 || strstr(settings->source->text, "double"))
        stage->needs.features = TR_FEATURE_FLOAT64;
    const bool has_types = outputs->kind == TR_VALUE_MAP;
    for (int i = 0; i < (has_types ? outputs->count : tr_value_length(outputs)); i++)
        TR_TRY(has_types ? add_output(stage, outputs->keys[i], outputs->items[i])
                         : add_output(stage, tr_value_item(outputs, i), NULL));
    bool sets_position = false;
    for (int i = 0; i < state->recipe.variable_count; i++)
        sets_position |= state->recipe.variables[i].output == TR_POSITION;
    TR_TRY(tr_stage_set_crs(stage, settings->crs, sets_position));
    TR_TRY(add_inputs(stage));
    return read_constants(stage, settings->constants);
}

static tr_status prepare(tr_stage *stage) {
    TR_SCOPED tr_arena scratch = {0};
    kernel_state *state = stage->state;
    tr_source source = {"the kernel", .is_generated = true};
    TR_TRY(tr_kernel_write_text(&scratch, &state->recipe, &source.text, stage->error));
    return tr_kernel_explain(
        &state->recipe, tr_program_get(&stage->context, &source, &state->program, TR_NO_OPTIONS),
        stage->error);
}

// Constants are data, so changing one builds nothing.
static tr_status send_constants(tr_stage *stage) {
    kernel_state *state = stage->state;
    const tr_kernel_recipe *recipe = &state->recipe;
    const int count = 1 + (recipe->constants ? recipe->constants->count : 0);
    void *values;
    if (state->constants_buffer && state->constants_frame == stage->frame)
        return TR_OK;
    state->constants_frame = stage->frame;
    state->constants[0] =
        recipe->input->series.count > 0 ? recipe->input->series.times[stage->frame] : 0;
    TR_TRY(tr_buffer_reserve(&stage->context, &stage->arena, count * tr_type_size(recipe->real),
                             &state->constants_buffer));
    TR_TRY(tr_buffer_map(&stage->context, state->constants_buffer, TR_WRITE, &values));
    for (int i = 0; i < count; i++) {
        if (recipe->real == TR_FLOAT32)
            ((float *)values)[i] = (float)state->constants[i];
        else
            ((double *)values)[i] = state->constants[i];
    }
    return TR_OK;
}

static tr_status map(tr_stage *stage, const tr_batch *batch) {
    const kernel_state *state = stage->state;
    tr_batch *made;
    TR_TRY(send_constants(stage));
    TR_TRY(tr_stage_emit(stage, batch->rows, &made));
    TR_TRY(tr_batch_carry(&stage->context, made, batch, state->written));
    tr_argument arguments[TR_MOST_ARGUMENTS + 1] = {
        TR_VALUE(batch->rows), TR_VALUE(batch->first_row), TR_VALUE(stage->frame),
        TR_IN(state->constants_buffer)};
    tr_argument *next = &arguments[TR_KERNEL_OWN_ARGUMENTS];
    for (int i = 0; i < state->recipe.variable_count; i++) {
        const tr_kernel_variable variable = state->recipe.variables[i];
        if (variable.input >= 0)
            *next++ = TR_IN(batch->columns[variable.input]);
        if (variable.output >= 0)
            *next++ = TR_OUT(made->columns[variable.output]);
    }
    return tr_launch(&stage->context, state->program, "for_each_row", batch->rows, arguments);
}

static const tr_port ports[] = {
    {"points", TR_POINTS | TR_MESH, .help = "The rows to work on."},
    {0},
};

#define KEY(member) TR_KEY(kernel_settings, member), TR_TAKES_ANY

static const tr_parameter parameters[] = {
    {KEY(source), "Statements for one row, in which each column is a variable.",
     .is_required = true, .form = "OpenCL C"},
    {KEY(outputs),
     "The columns that the source sets, each with a type such as `int32` or `float32 x 3`.",
     .is_required = true, .form = "`{NAME: TYPE, ...}`, or just names"},
    {KEY(constants), "Numbers that the source can use by name.", .form = "`{NAME: number, ...}`"},
    {KEY(functions), "Functions that the source can call.", .form = "OpenCL C"},
    TR_CRS_PARAMETER(kernel_settings),
    {0},
};

const tr_op tr_kernel_op = {
    .name = "kernel",
    .summary = "Runs your own OpenCL C on each row.",
    .output = "the input, with the columns in `outputs` added or changed.",
    .details =
        "It needs an OpenCL device. A pipeline with this stage runs the code in it, so read one "
        "that someone else wrote before you run it. See [Your own kernels](kernels.md).",
    .ports = ports,
    .parameters = parameters,
    .settings_size = sizeof(kernel_settings),
    .behaviour = {TR_MAP, .has_opencl = true, .has_no_cpu = true,
                  .state_size = sizeof(kernel_state), .plan = plan, .prepare = prepare, .map = map},
};
