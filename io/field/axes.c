// Fixes every axis that is neither space nor time at one index, and fits the sources to the rest.
#include <inttypes.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/field/plan.h"

enum { WIDEST_COLUMN = 1024 };

static const char *file_of(const tr_variable *variable) {
    return variable->catalog->input.path;
}

static int find_axis(const tr_field_schema *schema, const char *name) {
    for (int axis = 0; axis < schema->axis_count; axis++)
        if (strcmp(schema->axes[axis].name, name) == 0)
            return axis;
    return tr_is_one_of(name, "x y z t time depth level")
               ? tr_axis_with_role(schema, tr_role_of_name(name))
               : -1;
}

static void fix_axis(tr_field_axis *axis, int64_t index) {
    axis->role = TR_ALONG_OTHER;
    axis->start = index;
    axis->count = 1;
}

static tr_status apply_selections(tr_field_plan *plan) {
    tr_field_schema *schema = plan->schema;
    for (int i = 0; i < plan->request->selection_count; i++) {
        const tr_field_selection *selection = &plan->request->selections[i];
        const int found = find_axis(schema, selection->axis);
        if (found < 0) {
            const char *names[TR_MOST_RANK];
            for (int axis = 0; axis < schema->axis_count; axis++)
                names[axis] = schema->axes[axis].name;
            tr_error_set(plan->error, "select", "'%s' has no axis '%s'", schema->sources[0].pattern,
                         selection->axis);
            tr_error_suggest(plan->error, selection->axis, names, schema->axis_count);
            return TR_INVALID;
        }
        if (selection->index >= schema->axes[found].length)
            return TR_REJECT(
                plan->error, "select",
                "'select' takes an index, not a value, and those of '%s' run from 0 to %" PRId64,
                selection->axis, schema->axes[found].length - 1);
        fix_axis(&schema->axes[found], selection->index);
    }
    return TR_OK;
}

static int count_components(const tr_field_plan *plan) {
    const tr_field_source *first = &plan->schema->sources[0];
    return plan->velocity_sources == 1
               ? (int)TR_MIN(first->first->lengths[first->component_axis], WIDEST_COLUMN)
               : plan->velocity_sources;
}

// Every axis that is left open is named in one error, with the line that settles them all.
static tr_status require_selections(tr_field_plan *plan) {
    tr_field_schema *schema = plan->schema;
    const tr_variable *first = schema->sources[0].first;
    tr_error line = {0};
    bool is_seen[TR_ALONG_OTHER + 1] = {false};
    const char *open[TR_MOST_RANK];
    int open_count = 0;
    for (int i = 0; i < plan->request->selection_count; i++)
        tr_error_append(&line, "%s%s: %" PRId64, i > 0 ? ", " : "",
                        plan->request->selections[i].axis, plan->request->selections[i].index);
    is_seen[TR_ALONG_OTHER] = true;

    for (int i = schema->axis_count - 1; i >= 0; i--) {
        const tr_field_axis *axis = &schema->axes[i];
        if (axis->count == 0 && is_seen[axis->role]) {
            tr_error_append(&line, "%s%s: 0", line.message[0] ? ", " : "", axis->name);
            open[open_count++] = axis->name;
        }
        is_seen[axis->role] = true;
    }
    if (open_count == 0)
        return TR_OK;
    TR_TRY(tr_field_advise(plan, "select", (tr_texts){open_count, open}));
    tr_error_set(plan->error, "select",
                 "'%s' in %s is %s, which is more axes than a field can have; ", first->path,
                 file_of(first), TR_SHAPE_TEXT(first));
    for (int i = 0; i < open_count && tr_axis_with_role(schema, TR_ALONG_TIME) < 0; i++) {
        const tr_field_axis *axis = &schema->axes[find_axis(schema, open[i])];
        if (axis->coordinates)
            tr_error_append(plan->error, "if %s is time, set 'time: %s'; ", axis->name,
                            axis->coordinates->path);
        else if (open_count == 1)
            tr_error_append(plan->error, "if %s is time, give its step, as in 'dt: 1'; ",
                            axis->name);
    }
    tr_error_append(plan->error, "to read one index of each extra axis, set 'select: {%s}'",
                    line.message);
    return TR_INVALID;
}

static void fix_short_axes(tr_field_schema *schema) {
    int times = 0;
    for (int i = 0; i < schema->axis_count; i++)
        times += schema->axes[i].role == TR_ALONG_TIME;
    for (tr_field_axis *axis = schema->axes; axis < schema->axes + schema->axis_count; axis++)
        if (axis->length == 1 && (axis->role != TR_ALONG_TIME || times-- > 1))
            fix_axis(axis, 0);
}

