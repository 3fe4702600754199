// A mesh in HDF5: a group with a dataset of positions and datasets of corners, as in a result file.
// The reader of points reads the vertices.
#include <inttypes.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "io/hdf5/array.h"
#include "io/mesh/vtkhdf.h"

extern const tr_reader tr_hdf5_reader;

enum { DEEPEST_GROUP = 4, MOST_GROUPS = 1000, MOST_MESHES = 40, MOST_LISTS = 8 };

static const char *const position_names[] = {"position", "positions", "points",      "vertices",
                                             "verts",    "nodes",     "coordinates", NULL};
static const char *const face_names[] = {"triangles", "faces", "quads", NULL};
static const char *const other_names[] = {
    "lines", "edges", "tets", "tetrahedra", "tetra", "cells", "elements", "connectivity", NULL};

static bool is_among(const char *name, const char *const *names) {
    while (*names && strcasecmp(*names, name) != 0)
        names++;
    return *names != NULL;
}

typedef struct {
    const char *group, *positions; // `positions` is NULL in a series, where each frame has its own
    int list_count;
    const char *lists[MOST_LISTS];
} place;

typedef struct {
    tr_hdf5_input input;
    int groups_seen, count;
    const char *found[MOST_MESHES];
} search;

static tr_status add_members(const tr_hdf5_input *input, const char *group, place *mesh) {
    tr_texts names;
    TR_TRY(tr_hdf5_list_group(input, input->arena, group, &names));
    for (const char *const *name = names.values; name < names.values + names.count; name++) {
        const bool is_list = is_among(*name, face_names) || is_among(*name, other_names);
        const char *path;
        if (!is_list && !is_among(*name, position_names))
            continue;
        TR_TRY(tr_hdf5_join(input->arena, group, *name, &path, input->error));
        if (tr_hdf5_kind_of(input, path) == TR_HDF5_GROUP)
            continue;
        if (is_list && mesh->list_count < MOST_LISTS)
            mesh->lists[mesh->list_count++] = path;
        else if (!is_list && (!mesh->positions || strcmp(*name, position_names[0]) == 0))
            mesh->positions = path;
    }
    return TR_OK;
}

static tr_status get_kind(const tr_hdf5_input *input, const char *group, const char **kind) {
    *kind = NULL;
    if (!tr_hdf5_has_attribute(input, "", "tailrace_format"))
        return TR_OK;
    return tr_hdf5_get_text(input, input->arena, group, "kind", kind);
}

static tr_status find_meshes(search *look, const char *group, int depth) {
    const tr_hdf5_input *input = &look->input;
    place members = {0};
    const char *kind;
    tr_texts names;
    TR_TRY(get_kind(input, group, &kind));
    TR_TRY(add_members(input, group, &members));
    if (kind ? strcmp(kind, "mesh") == 0 : members.positions && members.list_count > 0)
        look->found[look->count++] = *group ? group : "/";
    if (kind || depth == DEEPEST_GROUP)
        return TR_OK;
    TR_TRY(tr_hdf5_list_group(input, input->arena, group, &names));
    for (int i = 0; i < names.count && look->count < MOST_MESHES; i++) {
        const char *path;
        TR_TRY(tr_hdf5_join(input->arena, group, names.values[i], &path, input->error));
        if (tr_hdf5_kind_of(input, path) == TR_HDF5_GROUP && look->groups_seen++ < MOST_GROUPS)
            TR_TRY(find_meshes(look, path, depth + 1));
    }
    return TR_OK;
}

static tr_status find_only_mesh(const tr_hdf5_input *input, const char **group) {
    search look = {.input = *input};
    TR_TRY(find_meshes(&look, "", 0));
    *group = look.found[0];
    if (look.count == 1)
        return TR_OK;
    if (look.count == 0)
        return TR_REJECT(input->error, "dataset",
                         "found no mesh in %s; name its datasets, as in 'dataset: [points, faces]'",
                         input->path);
    tr_error_set(input->error, "dataset", "%s has several meshes, so read_mesh needs 'dataset'",
                 input->path);
    tr_error_suggest(input->error, "", look.found, look.count);
    return TR_INVALID;
}

