// Goes through every file, checks that it has the same grid as the first, and puts the time steps
// of all of them in order. Steps may lie along an axis, in numbered groups, in files, or all three.
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/field/packing.h"
#include "io/field/times.h"

enum { MOST_STEPS = 10000000 };

typedef struct {
    tr_field_plan *plan;
    int time_axis; // or -1
    bool has_encoding;
    tr_time_encoding encoding; // that of the first step; times are held as offsets from its epoch
    const char *found_in;      // where that step's time is, or NULL

    double start; // of the first step's forecast

    int file;
    tr_catalog *catalog;
    tr_arena *arena; // for the file
    tr_field_source *source;
    tr_texts members;
    tr_field_times shared; // one list for all the members
} step_scan;

static bool ignores_stored_times(const tr_field_request *request) {
    return request->dt > 0 || request->time_count > 0;
}

// Coordinates inside the first numbered group stand for those inside each of the others.
static tr_status find_counterpart(const step_scan *at, tr_arena *arena,
                                  const tr_variable *coordinates, const char *member,
                                  const char **path) {
    const tr_field_source *source = at->source;
    const int before = tr_field_wildcard(source->pattern);
    const size_t shared =
        before < 0 ? 0 : (size_t)before + strcspn(source->first->path + before, "/");
    *path = coordinates->path;
    if (before < 0 || strncmp(*path, source->first->path, shared) != 0 || (*path)[shared] != '/')
        return TR_OK;
    return tr_arena_format(arena, path, at->plan->error, "%.*s%s%s", before, source->pattern,
                           member, *path + shared);
}

static tr_status check_coordinates(const step_scan *at, const tr_field_axis *axis, int member) {
    TR_SCOPED tr_arena scratch = {0};
    const char *path;
    tr_variable *other;
    double *values = NULL;
    TR_TRY(find_counterpart(at, &scratch, axis->coordinates, at->members.values[member], &path));
    if ((member > 0 && path == axis->coordinates->path) ||
        tr_catalog_kind_of(at->catalog, path) != TR_HDF5_DATASET)
        return TR_OK;
    TR_TRY(tr_variable_open(at->catalog, &scratch, path, &other));
    bool is_same = tr_line_length(other) == axis->length;
    if (is_same)
        TR_TRY(tr_variable_unpack(other, &scratch, &values));
    for (int64_t i = 0; is_same && i < axis->length; i++)
        is_same = fabs(values[i] - axis->values[i]) <=
                  1e-2 * fabs(axis->values[i] - axis->values[i > 0 ? i - 1 : 1]);
    if (is_same)
        return TR_OK;
    at->plan->grids_differ = true;
    return TR_REJECT(at->plan->error, "file",
                     "'%s' in %s differs from '%s' in %s, so the grid moves or is staggered; "
                     "interpolate all to one grid first",
                     path, at->catalog->input.path, axis->coordinates->path,
                     axis->coordinates->catalog->input.path);
}

static tr_status check_variable(const step_scan *at, const tr_variable *variable, int member) {
    const tr_field_schema *schema = at->plan->schema;
    const tr_variable *first = at->source->first;
    const int varying = at->time_axis < 0 ? -1 : tr_stored_axis(at->source, at->time_axis);
    bool is_alike = variable->is_numeric && variable->rank == first->rank;
    for (int i = 0; is_alike && i < first->rank; i++)
        is_alike = (i == varying || variable->lengths[i] == first->lengths[i]) &&
                   variable->origin[i] == first->origin[i] &&
                   variable->spacing[i] == first->spacing[i] &&
                   (!variable->dimensions[i] || !first->dimensions[i] ||
                    strcmp(variable->dimensions[i], first->dimensions[i]) == 0);
    const tr_unit mine = tr_unit_parse(variable->units), theirs = tr_unit_parse(first->units);
    at->plan->grids_differ = !is_alike;
    if (!is_alike && variable->geometry && variable->rank == first->rank)
        return TR_REJECT(at->plan->error, "file",
                         "'%s' in %s is not where '%s' is, so the grid moves; read one iteration, "
                         "as in 'group: %.*s'",
                         variable->path, at->catalog->input.path, first->path,
                         (int)(first->name - first->path - 1), first->path);
    if (!is_alike || mine.size != theirs.size || mine.per_seconds != theirs.per_seconds)
        return TR_REJECT(
            at->plan->error, "file",
            "'%s' in %s is %s %s, but '%s' in %s is %s %s; leave out the steps that differ",
            variable->path, at->catalog->input.path, TR_SHAPE_TEXT(variable), variable->units,
            first->path, first->catalog->input.path, TR_SHAPE_TEXT(first), first->units);
    for (int i = 0; i < schema->axis_count; i++)
        if (schema->axes[i].values)
            TR_TRY(check_coordinates(at, &schema->axes[i], member));
    if (variable->array)
        TR_TRY(tr_hdf5_check_array(&at->catalog->input, variable->array));
    return TR_OK;
}