// A plane across x or y becomes a 2-D grid too. `absent` is the direction that it lacks, or -1.
static tr_status order_space(tr_field_plan *plan, int *absent) {
    tr_field_schema *schema = plan->schema;
    tr_grid *grid = &schema->layout.grid;
    const tr_variable *first = schema->sources[0].first;
    *absent = -1;
    for (tr_field_role role = TR_ALONG_X; role <= TR_ALONG_Z; role++) {
        const int axis =
            tr_axis_with_role(schema, plan->mesh.corners && role == TR_ALONG_Y ? TR_ALONG_X : role);
        if (axis < 0)
            *absent = (int)role;
        else
            plan->grid_axes[grid->dimensions++] = axis;
    }
    if (grid->dimensions < 2)
        return TR_REJECT(plan->error, "axes",
                         "'%s' in %s is %s, which leaves fewer than two axes of space; say which "
                         "they are in 'axes'",
                         first->path, file_of(first), TR_SHAPE_TEXT(first));
    grid->plane = *absent == TR_ALONG_X   ? TR_PLANE_YZ
                  : *absent == TR_ALONG_Y ? TR_PLANE_XZ
                                          : TR_PLANE_XY;
    if (grid->plane != TR_PLANE_XY)
        tr_say(plan->request->remarks, "the grid is a vertical slice, along '%s' and '%s'",
               schema->axes[plan->grid_axes[0]].name, schema->axes[plan->grid_axes[1]].name);
    return TR_OK;
}

static tr_status fit_velocity(tr_field_plan *plan, int absent) {
    tr_field_schema *schema = plan->schema;
    const int components = count_components(plan);
    if (components != 2 && components != 3)
        return TR_REJECT(plan->error, "velocity",
                         "a velocity has 2 or 3 components, and '%s' is %s; check 'axes'",
                         schema->sources[0].pattern, TR_SHAPE_TEXT(schema->sources[0].first));
    if (components == 2 && plan->velocity_was_guessed && absent >= 0 && absent != TR_ALONG_Z)
        return TR_REJECT(plan->error, "velocity",
                         "the grid has no %s axis, so it is not clear which components lie in it; "
                         "name them in 'velocity'",
                         tr_axis_name(absent));
    if (components == 2 && absent < 0)
        tr_field_warn_of_unused_w(plan);
    if (components == 2 || absent < 0)
        return TR_OK;
    tr_say(plan->request->remarks,
           "the grid is 2-D, so the %s component of the velocity is left out",
           tr_axis_name(absent));
    if (plan->velocity_sources == 1) {
        schema->sources[0].skipped_component = absent;
        return TR_OK;
    }
    plan->velocity_sources--;
    schema->source_count--;
    memmove(&schema->sources[absent], &schema->sources[absent + 1],
            (size_t)(schema->source_count - absent) * sizeof *schema->sources);
    return TR_OK;
}

// The coordinates of a dimension of a variable, or NULL.
static tr_status read_dimension(tr_field_plan *plan, const tr_variable *of, int axis,
                                double **values) {
    const char *path;
    tr_variable *coordinates;
    *values = NULL;
    TR_TRY(tr_catalog_resolve(of->catalog, plan->scratch, of->path, of->dimensions[axis], &path));
    if (!path)
        return TR_OK;
    TR_TRY(tr_variable_open(of->catalog, plan->scratch, path, &coordinates));
    return coordinates->is_numeric && coordinates->rank == 1 &&
                   coordinates->lengths[0] == of->lengths[axis]
               ? tr_variable_unpack(coordinates, plan->scratch, values)
               : TR_OK;
}

// Dimensions of different names are one axis if they have the same coordinates, or only one node.
static tr_status compare_axes(tr_field_plan *plan, const tr_field_source *source,
                              const tr_field_source *model, int index, bool *is_same) {
    const tr_field_axis *axis = &plan->schema->axes[index];
    const int mine = tr_stored_axis(source, index), theirs = tr_stored_axis(model, index);
    const char *name = source->first->dimensions[mine], *wanted = model->first->dimensions[theirs];
    double *own, *other;
    *is_same = source->first->lengths[mine] == axis->length || axis->role == TR_ALONG_TIME;
    if (!*is_same || !name || !wanted || strcmp(name, wanted) == 0)
        return TR_OK;
    *is_same = source->first->lengths[mine] == axis->length;
    if (!*is_same)
        return TR_OK;
    TR_TRY(read_dimension(plan, source->first, mine, &own));
    TR_TRY(read_dimension(plan, model->first, theirs, &other));
    const bool is_equal =
        own && other && memcmp(own, other, (size_t)axis->length * sizeof *own) == 0;
    *is_same = is_equal || (axis->length == 1 && axis->role != TR_ALONG_TIME);
    if (*is_same && !is_equal && own && other &&
        source - plan->schema->sources < plan->velocity_sources)
        tr_say(plan->request->warnings,
               "'%s' is at %s %g and '%s' at %s %g, but they are used as one velocity",
               model->pattern, wanted, other[0], source->pattern, name, own[0]);
    return TR_OK;
}

