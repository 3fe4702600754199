// What each axis of the first variable stands for: by the file's metadata, else by `axes`, else by
// the lengths of coordinates nearby, else (t, z, y, x).
#include <string.h>

#include "host/core/numbers.h"
#include "io/field/plan.h"

typedef struct {
    tr_field_plan *plan;
    const tr_variable *variable;
    int rank;
    tr_field_axis axes[TR_MOST_RANK];             // that of the components among them
    const tr_variable *nearby[TR_ALONG_TIME + 1]; // 1-D variables that are named like coordinates
} axis_inference;

static int find_role(const axis_inference *of, tr_field_role role) {
    for (int axis = 0; axis < of->rank; axis++)
        if (of->axes[axis].role == role)
            return axis;
    return -1;
}

static int count_role(const axis_inference *of, tr_field_role role) {
    int count = 0;
    for (int axis = 0; axis < of->rank; axis++)
        count += of->axes[axis].role == role;
    return count;
}

// How well placed a 1-D variable is to be the coordinates of another; 0 if it is not.
static int closeness(const tr_variable *coordinates, const tr_variable *of) {
    static const char *const coordinate_groups[] = {"grid", "mesh",   "coord",
                                                    "axes", "scales", "geometry"};
    const size_t group = (size_t)(coordinates->name - coordinates->path);
    if (coordinates->catalog != of->catalog || tr_line_length(coordinates) < 0)
        return 0;
    if (strncmp(coordinates->path, of->path, group) == 0)
        return 2 + (int)group;
    for (int i = 0; i < TR_COUNT(coordinate_groups); i++)
        if (strcasestr(coordinates->path, coordinate_groups[i]) &&
            strcasestr(coordinates->path, coordinate_groups[i]) < coordinates->name)
            return 1;
    return 0;
}

static void keep_closer(const tr_variable **kept, const tr_variable *other, const tr_variable *of) {
    if (closeness(other, of) > (*kept ? closeness(*kept, of) : 0))
        *kept = other;
}

// Coordinates that the file ties to a dimension: a scale, a variable of its name, or else one
// along it that says what it is.
static tr_status find_coordinates(axis_inference *of, int index) {
    tr_field_plan *plan = of->plan;
    tr_field_axis *axis = &of->axes[index];
    const tr_variable *along[TR_ALONG_UNKNOWN + 1] = {0};
    if (of->variable->scales[index]) {
        tr_variable *scale;
        TR_TRY(tr_variable_open(of->variable->catalog, plan->scratch, of->variable->scales[index],
                                &scale));
        axis->coordinates = scale->is_numeric && scale->rank == 1 ? scale : NULL;
        return TR_OK;
    }
    for (int i = 0; i < plan->entry_count; i++) {
        const tr_variable *each = plan->entries[i].variable;
        tr_field_role role;
        if (strcmp(each->name, axis->name) == 0)
            keep_closer(&axis->coordinates, each, of->variable);
        if (each->rank == 1 && each->dimensions[0] &&
            strcmp(each->dimensions[0], axis->name) == 0) {
            TR_TRY(tr_role_of_variable(each, &role));
            keep_closer(&along[role], each, of->variable);
        }
    }
    if (along[TR_ALONG_X] && along[TR_ALONG_Y] && tr_role_of_name(axis->name) == TR_ALONG_UNKNOWN)
        return TR_FAIL(plan->error, TR_INVALID,
                       "'%s' in %s is on an unstructured grid: '%s' and '%s' both run along '%s'; "
                       "name a file that has its cells in 'grid', as UGRID or FVCOM store them",
                       of->variable->path, of->variable->catalog->input.path,
                       along[TR_ALONG_X]->path, along[TR_ALONG_Y]->path, axis->name);
    const tr_field_role named = tr_role_of_name(axis->name);
    for (tr_field_role role = TR_ALONG_X; role <= TR_ALONG_TIME && !axis->coordinates; role++)
        if (named == TR_ALONG_UNKNOWN || named == role)
            axis->coordinates = along[role];
    return TR_OK;
}