static tr_status keep_part(const step_scan *at, const tr_variable *variable, const char *member,
                           const tr_field_part **kept) {
    tr_field_plan *plan = at->plan;
    tr_field_part *part;
    TR_TRY(TR_ALLOCATE(plan->arena, part, 1, plan->error));
    *kept = part;
    *part = (tr_field_part){at->file, .type = variable->type};
    memcpy(part->lengths, variable->lengths, sizeof part->lengths);
    if (member)
        TR_TRY(tr_arena_format(plan->arena, &part->member, plan->error, "%s", member));
    TR_TRY(tr_packing_read(variable, plan->arena, &part->packing));
    if (part->packing.unpacked == TR_FLOAT64)
        at->source->unpacked = TR_FLOAT64;
    return TR_OK;
}

// Looks from `object` up towards the root, while its path is longer than `shortest`.
static tr_status search_upward(const step_scan *at, tr_arena *arena, const char *object,
                               int shortest, int64_t count, tr_field_times *times) {
    while (!times->values && (int)strlen(object) > shortest) {
        TR_TRY(tr_field_times_in(at->plan, at->catalog, arena, object, count, times));
        if (!object[0])
            break;
        TR_TRY(tr_hdf5_parent(arena, object, &object, at->plan->error));
    }
    return TR_OK;
}

// "t=0.5" and "0.25" are times, and "step_5" is not.
static bool is_named_by_time(const char *member) {
    int offset;
    if (!member || isnan(tr_field_number_in(member, &offset)))
        return false;
    return strchr(member + offset, '.') ||
           (offset > 0 && member[offset - 1] == '=' && strchr("tT", member[0]));
}

// The times of numbered groups are in one list above them, or else in their names.
static tr_status find_shared_times(step_scan *at, const tr_variable *variable, int before) {
    const tr_texts *members = &at->members;
    const char *group;
    double *values;
    bool is_named = false;
    TR_TRY(tr_arena_format(at->arena, &group, at->plan->error, "%.*s", TR_MAX(before - 1, 0),
                           variable->path));
    TR_TRY(search_upward(at, at->arena, group, -1, members->count, &at->shared));
    for (int i = 0; i < members->count; i++)
        is_named |= is_named_by_time(members->values[i]);
    if (at->shared.values || !is_named || at->plan->request->time)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(at->arena, values, members->count, at->plan->error));
    for (int i = 0; i < members->count; i++)
        values[i] = tr_field_number_in(members->values[i], &(int){0});
    at->shared = (tr_field_times){.values = values, at->source->pattern, "", .calendar = ""};
    return TR_OK;
}