static tr_status locate(const tr_hdf5_input *input, tr_texts dataset, place *mesh) {
    hid_t object;
    for (int i = 0; i < dataset.count; i++)
        TR_TRY(tr_blame(input->error, "dataset",
                        tr_hdf5_open_object(input, input->arena, dataset.values[i], &object)));
    if (dataset.count == 0) {
        TR_TRY(find_only_mesh(input, &mesh->group));
    } else if (tr_hdf5_kind_of(input, dataset.values[0]) == TR_HDF5_GROUP) {
        mesh->group = dataset.values[0];
    } else {
        TR_TRY(tr_hdf5_parent(input->arena, dataset.values[0], &mesh->group, input->error));
    }
    mesh->group += strspn(mesh->group, "/");
    TR_TRY(add_members(input, mesh->group, mesh));
    if (dataset.count > 0 && tr_hdf5_kind_of(input, dataset.values[0]) == TR_HDF5_DATASET)
        mesh->positions = dataset.values[0];
    if (dataset.count > 1)
        for (mesh->list_count = 0; mesh->list_count < TR_MIN(dataset.count - 1, MOST_LISTS);
             mesh->list_count++)
            mesh->lists[mesh->list_count] = dataset.values[mesh->list_count + 1];
    return TR_OK;
}

static bool is_list(const place *where, const char *name) {
    for (int i = 0; i < where->list_count; i++)
        if (strcmp(tr_hdf5_last_name(where->lists[i]), name) == 0)
            return true;
    return false;
}

static tr_status read_vertices(tr_mesh *mesh, const place *where) {
    const char *const source = where->positions ? where->positions : where->group;
    const tr_cloud_request request = {{1, &source}, .orientation = TR_ROWS_FIRST};
    TR_SCOPED tr_arena scratch = {0};
    tr_cloud_file file = mesh->file;
    char *state;
    file.request = &request;
    TR_TRY(TR_ALLOCATE(&scratch, state, (int64_t)tr_hdf5_reader.state_size, file.error));
    TR_TRY(tr_hdf5_reader.open(&file, state));
    tr_layout *layout = &mesh->file.layout;
    *layout = file.layout;
    mesh->file.format = file.format;
    if (mesh->frame >= tr_layout_frames(layout) || tr_layout_dimensions(layout) > 3)
        return TR_FAIL(file.error, TR_FAILED, "'%s' in %s is not N x 3 positions in frame %" PRId64,
                       source, file.part.path, mesh->frame);
    tr_cloud_rows rows = {mesh->frame, .count = file.frames[mesh->frame].rows};
    mesh->rows = rows.count;
    layout->column_count = 0;
    for (int i = 0; i < file.layout.column_count; i++) {
        const tr_column *column = &file.layout.columns[i];
        if (is_list(where, column->name)) // it may happen to be as long as the positions
            continue;
        rows.columns[i] =
            tr_arena_allocate(file.arena, rows.count, (size_t)tr_column_bytes(column), file.error);
        if (!rows.columns[i])
            return TR_NO_MEMORY;
        mesh->columns[layout->column_count] = rows.columns[i];
        layout->columns[layout->column_count++] = *column;
    }
    double *times;
    TR_TRY(TR_ALLOCATE(file.arena, times, layout->series.count, file.error));
    layout->series.times = times;
    layout->most_rows = mesh->rows;
    layout->rows_are_exact = true;
    for (int64_t i = 0; i < layout->series.count; i++) {
        times[i] = file.frames[i].time;
        layout->rows_are_exact &= file.frames[i].rows == mesh->rows;
        layout->most_rows = TR_MAX(layout->most_rows, file.frames[i].rows);
    }
    return rows.count > 0 ? tr_hdf5_reader.read(&file, state, &rows) : TR_OK;
}

static tr_status read_corners(tr_hdf5_input *input, tr_arena *arena, const tr_mesh *mesh,
                              const char *path, tr_hdf5_array *array, int64_t **corners) {
    char *stored;
    TR_TRY(tr_hdf5_open_array(input, arena, path, array));
    if (!tr_hdf5_is_plain(array) || array->rank != 2 || array->lengths[1] < 2 ||
        array->lengths[1] > 4)
        return TR_FAIL(input->error, TR_FAILED, "'%s' in %s is %s, but elements are M x 2, 3 or 4",
                       path, input->path, TR_HDF5_ARRAY_TEXT(array));
    const int64_t count = tr_hdf5_volume(array->rank, array->lengths);
    TR_TRY(tr_hdf5_check_array(input, array));
    TR_TRY(TR_ALLOCATE(arena, stored, tr_size_times(count, array->element_bytes), input->error));
    TR_TRY(tr_hdf5_read_block(input, array, (int64_t[2]){0}, array->lengths, stored));
    TR_TRY(TR_ALLOCATE(arena, *corners, count, input->error));
    for (int64_t i = 0; i < count; i++) {
        const double row = tr_type_load(array->members[0].type, stored, i);
        if (!(row >= 0 && row < (double)mesh->rows) || row != floor(row))
            return TR_FAIL(
                input->error, TR_FAILED,
                "vertex %s in row %" PRId64 " of '%s' in %s is out of range, as there are "
                "%" PRId64 " vertices counted from 0; %s",
                TR_NUMBER_TEXT(row), i / array->lengths[1], path, input->path, mesh->rows,
                row == (double)mesh->rows ? "if the file counts from 1, subtract 1"
                                          : "export the mesh again");
        (*corners)[i] = (int64_t)row;
    }
    return TR_OK;
}