static tr_status read_metadata(axis_inference *of) {
    for (int i = 0; i < of->rank; i++) {
        tr_field_axis *axis = &of->axes[i];
        *axis = (tr_field_axis){
            .name = of->variable->dimensions[i], of->variable->lengths[i], TR_ALONG_UNKNOWN};
        if (tr_field_is_mesh_dimension(&of->plan->mesh, axis->name))
            axis->role = TR_ALONG_X;
        if (!axis->name || axis->role == TR_ALONG_X)
            continue;
        TR_TRY(find_coordinates(of, i));
        if (axis->coordinates)
            TR_TRY(tr_role_of_variable(axis->coordinates, &axis->role));
        if (axis->role == TR_ALONG_UNKNOWN)
            axis->role = tr_role_of_name(axis->name);
    }
    for (int i = 0; i < of->plan->entry_count; i++) {
        const tr_variable *each = of->plan->entries[i].variable;
        const tr_field_role role = tr_role_of_name(each->name);
        // Not a count such as `nx`, nor the coordinates of another dimension.
        if (role <= TR_ALONG_TIME && each->name[0] != 'n' &&
            (!each->dimensions[0] || !of->variable->dimensions[0]))
            keep_closer(&of->nearby[role], each, of->variable);
    }
    return TR_OK;
}

static tr_status reject_with_axes(const axis_inference *of, const char *complaint) {
    tr_error *error = of->plan->error;
    tr_error_set(error, "axes", "'%s' in %s is %s, %s", of->variable->path,
                 of->variable->catalog->input.path, TR_SHAPE_TEXT(of->variable), complaint);
    return TR_INVALID;
}

static bool may_be_components(const axis_inference *of, int axis) {
    return of->axes[axis].role == TR_ALONG_UNKNOWN &&
           (of->axes[axis].length == 2 || of->axes[axis].length == 3);
}

static tr_status find_component_axis(axis_inference *of) {
    const int last = of->rank - 1;
    if (find_role(of, TR_ALONG_COMPONENTS) >= 0)
        return TR_OK;
    int found = may_be_components(of, last) ? last : -1;
    for (int axis = 0; found != last && axis < last; axis++) {
        if (may_be_components(of, axis) && found >= 0)
            return reject_with_axes(of, "so more than one axis could hold its components; give "
                                        "their order, as in 'axes: [t, component, z, y, x]'");
        found = may_be_components(of, axis) ? axis : found;
    }
    if (found < 0)
        return tr_blame(
            of->plan->error, "velocity",
            reject_with_axes(of, "and has no axis of 2 or 3 components; list a dataset for each in "
                                 "'velocity', or name a scalar in 'columns'"));
    of->axes[found].role = TR_ALONG_COMPONENTS;
    return TR_OK;
}

static int count_long_axes(const axis_inference *of) {
    int count = 0;
    for (int axis = 0; axis < of->rank; axis++)
        count += of->axes[axis].length > 1;
    return count;
}

// The list may leave out the axis of a vector's components, or else every axis of length 1.
static tr_status apply_axes(axis_inference *of, bool is_vector) {
    const tr_texts *given = &of->plan->request->axes;
    bool lists_components = false;
    for (int i = 0; i < given->count; i++)
        lists_components |= tr_role_of_name(given->values[i]) == TR_ALONG_COMPONENTS;
    const bool skips = is_vector && !lists_components && given->count == of->rank - 1;
    const bool skips_short = !skips && given->count == count_long_axes(of);
    if (skips)
        TR_TRY(find_component_axis(of));
    else if (given->count != of->rank && !skips_short)
        return reject_with_axes(of, "and 'axes' needs a name for each of those, in that order");

    const char *const *name = given->values;
    for (tr_field_axis *axis = of->axes; axis < of->axes + of->rank; axis++) {
        if (skips && axis->role == TR_ALONG_COMPONENTS)
            continue;
        if (skips_short && axis->length == 1) {
            axis->role = axis->role == TR_ALONG_UNKNOWN ? TR_ALONG_OTHER : axis->role;
            continue;
        }
        const bool is_own_name = axis->name && strcmp(axis->name, *name) == 0;
        const tr_field_role role = is_own_name ? axis->role : tr_role_of_name(*name);
        if (axis->role != TR_ALONG_UNKNOWN && role != TR_ALONG_UNKNOWN && role != axis->role)
            return TR_REJECT(of->plan->error, "axes",
                             "%s says that the axis '%s' of '%s' (%s) is %s, not %s; mend 'axes', "
                             "or leave it out",
                             of->variable->catalog->input.path, axis->name, of->variable->path,
                             TR_SHAPE_TEXT(of->variable), tr_role_name(axis->role), *name);
        if (axis->role == TR_ALONG_UNKNOWN)
            axis->role = role == TR_ALONG_UNKNOWN ? TR_ALONG_OTHER : role;
        if (!axis->name || role == TR_ALONG_UNKNOWN)
            axis->name = *name;
        name++;
    }
    return TR_OK;
}

