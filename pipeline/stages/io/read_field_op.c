#include <string.h>

#include "host/core/numbers.h"
#include "io/field/field.h"
#include "io/field/units.h"
#include "io/input/foreign.h"
#include "pipeline/op.h"
#include "pipeline/stages/io/io_callbacks.h"

typedef struct {
    tr_texts file, series, velocity, axes, coordinates;
    const char *group, *grid;
    int vectors, stagger;
    tr_numbers origin, spacing;
    double dt;
    const tr_value *columns, *select, *units, *geographic, *periodic, *time;
} read_field_settings;

typedef struct {
    tr_field_request request;
    tr_field_reader *reader;
} read_field_state;

static tr_status read_columns(tr_stage *stage, const tr_value *value, tr_field_request *request) {
    const char **sources, **names;
    if (value->kind != TR_VALUE_MAP)
        return tr_stage_read_as(stage, "columns", TR_TAKES_TEXTS, value, &request->columns);
    TR_TRY(TR_ALLOCATE(&stage->arena, sources, value->count, stage->error));
    TR_TRY(TR_ALLOCATE(&stage->arena, names, value->count, stage->error));
    for (int i = 0; i < value->count; i++) {
        names[i] = value->keys[i]->text;
        TR_TRY(tr_stage_read_as(stage, "columns", TR_TAKES_TEXT, value->items[i], &sources[i]));
    }
    request->columns = (tr_texts){value->count, sources};
    request->column_names = names;
    return TR_OK;
}

static tr_status read_selections(tr_stage *stage, const tr_value *value,
                                 tr_field_request *request) {
    static const tr_parameter index = {"select", .takes = TR_TAKES_INTEGER,
                                       .range = TR_AT_LEAST(0)};
    tr_field_selection *selections;
    if (value->kind != TR_VALUE_MAP)
        return TR_REJECT(stage->error, "select",
                         "'select' takes an index for each axis, as in {depth: 0}, not %s",
                         TR_VALUE_TEXT(value));
    TR_TRY(TR_ALLOCATE(&stage->arena, selections, value->count, stage->error));
    for (int i = 0; i < value->count; i++) {
        selections[i].axis = value->keys[i]->text;
        TR_TRY(tr_parameter_read(&stage->arena, &index, value->items[i], &selections[i].index,
                                 stage->error));
    }
    request->selections = selections;
    request->selection_count = value->count;
    return TR_OK;
}

// With no `subject`, the kind of unit shows what it is for.
static tr_status set_unit(tr_stage *stage, const tr_value *subject, const tr_value *value,
                          tr_field_request *request) {
    static const char *const subjects[] = {"x", "y", "z", "length", "velocity", "time"};
    enum { LENGTH = 3, VELOCITY, TIME };
    const char *text;
    TR_TRY(tr_stage_read_as(stage, "units", TR_TAKES_TEXT, value, &text));
    const tr_unit unit = tr_unit_parse(text);
    const int kind = unit.per_seconds > 0                                        ? VELOCITY
                     : unit.kind == TR_DURATION || tr_time_units_have_date(text) ? TIME
                                                                                 : LENGTH;
    int target = subject ? 0 : kind;
    while (subject && target < TR_COUNT(subjects) && strcmp(subjects[target], subject->text) != 0)
        target++;
    if (subject && target == TR_COUNT(subjects)) {
        tr_error_set(stage->error, "units", "'units' has no '%s'", subject->text);
        tr_error_suggest(stage->error, subject->text, subjects, TR_COUNT(subjects));
        return TR_INVALID;
    }
    if (unit.kind != TR_NO_UNIT &&
        (kind != TR_MAX(target, LENGTH) || (kind != TIME && unit.kind == TR_OTHER_UNIT)))
        return TR_REJECT_AT(stage->error, value->place,
                            "'%s' is not a unit of %s that is known; write one like km, cm/s, "
                            "hours or days since 2000-01-01",
                            text,
                            subject ? subjects[TR_MAX(target, LENGTH)] : "length, speed or time");
    for (int axis = 0; axis < 3; axis++)
        if (target == axis || (target == LENGTH && (axis < 2 || unit.kind != TR_ANGLE)))
            request->axis_units[axis] = text;
    if (target == TIME)
        request->time_units = text;
    if (target == VELOCITY)
        request->speed_units = text;
    return TR_OK;
}

static tr_status read_units(tr_stage *stage, const tr_value *value, tr_field_request *request) {
    const bool is_map = value->kind == TR_VALUE_MAP;
    for (int i = 0; i < (is_map ? value->count : tr_value_length(value)); i++)
        TR_TRY(set_unit(stage, is_map ? value->keys[i] : NULL,
                        is_map ? value->items[i] : tr_value_item(value, i), request));
    return TR_OK;
}