static tr_status find_times(step_scan *at, tr_arena *arena, const tr_variable *variable, int member,
                            int64_t count, tr_field_times *times) {
    const tr_field_plan *plan = at->plan;
    const tr_variable *coordinates =
        at->time_axis < 0 ? NULL : plan->schema->axes[at->time_axis].coordinates;
    const int before = tr_field_wildcard(at->source->pattern);
    const char *path;
    if (coordinates && !plan->request->time) {
        TR_TRY(find_counterpart(at, arena, coordinates, at->members.values[member], &path));
        TR_TRY(tr_field_times_at(at->catalog, arena, path, count, times));
    }
    const bool is_axis = times->values;
    TR_TRY(search_upward(at, arena, variable->path, before, count, times));
    if (!plan->request->time && (!is_axis || tr_field_times_are_partial(times)))
        TR_TRY(tr_field_valid_times(plan, at->source, variable, arena, count, times));
    if (!plan->request->time && (!times->values || times->is_rounded))
        TR_TRY(tr_field_times_as_text(at->catalog, arena, count, times));
    if (times->values || before < 0)
        return TR_OK;
    if (member == 0)
        TR_TRY(find_shared_times(at, variable, before));
    if (!times->wrong_length)
        times->wrong_length = at->shared.wrong_length;
    if (at->shared.values && count == 1) {
        *times = at->shared;
        times->values += member;
    }
    return TR_OK;
}

static tr_status set_encoding(step_scan *at, const tr_field_times *times,
                              tr_time_encoding *encoding) {
    tr_field_plan *plan = at->plan;
    TR_TRY(tr_time_encoding_read(plan, at->catalog, times, encoding));
    if (!at->has_encoding) {
        at->has_encoding = true;
        at->encoding = *encoding;
        at->start = times->start;
        TR_TRY(tr_arena_format(plan->scratch, &at->encoding.units, plan->error, "%s",
                               encoding->units));
        return times->values
                   ? tr_arena_format(plan->scratch, &at->found_in, plan->error, "%s", times->path)
                   : TR_OK;
    }
    if (!times->values == !at->found_in && encoding->has_calendar == at->encoding.has_calendar &&
        (encoding->has_calendar
             ? encoding->calendar == at->encoding.calendar ||
                   TR_MAX(encoding->calendar, at->encoding.calendar) <= TR_JULIAN_CALENDAR
             : tr_unit_parse(encoding->units).size == tr_unit_parse(at->encoding.units).size))
        return TR_OK;
    return TR_REJECT(plan->error, "file",
                     "'%s' in %s does not keep time as the first step does; leave it out, or give "
                     "the time between steps in 'dt'",
                     at->source->pattern, at->catalog->input.path);
}

static tr_status check_times(const step_scan *at, const tr_field_times *times, int64_t count) {
    const tr_field_plan *plan = at->plan;
    const char *file = at->catalog->input.path;
    if (!times->values && plan->request->time)
        return TR_REJECT(plan->error, "time",
                         "%s has no dataset or attribute '%s' with a time for each step of '%s'",
                         file, plan->request->time, at->source->pattern);
    if (!times->values && times->wrong_length && count * at->members.count > 1)
        return TR_REJECT(plan->error, "file",
                         "'%s' in %s has %" PRId64 " times, but '%s' has %" PRId64
                         " steps; check 'axes', or give the time between steps in 'dt'",
                         times->wrong_length->path, file, times->wrong_length->lengths[0],
                         at->source->pattern, count * at->members.count);
    const double *values = times->values;
    for (int64_t i = 0; values && i < count; i++)
        if (!isfinite(values[i]) ||
            (i > 0 && !((values[i] - values[i - 1]) * (values[1] - values[0]) > 0)))
            return TR_REJECT(
                plan->error, "file",
                "the axis '%s' of %s, from %g to %g, is not monotonic: it has %g at index %" PRId64
                "; sort the data along it, or give 'dt'",
                times->path, file, values[0], values[count - 1], values[i], i);
    return TR_OK;
}