// The roles that the unknown axes get, from the last axis to the first.
static int list_missing_roles(const axis_inference *of, int unknown, int components,
                              tr_field_role *roles) {
    const bool is_across = of->plan->request->files.count > 1 ||
                           tr_field_wildcard(of->plan->schema->sources[0].pattern) >= 0;
    int count = 0;
    for (tr_field_role role = TR_ALONG_X; role <= TR_ALONG_TIME; role++)
        if (find_role(of, role) < 0)
            roles[count++] = role;
    // With room for only one of z and t, it is z unless the vectors or the coordinates are flat.
    const bool lacks_z =
        !of->nearby[TR_ALONG_Z] && !is_across &&
        (components == 2 || (of->nearby[TR_ALONG_TIME] && of->nearby[TR_ALONG_X] &&
                             tr_line_length(of->nearby[TR_ALONG_TIME]) == of->axes[0].length));
    if (unknown == count - 1 && count >= 2 && roles[count - 2] == TR_ALONG_Z &&
        roles[count - 1] == TR_ALONG_TIME && lacks_z)
        roles[count - 2] = TR_ALONG_TIME;
    return count;
}

// Reorders the assumed axes if the lengths of the coordinates nearby show one other way to read
// them.
static void follow_lengths(axis_inference *of, const bool *is_assumed) {
    tr_field_role roles[TR_MOST_RANK];
    bool is_placed[TR_MOST_RANK] = {false};
    int loose_axis = -1;
    for (int axis = 0; axis < of->rank; axis++) {
        const tr_field_role role = of->axes[axis].role;
        int matches = 0, place = 0;
        if (!is_assumed[axis] || !of->nearby[role]) {
            if (is_assumed[axis] && loose_axis >= 0)
                return;
            loose_axis = is_assumed[axis] ? axis : loose_axis;
            continue;
        }
        for (int other = 0; other < of->rank; other++) {
            if (is_assumed[other] && of->axes[other].length == tr_line_length(of->nearby[role])) {
                matches++;
                place = other;
            }
        }
        if (matches != 1 || is_placed[place])
            return;
        roles[place] = role;
        is_placed[place] = true;
    }
    const tr_field_role loose = loose_axis >= 0 ? of->axes[loose_axis].role : TR_ALONG_UNKNOWN;
    for (int axis = 0; axis < of->rank; axis++)
        if (is_assumed[axis])
            of->axes[axis].role = is_placed[axis] ? roles[axis] : loose;
}

static const char *print_order(const axis_inference *of, tr_error *text) {
    for (int axis = 0; axis < of->rank; axis++)
        tr_error_append(text, "%s%s", axis > 0 ? ", " : "[", tr_role_name(of->axes[axis].role));
    tr_error_append(text, "]");
    return text->message;
}

// For a shape that (t, z, y, x) does not fit: the order that passes over axes of length 1.
static tr_status suggest_order(axis_inference *of, const bool *is_assumed) {
    tr_field_role next = TR_ALONG_X;
    const bool has_components = find_role(of, TR_ALONG_COMPONENTS) >= 0;
    for (int axis = of->rank - 1; axis >= 0; axis--) {
        if (!is_assumed[axis] && of->axes[axis].role != TR_ALONG_UNKNOWN)
            continue;
        const bool is_last = axis == of->rank - 1 && !has_components;
        if (of->axes[axis].length > 1 && next <= TR_ALONG_TIME)
            of->axes[axis].role = next++;
        else
            of->axes[axis].role = is_last ? TR_ALONG_COMPONENTS : TR_ALONG_OTHER;
    }
    const char *order[TR_MOST_RANK];
    for (int axis = 0; axis < of->rank; axis++)
        order[axis] = tr_role_name(of->axes[axis].role);
    TR_TRY(tr_field_advise(of->plan, "axes", (tr_texts){of->rank, order}));
    reject_with_axes(
        of,
        "which does not fit (t, z, y, x), and the file does not name its axes; give their order");
    tr_error_append(of->plan->error, ", as in 'axes: %s'", print_order(of, &(tr_error){0}));
    return TR_INVALID;
}

static tr_status assume_order(axis_inference *of, int components) {
    tr_field_role roles[TR_ALONG_TIME + 1];
    bool is_assumed[TR_MOST_RANK] = {false};
    const int unknown = count_role(of, TR_ALONG_UNKNOWN);
    // A file that names its x and y would name its z and t too.
    if (unknown == 0 || of->plan->mesh.corners ||
        (find_role(of, TR_ALONG_X) >= 0 && find_role(of, TR_ALONG_Y) >= 0 &&
         of->variable->dimensions[0]))
        return TR_OK;
    const int missing = list_missing_roles(of, unknown, components, roles);
    for (int axis = of->rank - 1, used = 0; axis >= 0 && used < missing; axis--) {
        is_assumed[axis] = of->axes[axis].role == TR_ALONG_UNKNOWN;
        if (is_assumed[axis])
            of->axes[axis].role = roles[used++];
    }
    follow_lengths(of, is_assumed);
    for (int axis = 0; axis < of->rank; axis++) {
        const tr_field_axis *each = &of->axes[axis];
        if (is_assumed[axis] ? each->role <= TR_ALONG_Y && each->length == 1
                             : each->role == TR_ALONG_UNKNOWN && each->length > 1 && !each->name)
            return suggest_order(of, is_assumed);
    }
    tr_say(of->plan->request->remarks, "assumed 'axes: %s' for '%s', which is %s",
           print_order(of, &(tr_error){0}), of->variable->path, TR_SHAPE_TEXT(of->variable));
    return TR_OK;
}