// SGRID, WRF and openPMD mark values that lie on the faces of cells.
static tr_status is_placed_alike(const tr_variable *a, const tr_variable *b, bool *is_alike) {
    TR_SCOPED tr_arena scratch = {0};
    static const char *const attributes[] = {"stagger", "location"};
    for (int i = 0; i < TR_COUNT(attributes); i++) {
        const char *first, *second;
        TR_TRY(tr_catalog_text(a->catalog, &scratch, a->path, attributes[i], &first));
        TR_TRY(tr_catalog_text(b->catalog, &scratch, b->path, attributes[i], &second));
        *is_alike &= !first[0] || !second[0] || strcmp(first, second) == 0;
    }
    for (int axis = 0; axis < TR_MIN(a->rank, b->rank); axis++)
        *is_alike &= a->origin[axis] == b->origin[axis] && a->spacing[axis] == b->spacing[axis];
    return TR_OK;
}

static tr_status fit_source(tr_field_plan *plan, tr_field_source *source,
                            const tr_field_source *model) {
    const tr_field_schema *schema = plan->schema;
    const tr_variable *mine = source->first, *theirs = model->first;
    const bool is_velocity = source - schema->sources < plan->velocity_sources;
    if (mine != theirs && mine->rank == schema->axis_count + 1)
        source->component_axis =
            model->component_axis >= 0 ? model->component_axis : schema->axis_count;
    bool fits = mine->rank == schema->axis_count + (source->component_axis >= 0);
    for (int axis = 0; fits && axis < schema->axis_count; axis++)
        if (schema->axes[axis].role > TR_ALONG_Z || !source->is_staggered[schema->axes[axis].role])
            TR_TRY(compare_axes(plan, source, model, axis, &fits));
    if (!source->is_staggered[0] && !source->is_staggered[2] && plan->request->stagger != TR_A_GRID)
        TR_TRY(is_placed_alike(mine, theirs, &fits));
    if (!fits)
        return TR_REJECT(plan->error, is_velocity ? "velocity" : "columns",
                         "'%s' (%s) and '%s' (%s) in %s are not on one grid%s", theirs->path,
                         TR_SHAPE_TEXT(theirs), mine->path, TR_SHAPE_TEXT(mine), file_of(mine),
                         is_velocity ? ", and the file does not say how they are staggered; name a "
                                       "mesh file in 'grid', set 'stagger: c' if they lie on the "
                                       "faces of cells, or interpolate them to the same nodes first"
                         : plan->velocity_was_guessed
                             ? "; to read only the columns, set 'velocity: none'"
                             : "; read each in a stage of its own");
    const int64_t components =
        source->component_axis < 0 ? 1 : mine->lengths[source->component_axis];
    if (components < 1 ||
        components > (is_velocity && plan->velocity_sources > 1 ? 1 : WIDEST_COLUMN))
        return TR_REJECT(plan->error, is_velocity ? "velocity" : "columns",
                         "'%s' in %s is %s, so it has %" PRId64
                         " values at each node; check 'axes'",
                         mine->path, file_of(mine), TR_SHAPE_TEXT(mine), components);
    source->components = (int)components;
    tr_column *column = &plan->schema->layout.columns[source->column];
    source->first_component = column->width;
    column->width += source->components - (source->skipped_component >= 0);
    column->is_vector = column->width > 1;
    return TR_OK;
}

tr_status tr_field_fix_axes(tr_field_plan *plan) {
    tr_field_schema *schema = plan->schema;
    const tr_field_source model = schema->sources[0];
    int absent;
    for (tr_field_role role = TR_ALONG_X; role <= TR_ALONG_Z; role++)
        plan->stored_dimensions += tr_axis_with_role(schema, role) >= 0;
    TR_TRY(apply_selections(plan));
    fix_short_axes(schema);
    const tr_status status = require_selections(plan);
    if (status != TR_OK && plan->velocity_was_guessed && plan->request->columns.count > 0)
        tr_error_append(plan->error, "; 'velocity: none' reads only the columns");
    TR_TRY(status);
    TR_TRY(order_space(plan, &absent));
    if (plan->velocity_sources > 0)
        TR_TRY(fit_velocity(plan, absent));
    TR_TRY(tr_field_plan_cells(plan));
    for (int i = 0; i < schema->source_count; i++)
        TR_TRY(fit_source(plan, &schema->sources[i], &model));
    return TR_OK;
}
