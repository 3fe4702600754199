// VTKHDF's grids as a catalog that looks like a result file. Each source is a group that holds its
// PointData, with named axes, and the coordinates x, y, z and time.
#include "io/input/catalog.h"

#include <string.h>

#include "host/core/numbers.h"
#include "io/vtk/source.h"

enum { TIME = 3, AXES, MOST_NODES_ON_AXIS = 1 << 24 };

static const char *const axis_names[AXES] = {"x", "y", "z", "time"};

typedef struct tr_vtk_grid {
    tr_vtk_source source;
    int64_t lengths[AXES];
    const double *coordinates[AXES]; // NULL for a z or a time with one node
    tr_texts arrays;
} grid;

typedef struct tr_vtk_variable {
    const double *coordinates; // or else it is an array:
    tr_hdf5_array array;
    int64_t *offsets; // of each frame, along its first axis; NULL if there are no steps
    bool has_frames, hides_z;
} view;

static tr_status place_evenly(const tr_vtk_source *source, int axis, int64_t *length,
                              double **nodes) {
    const tr_hdf5_input *input = source->input;
    double extent[3][2], origin[3], spacing[3], direction[9];
    if (tr_hdf5_get_numbers(input, source->group, "WholeExtent", &extent[0][0], 6) != 6 ||
        tr_hdf5_get_numbers(input, source->group, "Origin", origin, 3) != 3 ||
        tr_hdf5_get_numbers(input, source->group, "Spacing", spacing, 3) != 3)
        return TR_FAIL(input->error, TR_FAILED,
                       "'%s' in %s lacks its WholeExtent, Origin or Spacing; write it again",
                       source->name, input->path);
    const int count = tr_hdf5_get_numbers(input, source->group, "Direction", direction, 9);
    for (int i = 0; i < count; i++)
        if (direction[i] != (i % 4 == 0))
            return TR_FAIL(input->error, TR_FAILED,
                           "the Direction of '%s' in %s turns it off the axes; apply ParaView's "
                           "Resample To Image first",
                           source->name, input->path);
    const double cells = extent[axis][1] - extent[axis][0];
    if (!(cells >= 0 && cells < MOST_NODES_ON_AXIS))
        return tr_vtk_refuse(source, "WholeExtent");
    *length = (int64_t)cells + 1;
    TR_TRY(TR_ALLOCATE(input->arena, *nodes, *length, input->error));
    for (int64_t i = 0; i < *length; i++)
        (*nodes)[i] = origin[axis] + (extent[axis][0] + (double)i) * spacing[axis];
    return TR_OK;
}

// Each step may have its own copy of the coordinates.
static tr_status read_nodes(const tr_vtk_source *source, int axis, int64_t *length,
                            double **nodes) {
    static const char *const names[] = {"XCoordinates", "YCoordinates", "ZCoordinates"};
    tr_hdf5_input *input = source->input;
    tr_hdf5_array array;
    const char *path;
    double lengths[3];
    TR_TRY(tr_hdf5_join(input->arena, source->group, names[axis], &path, input->error));
    TR_TRY(tr_hdf5_read_numbers(input, input->arena, path, &array, nodes));
    const int64_t stored = tr_hdf5_volume(array.rank, array.lengths);
    if (tr_hdf5_get_numbers(input, source->group, "Dimensions", lengths, 3) != 3 ||
        !(lengths[axis] >= 1 && lengths[axis] <= (double)stored))
        return tr_vtk_refuse(source, names[axis]);
    *length = (int64_t)lengths[axis];
    for (int64_t i = *length; i < stored; i++)
        if ((*nodes)[i] != (*nodes)[i - *length])
            return TR_FAIL(input->error, TR_FAILED,
                           "the grid of '%s' in %s moves; interpolate all steps to one grid first",
                           source->name, input->path);
    return TR_OK;
}

static tr_status describe_grid(grid *field) {
    tr_vtk_source *source = &field->source;
    const tr_hdf5_input *input = source->input;
    const char *path;
    TR_TRY(tr_vtk_find_frames(source));
    field->lengths[TIME] = source->frame_count;
    field->coordinates[TIME] = source->frame_count > 1 ? source->times : NULL;
    for (int axis = 0; axis < TIME; axis++) {
        double *nodes = NULL;
        TR_TRY(strcmp(source->type, "ImageData") == 0
                   ? place_evenly(source, axis, &field->lengths[axis], &nodes)
                   : read_nodes(source, axis, &field->lengths[axis], &nodes));
        field->coordinates[axis] = axis < 2 || field->lengths[axis] > 1 ? nodes : NULL;
    }
    TR_TRY(tr_hdf5_join(input->arena, source->group, "PointData", &path, input->error));
    if (tr_hdf5_kind_of(input, path) != TR_HDF5_ABSENT)
        TR_TRY(tr_hdf5_list_group(input, input->arena, path, &field->arrays));
    if (field->arrays.count > 0)
        return TR_OK;
    return TR_FAIL(input->error, TR_FAILED,
                   "'%s' in %s has no PointData; apply ParaView's Cell Data To Point Data first",
                   source->name, input->path);
}