static bool is_selected(const tr_field_request *request, const char *name) {
    for (int i = 0; i < request->selection_count; i++)
        if (strcmp(request->selections[i].axis, name) == 0)
            return true;
    return false;
}

// Times that the user gives show which axis is time: the one that they lie along, or else the only
// one that is left.
static tr_status follow_given_times(axis_inference *of) {
    const tr_field_request *request = of->plan->request;
    tr_field_entry named = {0};
    int found = -1, count = 0;
    if (find_role(of, TR_ALONG_TIME) >= 0 ||
        (!request->time && request->time_count == 0 && !(request->dt > 0)))
        return TR_OK;
    if (request->time)
        TR_TRY(tr_blame(of->plan->error, "time", tr_field_find(of->plan, request->time, &named)));
    const char *along =
        named.variable && named.variable->rank == 1 ? named.variable->dimensions[0] : NULL;
    for (int i = 0; i < of->rank; i++) {
        const tr_field_axis *axis = &of->axes[i];
        if (axis->role == TR_ALONG_UNKNOWN && axis->name && axis->length > 1 &&
            !is_selected(request, axis->name) &&
            (along ? strcmp(along, axis->name) == 0 : request->files.count == 1 || request->time)) {
            found = i;
            count++;
        }
    }
    if (count == 1)
        of->axes[found].role = TR_ALONG_TIME;
    return TR_OK;
}

// Hands the axes to the schema, all but that of the components.
static tr_status keep_axes(const axis_inference *of) {
    tr_field_schema *schema = of->plan->schema;
    for (int i = 0; i < of->rank; i++) {
        tr_field_axis axis = of->axes[i];
        if (axis.role == TR_ALONG_COMPONENTS && schema->sources[0].component_axis < 0) {
            schema->sources[0].component_axis = i;
            continue;
        }
        if (axis.role >= TR_ALONG_COMPONENTS)
            axis.role = TR_ALONG_OTHER;
        if (!axis.coordinates && axis.role < TR_ALONG_TIME)
            axis.coordinates = of->nearby[axis.role];
        if (!axis.coordinates && axis.role == TR_ALONG_TIME && of->nearby[axis.role] &&
            tr_line_length(of->nearby[axis.role]) == axis.length)
            axis.coordinates = of->nearby[axis.role];
        TR_TRY(tr_arena_format(of->plan->arena, &axis.name, of->plan->error, "%s",
                               axis.name ? axis.name : tr_role_name(axis.role)));
        axis.stored_role = axis.role;
        schema->axes[schema->axis_count++] = axis;
    }
    return TR_OK;
}

tr_status tr_field_assign_roles(tr_field_plan *plan) {
    const tr_variable *variable = plan->schema->sources[0].first;
    axis_inference of = {.plan = plan, variable, variable->rank};
    const bool is_vector = plan->velocity_sources == 1;
    TR_TRY(tr_field_find_mesh(plan));
    if (of.rank < 2 + is_vector - (plan->mesh.corners != NULL))
        return reject_with_axes(&of, "too few axes for a field; name another dataset");
    if (tr_hdf5_volume(of.rank, variable->lengths) == 0)
        return reject_with_axes(&of, "so it is empty; name another dataset");
    if (variable->geometry && variable->geometry[0] && strcmp(variable->geometry, "cartesian") != 0)
        return TR_FAIL(plan->error, TR_INVALID,
                       "'%s' in %s has the geometry '%s'; resample it to a Cartesian mesh first",
                       variable->path, variable->catalog->input.path, variable->geometry);
    TR_TRY(read_metadata(&of));
    if (plan->request->axes.count > 0)
        TR_TRY(apply_axes(&of, is_vector));
    if (is_vector)
        TR_TRY(find_component_axis(&of));
    TR_TRY(assume_order(
        &of, is_vector ? (int)TR_MIN(of.axes[find_role(&of, TR_ALONG_COMPONENTS)].length, 4)
                       : plan->velocity_sources));
    TR_TRY(follow_given_times(&of));
    return keep_axes(&of);
}