static tr_status read_list(tr_hdf5_input *input, const char *path, tr_mesh *mesh) {
    TR_SCOPED tr_arena scratch = {0};
    tr_hdf5_array array;
    int64_t *corners;
    TR_TRY(read_corners(input, &scratch, mesh, path, &array, &corners));
    const int width = (int)array.lengths[1];
    const bool are_quads = width == 4 && (is_among(tr_hdf5_last_name(path), face_names) ||
                                          tr_layout_dimensions(&mesh->file.layout) < 3);
    const tr_element kind = are_quads ? TR_TRIANGLES : (tr_element)(width - 2);
    mesh->file.layout.has_elements[kind] = true;
    if (!are_quads)
        return tr_mesh_add_indices(mesh, &mesh->elements[kind], corners, array.lengths[0] * width);
    for (int64_t i = 0; i < array.lengths[0]; i++)
        TR_TRY(tr_polygon_triangulate(mesh, corners + 4 * i, 4, &(bool){true}));
    return TR_OK;
}

static tr_status open_input(const tr_cloud_file *file, tr_arena *arena, tr_hdf5_input *input) {
    *input = (tr_hdf5_input){file->part.path, file->threads,        file->warnings,
                             arena,           .error = file->error, .callbacks = file->callbacks};
    return tr_hdf5_open_file(input);
}

tr_status tr_mesh_list_hdf5(const tr_cloud_file *file, tr_texts *groups) {
    search *look;
    TR_TRY(TR_ALLOCATE(file->arena, look, 1, file->error));
    TR_TRY(open_input(file, file->arena, &look->input));
    tr_vtk_sources blocks = {0};
    TR_TRY(tr_vtk_recognises(&look->input) ? tr_vtk_list(&look->input, &blocks)
                                           : find_meshes(look, "", 0));
    for (int64_t i = 0; i < blocks.count && look->count < MOST_MESHES; i++)
        if (blocks.items[i].content == TR_VTK_MESH)
            look->found[look->count++] = blocks.items[i].name;
    *groups = (tr_texts){look->count, look->found};
    return TR_OK;
}

static tr_status read_vtkhdf(tr_hdf5_input *input, tr_mesh *mesh) {
    tr_vtk_source source;
    TR_TRY(tr_vtk_choose(input, mesh->file.request->dataset, TR_VTK_MESH, &source));
    TR_TRY(read_vertices(mesh, &(place){.group = source.group}));
    return tr_mesh_add_vtk_cells(&source, mesh);
}

tr_status tr_mesh_read_hdf5(tr_mesh *mesh) {
    TR_SCOPED tr_arena scratch = {0};
    tr_cloud_file *file = &mesh->file;
    tr_hdf5_input input;
    place where = {0};
    TR_TRY(open_input(file, &scratch, &input));
    if (tr_vtk_recognises(&input))
        return read_vtkhdf(&input, mesh);
    TR_TRY(locate(&input, file->request->dataset, &where));
    TR_TRY(read_vertices(mesh, &where));
    file->layout.kind = TR_MESH;
    file->layout.elements_are_fixed = where.list_count > 0;
    if (where.list_count == 0 && file->layout.series.count > 0) {
        const char *frame;
        TR_TRY(tr_arena_format(&scratch, &frame, file->error, "%s/frames/%06" PRId64, where.group,
                               mesh->frame));
        TR_TRY(add_members(&input, frame, &where));
    }
    if (where.list_count == 0)
        return TR_REJECT(file->error, "dataset",
                         "'%s' in %s has no lines, triangles or tets; read it with "
                         "read_points",
                         where.group, input.path);
    for (int i = 0; i < where.list_count; i++)
        TR_TRY(read_list(&input, where.lists[i], mesh));
    return TR_OK;
}