static tr_status read_periods(tr_stage *stage, const tr_value *value, tr_field_request *request) {
    const int count = tr_value_length(value);
    request->sets_periods = true;
    for (int i = 0; i < count; i++) {
        const tr_value *item = tr_value_item(value, i);
        double period = NAN;
        bool wraps = true;
        if (item->kind == TR_VALUE_SCALAR && strlen(item->text) == 1 &&
            strchr("xyz", item->text[0])) {
            request->periods[item->text[0] - 'x'] = NAN;
            continue;
        }
        if (count > 3 || !(tr_value_to_number(item, &period) ? period >= 0 && isfinite(period)
                                                             : tr_value_to_flag(item, &wraps)))
            return TR_REJECT_AT(
                stage->error, item->place,
                "'periodic' takes axes, as in [x, y], or a length, true or false for each, not %s",
                TR_VALUE_TEXT(item));
        for (int axis = i; axis < (count == 1 ? 3 : i + 1); axis++)
            request->periods[axis] = wraps ? period : 0;
    }
    return TR_OK;
}

static tr_status read_time(tr_stage *stage, const tr_value *value, tr_field_request *request) {
    tr_numbers times;
    if (request->dt > 0)
        return TR_REJECT(stage->error, "dt", "'dt' and 'time' both place the steps; keep one");
    if (value->kind != TR_VALUE_LIST)
        return tr_stage_read_as(stage, "time", TR_TAKES_TEXT, value, &request->time);
    TR_TRY(tr_stage_read_as(stage, "time", TR_TAKES_NUMBERS, value, &times));
    request->time_count = times.count;
    request->times = times.values;
    return TR_OK;
}

static tr_status make_request(tr_stage *stage, tr_field_request *request) {
    const read_field_settings *settings = stage->settings;
    const tr_texts *velocity = &settings->velocity;
    const bool skips_velocity = velocity->count == 1 && strcmp(velocity->values[0], "none") == 0;
    if ((settings->file.count > 0) == (settings->series.count > 0))
        return TR_REJECT(stage->error, "series",
                         "read_field needs either 'file' or 'series'; give it one of them");
    *request = (tr_field_request){
        .files = settings->file.count > 0 ? settings->file : settings->series,
        .group = settings->group,
        .grid = settings->grid,
        .stagger = (tr_stagger)(settings->stagger + 1),
        .is_series = settings->series.count > 0,
        .velocity = skips_velocity ? (tr_texts){0} : *velocity,
        .skips_velocity = skips_velocity,
        .vectors = (tr_vector_frame)(settings->vectors + 1),
        .axes = settings->axes,
        .coordinates = settings->coordinates,
        .origin_count = settings->origin.count,
        .origin = settings->origin.values,
        .spacing_count = settings->spacing.count,
        .spacing = settings->spacing.values,
        .sets_geographic = settings->geographic != NULL,
        .dt = settings->dt,
        .threads = stage->context.threads,
        .warnings = stage->warnings,
        .remarks = stage->remarks,
        .callbacks = tr_stage_io_callbacks(stage),
    };
    if (settings->columns)
        TR_TRY(read_columns(stage, settings->columns, request));
    if (settings->select)
        TR_TRY(read_selections(stage, settings->select, request));
    if (settings->units)
        TR_TRY(read_units(stage, settings->units, request));
    if (settings->geographic)
        TR_TRY(tr_stage_read_as(stage, "geographic", TR_TAKES_FLAG, settings->geographic,
                                &request->is_geographic));
    if (settings->periodic)
        TR_TRY(read_periods(stage, settings->periodic, request));
    return settings->time ? read_time(stage, settings->time, request) : TR_OK;
}

static tr_status plan(tr_stage *stage) {
    const read_field_settings *settings = stage->settings;
    read_field_state *state = stage->state;
    const tr_field_request *request = &state->request;
    TR_TRY(make_request(stage, &state->request));
    const char *path = request->files.values[0];
    if (request->velocity.count + request->columns.count == 0)
        TR_TRY(tr_blame(stage->error, "file", tr_refuse_foreign(path, stage->error)));
    const tr_status status = tr_explain_foreign(
        tr_field_open(request, &stage->arena, &stage->output, &state->reader, stage->error), path,
        stage->error);
    if (status != TR_OK && (!stage->error->key || strcmp(stage->error->key, "file") == 0))
        stage->error->key = settings->file.count > 0 ? "file" : "series";
    TR_TRY(status);
    stage->needs.cpu = (tr_footprint){.fixed_bytes = tr_field_working_bytes(state->reader),
                                      .wants_allowance = stage->output.series.count > 0};
    return TR_OK;
}