static tr_status add_member(step_scan *at, int member) {
    TR_SCOPED tr_arena scratch = {0};
    tr_field_plan *plan = at->plan;
    tr_field_source *source = at->source;
    const char *name = at->members.values[member], *path;
    tr_variable *variable;
    TR_TRY(tr_field_path(&scratch, source->pattern, name, &path, plan->error));
    TR_TRY(tr_variable_open(at->catalog, &scratch, path, &variable));
    TR_TRY(check_variable(at, variable, member));
    const int64_t count =
        at->time_axis < 0 ? 1 : variable->lengths[tr_stored_axis(source, at->time_axis)];
    if (count == 0)
        return TR_OK;
    if (count > MOST_STEPS - source->step_count)
        return TR_FAIL(
            plan->error, TR_FAILED,
            "'%s' in %s claims to be %s, and the limit is %d time steps; the file may be damaged",
            path, at->catalog->input.path, TR_SHAPE_TEXT(variable), MOST_STEPS);

    tr_field_times times = {.units = "", .calendar = ""};
    tr_time_encoding encoding;
    const tr_field_part *part;
    if (!ignores_stored_times(plan->request)) {
        TR_TRY(find_times(at, &scratch, variable, member, count, &times));
        TR_TRY(check_times(at, &times, count));
    }
    TR_TRY(set_encoding(at, &times, &encoding));
    if (source->step_count + count > source->step_capacity) {
        source->step_capacity = 2 * source->step_count + count;
        TR_TRY(TR_RESIZE(plan->arena, source->steps, source->step_capacity, plan->error));
    }
    TR_TRY(keep_part(at, variable, name, &part));
    const tr_unit unit = tr_unit_parse(encoding.units);
    const double shift = unit.kind == TR_DURATION ? (times.start - at->start) / unit.size
                                                  : encoding.epoch - at->encoding.epoch;
    for (int64_t i = 0; i < count; i++, source->step_count++) {
        const double time = times.values ? shift + times.values[i] * encoding.unit_seconds
                                         : (double)source->step_count;
        source->steps[source->step_count] = (tr_field_step){time, part, i};
    }
    return TR_OK;
}

static tr_status add_file(step_scan *at) {
    TR_SCOPED tr_arena arena = {0};
    tr_field_plan *plan = at->plan;
    tr_field_schema *schema = plan->schema;
    bool has_any = false;
    at->arena = &arena;
    TR_TRY(tr_field_open_file(plan->request, plan->request->files.values[at->file], TR_FOR_METADATA,
                              &arena, &at->catalog, plan->error));
    at->catalog->input.callbacks = plan->request->callbacks;
    TR_TRY(tr_io_declare_file(plan->request->callbacks, at->catalog->input.path));
    for (int i = 0; i < schema->source_count; i++) {
        at->source = &schema->sources[i];
        TR_TRY(tr_field_match(at->catalog, &arena, at->source->pattern, &at->members));
        at->shared = (tr_field_times){0};
        for (int member = 0; member < at->members.count; member++) {
            TR_TRY(add_member(at, member));
            TR_TRY(tr_field_poll(plan->request));
        }
        has_any |= at->members.count > 0;
        if (i == 0 && at->members.count > 0 && schema->layout.grid.cells)
            TR_TRY(tr_field_check_cells(plan, at->catalog));
    }
    // A model's mesh and its other variables may be in files of their own.
    if (!has_any && schema->layout.grid.cells)
        tr_say(plan->request->remarks, "no values are read from %s", at->catalog->input.path);
    else if (!has_any)
        return TR_REJECT(plan->error, "file", "%s has no '%s'; leave it out",
                         at->catalog->input.path, schema->sources[0].pattern);
    return TR_OK;
}

static int compare_steps(const void *a, const void *b) {
    const tr_field_step *first = a, *second = b;
    return (first->time > second->time) - (first->time < second->time);
}

static const char *print_time(const step_scan *at, double time, char text[TR_DATE_LENGTH]) {
    return at->encoding.has_calendar
               ? tr_date_print(text, at->encoding.calendar, at->encoding.epoch + time)
               : tr_number_print(text, time);
}

#define TIME_TEXT(at, time) print_time(at, time, (char[TR_DATE_LENGTH]){0})