// The grid that a path starts with, or NULL; and the rest of the path.
static const grid *find_grid(const tr_catalog *catalog, const char *path, const char **name) {
    const size_t length = strcspn(path, "/");
    *name = path + length + (path[length] == '/');
    for (int i = 0; i < catalog->grid_count; i++) {
        const char *own = catalog->grids[i].source.name;
        if (strlen(own) == length && strncmp(own, path, length) == 0)
            return &catalog->grids[i];
    }
    return NULL;
}

static int find_axis(const grid *field, const char *name) {
    for (int axis = 0; axis < AXES; axis++)
        if (field->coordinates[axis] && strcmp(name, axis_names[axis]) == 0)
            return axis;
    return -1;
}

static tr_hdf5_kind kind_of(const tr_catalog *catalog, const char *path) {
    const char *name;
    const grid *field = find_grid(catalog, path, &name);
    if (!path[0] || (field && !name[0]))
        return TR_HDF5_GROUP;
    for (int i = 0; field && i < field->arrays.count; i++)
        if (strcmp(field->arrays.values[i], name) == 0)
            return TR_HDF5_DATASET;
    return field && find_axis(field, name) >= 0 ? TR_HDF5_DATASET : TR_HDF5_ABSENT;
}

static tr_status list(const tr_catalog *catalog, tr_arena *arena, const char *group,
                      tr_texts *listed) {
    const grid *field = find_grid(catalog, group, &(const char *){NULL});
    const char **names;
    int count = 0;
    TR_TRY(TR_ALLOCATE(arena, names, field ? field->arrays.count + AXES : catalog->grid_count,
                       catalog->input.error));
    for (int i = 0; !field && i < catalog->grid_count; i++)
        names[count++] = catalog->grids[i].source.name;
    for (int axis = 0; field && axis < AXES; axis++)
        if (field->coordinates[axis])
            names[count++] = axis_names[axis];
    for (int i = 0; field && i < field->arrays.count; i++) {
        const char *name = field->arrays.values[i];
        if (find_axis(field, name) < 0)
            names[count++] = name;
        else
            tr_say(catalog->input.warnings, "left out the array '%s' of %s, named like an axis",
                   name, catalog->input.path);
    }
    *listed = (tr_texts){count, names};
    return TR_OK;
}

// The group in the file that holds an object's attributes; only a grid has any.
static const char *group_of(const tr_catalog *catalog, const char *object) {
    const char *name;
    const grid *field = find_grid(catalog, object, &name);
    return field && !name[0] ? field->source.group : NULL;
}

static tr_status get_text(const tr_catalog *catalog, tr_arena *arena, const char *object,
                          const char *name, const char **text) {
    const char *group = group_of(catalog, object);
    if (group && strcmp(name, "kind") != 0)
        return tr_hdf5_get_text(&catalog->input, arena, group, name, text);
    *text = group ? "field" : NULL;
    return TR_OK;
}

static int get_numbers(const tr_catalog *catalog, const char *object, const char *name,
                       double *values, int most, tr_type *type) {
    const char *group = group_of(catalog, object);
    *type = TR_FLOAT64;
    if (group)
        return tr_hdf5_get_numbers(&catalog->input, group, name, values, most);
    if (object[0] || most < 1 || strcmp(name, "tailrace_format") != 0)
        return 0;
    *values = 1;
    return 1;
}

static void add_axis(tr_variable *variable, const char *name, int64_t length) {
    variable->dimensions[variable->rank] = name;
    variable->lengths[variable->rank++] = length;
}