static tr_status read_slice(tr_stage *stage, int64_t first_row) {
    const read_field_state *state = stage->state;
    tr_batch *batch;
    void *columns[TR_MOST_COLUMNS];
    (void)first_row;
    TR_TRY(tr_stage_emit(stage, stage->output.most_rows, &batch));
    TR_TRY(tr_batch_map_columns(&stage->context, batch, columns));
    return tr_field_read(state->reader, stage->frame, columns, stage->allowance);
}

#define KEY(member) TR_KEY(read_field_settings, member)

static const tr_parameter parameters[] = {
    {KEY(file), TR_TAKES_FILES,
     .help = "An HDF5 or netCDF file; a glob or a list means files that share out the steps or the "
             "components, or are blocks."},
    {KEY(series), TR_TAKES_FILES,
     .help = "Instead of `file`: the files of the time steps, as a glob or a list."},
    {KEY(velocity), TR_TAKES_TEXTS,
     "One dataset of vectors, one for each component (x first), or `none`; a `*` stands for "
     "numbered groups, as in `step_*/u`. Optional when the file has one candidate.",
     .most = 3},
    {KEY(columns), TR_TAKES_ANY, "Other datasets on the same grid, such as a scalar to draw.",
     .form = "a list of names, or a mapping from new names to the file's"},
    {KEY(group), TR_TAKES_TEXT,
     .help = "The group to look in, such as one field of a result file."},
    {KEY(axes), TR_TAKES_TEXTS,
     "The order of storage, where the file does not give it: `t`, `z`, `y`, `x`, `component`, or "
     "any other name for an axis to `select` on.",
     .most = 8},
    {KEY(select), TR_TAKES_ANY, "The index to read on each extra axis, from 0.",
     .form = "`{AXIS: index, ...}`"},
    {KEY(coordinates), TR_TAKES_TEXTS,
     "The datasets that place the nodes, x first, if they have unusual names: 1-D, 2-D or 3-D, or "
     "one 3-D dataset of positions.",
     .most = 3},
    {KEY(origin), TR_TAKES_NUMBERS,
     "The position of the first stored node, x first; if left out, the file's, or 0.", .most = 3},
    {KEY(spacing), TR_TAKES_NUMBERS,
     "The distance between nodes, x first, in place of the file's coordinates; negative for an "
     "axis that descends.",
     .most = 3},
    {KEY(time), TR_TAKES_ANY,
     "The dataset or attribute that holds the times, or the times themselves.",
     .form = "a name, or a list of numbers"},
    {KEY(dt), TR_TAKES_NUMBER, "The time between stored steps, in place of the file's times.",
     .range = TR_POSITIVE},
    {KEY(units), TR_TAKES_ANY,
     "Units in place of the file's, for `velocity`, `length` (or `x`, `y`, `z`) and `time`.",
     .form = "`{velocity: cm/s, length: km, time: hours}`, or just the units"},
    {KEY(geographic), TR_TAKES_ANY,
     "Whether x and y are longitude and latitude in degrees; if left out, their names and units "
     "decide.",
     .form = "`true` or `false`"},
    {KEY(periodic), TR_TAKES_ANY,
     "The axes that wrap; without a length, the period is one spacing more than the nodes span. A "
     "full circle of longitude always wraps.",
     .form = "axes as in `[x, y]`, or a length, `true` or `false` for all or for each"},
    {KEY(grid), TR_TAKES_PATH,
     .help = "A separate mesh file, for a model whose output lacks its coordinates."},
    {KEY(stagger), TR_TAKES_CHOICE,
     "Where the file does not say: whether u and v lie at the centres of cells, at their corners "
     "or on their faces.",
     TR_CHOICES("a", "b", "c")},
    {KEY(vectors), TR_TAKES_CHOICE,
     "Which way the horizontal components point on a map or a curvilinear grid, where the file "
     "does not say.",
     TR_CHOICES("grid", "east_north")},
    {0},
};

const tr_op tr_read_field_op = {
    .name = "read_field",
    .summary = "Streams a field from HDF5, netCDF or VTKHDF files, a time step at a time.",
    .output = "a field with `velocity` and any other `columns`; missing values are NaN.",
    .details = "`tailrace plan` shows what was found and what was assumed. [Fields](fields.md) has "
               "the rules.",
    .parameters = parameters,
    .settings_size = sizeof(read_field_settings),
    .behaviour = {TR_SOURCE, .state_size = sizeof(read_field_state), .plan = plan,
                  .read = read_slice},
};