static tr_status sort_steps(const step_scan *at, tr_field_source *source) {
    const tr_field_source *first = &at->plan->schema->sources[0];
    const char *const *files = at->plan->request->files.values;
    const tr_field_step *steps = source->steps;
    if (source->step_count != first->step_count || source->step_count == 0)
        return TR_REJECT(at->plan->error, "file",
                         "'%s' has %" PRId64 " time steps and '%s' has %" PRId64
                         "; a file or a group lacks one of them",
                         first->pattern, first->step_count, source->pattern, source->step_count);
    qsort(source->steps, (size_t)source->step_count, sizeof *steps, compare_steps);
    for (int64_t i = 0; i < source->step_count; i++) {
        if (i > 0 && steps[i].time == steps[i - 1].time)
            return TR_REJECT(at->plan->error, "file",
                             "'%s' has two steps at the time %s, in %s and %s; leave one out, or "
                             "give the time between steps in 'dt'",
                             source->pattern, TIME_TEXT(at, steps[i].time),
                             files[steps[i - 1].part->file], files[steps[i].part->file]);
        if (steps[i].time != first->steps[i].time)
            return TR_REJECT(at->plan->error, "file",
                             "'%s' in %s has a step at %s, where '%s' has one at %s; use files "
                             "that cover the same times",
                             source->pattern, files[steps[i].part->file],
                             TIME_TEXT(at, steps[i].time), first->pattern,
                             TIME_TEXT(at, first->steps[i].time));
    }
    return TR_OK;
}

static tr_status make_series(const step_scan *at) {
    tr_field_plan *plan = at->plan;
    const tr_field_request *request = plan->request;
    const tr_field_source *first = &plan->schema->sources[0];
    const int64_t count = first->step_count;
    double *times;
    if (request->time_count > 0 && request->time_count != count)
        return TR_REJECT(plan->error, "time",
                         "the field has %" PRId64 " steps, not %d; give a time for each", count,
                         request->time_count);
    TR_TRY(TR_ALLOCATE(plan->arena, times, count, plan->error));
    const double unit = at->found_in ? 1 : at->encoding.unit_seconds;
    const double start =
        unit * (request->time_count > 0 ? request->times[0] : first->steps[0].time);
    for (int64_t i = 0; i < count; i++) {
        times[i] = unit * (request->time_count > 0 ? request->times[i]
                           : request->dt > 0       ? (double)i * request->dt
                                                   : first->steps[i].time) -
                   start;
        if (!isfinite(times[i]) || (i > 0 && !(times[i] > times[i - 1])))
            return TR_REJECT(
                plan->error, "time",
                "the times must be finite and rise from step to step, and step %" PRId64
                " does not",
                i);
    }
    plan->time_units = at->encoding.has_calendar ? "s" : at->encoding.units;
    plan->has_stored_times = at->found_in;
    if (count == 1)
        return TR_OK;
    plan->schema->layout.series = (tr_series){
        count, times, at->encoding.has_calendar,
        at->encoding.has_calendar ? at->encoding.epoch + start : 0, at->encoding.calendar};
    if (!at->found_in && !ignores_stored_times(request))
        tr_say(plan->schema->axes[plan->grid_axes[0]].values || plan->schema->layout.grid.cells ||
                       tr_unit_parse(first->first->units).per_seconds > 0
                   ? request->warnings
                   : request->remarks,
               "found no times, so the %" PRId64 " steps are 1 apart; 'dt' or 'time' places them",
               count);
    else
        tr_say(request->remarks,
               "time is '%s': %" PRId64 " steps from %s to %s, counted from 0 to %s%s%s",
               at->found_in      ? at->found_in
               : request->dt > 0 ? "dt"
                                 : "time",
               count, TIME_TEXT(at, start), TIME_TEXT(at, start + times[count - 1]),
               TR_NUMBER_TEXT(times[count - 1]), plan->time_units[0] ? " " : "", plan->time_units);
    return TR_OK;
}

tr_status tr_field_list_steps(tr_field_plan *plan) {
    tr_field_schema *schema = plan->schema;
    step_scan at = {.plan = plan, tr_axis_with_role(schema, TR_ALONG_TIME), .encoding.units = ""};
    for (; at.file < plan->request->files.count; at.file++)
        TR_TRY(add_file(&at));
    for (tr_field_source *source = schema->sources; source < schema->sources + schema->source_count;
         source++) {
        TR_TRY(sort_steps(&at, source));
        if (source->unpacked == TR_FLOAT64)
            schema->layout.columns[source->column].type = TR_FLOAT64;
    }
    return make_series(&at);
}