// An array is ([step], [z], y, x, [component]). A flat one may have its z or not.
static tr_status describe_array(tr_variable *variable, tr_arena *arena, const grid *field) {
    const tr_vtk_source *source = &field->source;
    view *own = variable->vtk;
    const tr_hdf5_array *array = &own->array;
    const char *name, *path;
    TR_TRY(tr_hdf5_join(arena, "PointData", variable->name, &name, source->input->error));
    TR_TRY(tr_hdf5_join(arena, source->group, name, &path, source->input->error));
    TR_TRY(tr_hdf5_open_array(source->input, arena, path, &own->array));
    if (!tr_hdf5_is_plain(array))
        return TR_OK;
    int at = source->step_count > 0;
    own->has_frames = field->coordinates[TIME] != NULL;
    own->hides_z = !field->coordinates[2] && array->rank >= at + 3 && array->lengths[at] == 1 &&
                   array->lengths[at + 1] == field->lengths[1];
    at += own->hides_z;
    for (int axis = TIME; axis >= 0; axis--) {
        if (!field->coordinates[axis])
            continue;
        if (axis != TIME && (at >= array->rank || array->lengths[at++] != field->lengths[axis]))
            return tr_vtk_refuse(source, name);
        add_axis(variable, axis_names[axis], field->lengths[axis]);
    }
    if (array->rank > at + 1)
        return tr_vtk_refuse(source, name);
    if (array->rank > at)
        add_axis(variable, "component", array->lengths[at]);
    variable->is_numeric = true;
    variable->type = array->members[0].type;
    TR_TRY(tr_hdf5_check_array(source->input, &own->array));
    if (source->step_count == 0)
        return TR_OK;

    int64_t listed;
    TR_TRY(
        tr_hdf5_join(arena, "Steps/PointDataOffsets", variable->name, &path, source->input->error));
    TR_TRY(tr_vtk_count(source, path, &listed));
    own->offsets = source->steps;
    if (listed > 0)
        TR_TRY(tr_vtk_read_frames(source, arena, path, 0, &own->offsets));
    for (int64_t i = 0; i < source->frame_count; i++)
        if (own->offsets[i] >= array->lengths[0])
            return tr_vtk_refuse(source, name);
    return TR_OK;
}

static tr_status describe(tr_variable *variable, tr_arena *arena) {
    const tr_hdf5_input *input = &variable->catalog->input;
    const char *name;
    const grid *field = find_grid(variable->catalog, variable->path, &name);
    if (!field)
        return TR_FAIL(input->error, TR_FAILED, "%s has no '%s'", input->path, variable->path);
    TR_TRY(TR_ALLOCATE(arena, variable->vtk, 1, input->error));
    const int axis = find_axis(field, name);
    if (axis < 0)
        return describe_array(variable, arena, field);
    variable->vtk->coordinates = field->coordinates[axis];
    variable->is_numeric = true;
    variable->type = TR_FLOAT64;
    add_axis(variable, axis_names[axis], field->lengths[axis]);
    return TR_OK;
}

static tr_status read_values(const tr_variable *variable, const int64_t *start,
                             const int64_t *count, void *values) {
    view *own = variable->vtk;
    if (own->coordinates) {
        memcpy(values, own->coordinates + start[0], (size_t)count[0] * sizeof(double));
        return TR_OK;
    }
    int64_t first[TR_MOST_RANK] = {0}, lengths[TR_MOST_RANK] = {1, 1};
    int rank = (own->offsets != NULL) + own->hides_z;
    for (int axis = own->has_frames; axis < variable->rank; axis++, rank++) {
        first[rank] = start[axis];
        lengths[rank] = count[axis];
    }
    const int64_t bytes = tr_hdf5_volume(rank, lengths) * own->array.element_bytes;
    for (int64_t i = 0; i < (own->has_frames ? count[0] : 1); i++) {
        if (own->offsets)
            first[0] = own->offsets[own->has_frames ? start[0] + i : 0];
        TR_TRY(tr_hdf5_read_block(&variable->catalog->input, &own->array, first, lengths,
                                  (char *)values + i * bytes));
    }
    return TR_OK;
}

tr_status tr_vtk_open_catalog(tr_catalog *catalog) {
    static const tr_catalog_format format = {kind_of,     list,     get_text,
                                             get_numbers, describe, read_values};
    tr_hdf5_input *input = &catalog->input;
    tr_vtk_sources all;
    catalog->format = &format;
    TR_TRY(tr_vtk_list(input, &all));
    TR_TRY(TR_ALLOCATE(input->arena, catalog->grids, all.count, input->error));
    for (int64_t i = 0; i < all.count; i++) {
        if (all.items[i].content != TR_VTK_GRID)
            continue;
        grid *field = &catalog->grids[catalog->grid_count++];
        field->source = all.items[i];
        TR_TRY(describe_grid(field));
    }
    if (all.count == 1 && all.items[0].content == TR_VTK_OTHER)
        return TR_FAIL(input->error, TR_FAILED,
                       "%s is %s, which is not read; apply ParaView's Resample To Image first",
                       input->path, all.items[0].type);
    return TR_OK;
}
