#include <string.h>

#include "host/core/numbers.h"
#include "io/mesh/mesh.h"
#include "io/points/parts.h"

tr_status tr_mesh_add_indices(tr_mesh *mesh, tr_indices *list, const int64_t *values,
                              int64_t count) {
    TR_TRY(TR_RESERVE(mesh->file.arena, list->values, list->capacity, list->count + count,
                      mesh->file.error));
    for (int64_t i = 0; i < count; i++)
        list->values[list->count++] = values[i];
    return TR_OK;
}

tr_status tr_mesh_allocate(tr_mesh *mesh, int64_t rows) {
    const tr_layout *layout = &mesh->file.layout;
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(tr_arena_resize(mesh->file.arena, &mesh->columns[i], rows,
                               (size_t)tr_column_bytes(&layout->columns[i]), mesh->file.error));
    return TR_OK;
}

void tr_mesh_position(const tr_mesh *mesh, int64_t row, double position[3]) {
    const tr_column *column = &mesh->file.layout.columns[TR_POSITION];
    for (int axis = 0; axis < 3; axis++)
        position[axis] =
            axis < column->width
                ? tr_type_load(column->type, mesh->columns[TR_POSITION], row * column->width + axis)
                : 0;
}

void tr_mesh_merge_vertices(tr_mesh *mesh, int64_t *targets) {
    const tr_layout *layout = &mesh->file.layout;
    int64_t kept = 0;
    for (int64_t row = 0; row < mesh->rows; row++) {
        if (targets[row] != row) {
            targets[row] = targets[row] < 0 ? -1 : targets[targets[row]];
            continue;
        }
        for (int i = 0; i < layout->column_count; i++) {
            const int64_t bytes = tr_column_bytes(&layout->columns[i]);
            char *values = mesh->columns[i];
            memmove(values + kept * bytes, values + row * bytes, (size_t)bytes);
        }
        targets[row] = kept++;
    }
    mesh->rows = kept;
    for (tr_indices *list = mesh->elements; list < mesh->elements + TR_ELEMENT_KINDS; list++)
        for (int64_t i = 0; i < list->count; i++)
            list->values[i] = targets[list->values[i]];
}

void tr_mesh_keep_corners(tr_mesh *mesh, int64_t *targets) {
    for (const tr_indices *list = mesh->elements; list < mesh->elements + TR_ELEMENT_KINDS; list++)
        for (int64_t i = 0; i < list->count; i++)
            targets[list->values[i]] = list->values[i];
    tr_mesh_merge_vertices(mesh, targets);
}

static tr_status widen_positions(tr_mesh *mesh) {
    tr_column *column = &mesh->file.layout.columns[TR_POSITION];
    double *wide;
    TR_TRY(TR_ALLOCATE(mesh->file.arena, wide, mesh->rows * column->width, mesh->file.error));
    for (int64_t i = 0; i < mesh->rows * column->width; i++)
        wide[i] = tr_type_load(column->type, mesh->columns[TR_POSITION], i);
    tr_arena_drop(mesh->file.arena, mesh->columns[TR_POSITION]);
    mesh->columns[TR_POSITION] = wide;
    column->type = TR_FLOAT64;
    return TR_OK;
}

static void keep_shared_columns(tr_mesh *mesh, const tr_mesh *part) {
    tr_layout *layout = &mesh->file.layout;
    int kept = 1;
    tr_join_metadata(layout, mesh->file.part.path, &part->file);
    for (int i = 1; i < part->file.layout.column_count; i++)
        if (tr_layout_find(layout, part->file.layout.columns[i].name) < 0)
            tr_warn_of_unshared_column(mesh->file.warnings, part->file.layout.columns[i].name,
                                       mesh->file.part);
    for (int i = 1; i < layout->column_count; i++) {
        const tr_column column = layout->columns[i];
        const int other = tr_layout_find(&part->file.layout, column.name);
        if (other < 0 || part->file.layout.columns[other].type != column.type ||
            part->file.layout.columns[other].width != column.width) {
            tr_warn_of_unshared_column(mesh->file.warnings, column.name, part->file.part);
            continue;
        }
        layout->columns[kept] = column;
        mesh->columns[kept++] = mesh->columns[i];
    }
    layout->column_count = kept;
}

tr_status tr_mesh_join(tr_mesh *mesh, const tr_mesh *part) {
    tr_layout *layout = &mesh->file.layout;
    const tr_column *mine = layout->columns, *theirs = part->file.layout.columns;
    if (mine->width != theirs->width)
        return TR_REJECT(mesh->file.error, "file", "%s is %d-D and %s is %d-D; read them apart",
                         mesh->file.part.path, mine->width, part->file.part.path, theirs->width);
    if (mine->type != theirs->type)
        TR_TRY(widen_positions(mesh));
    keep_shared_columns(mesh, part);
    TR_TRY(tr_mesh_allocate(mesh, mesh->rows + part->rows));
    for (int i = 0; i < layout->column_count; i++) {
        const int other = tr_layout_find(&part->file.layout, mine[i].name);
        const int64_t bytes = tr_column_bytes(&mine[i]);
        void *to = (char *)mesh->columns[i] + mesh->rows * bytes;
        if (mine[i].type == theirs[other].type)
            memcpy(to, part->columns[other], (size_t)(part->rows * bytes));
        else
            for (int64_t k = 0; k < part->rows * mine[i].width; k++)
                ((double *)to)[k] = tr_type_load(theirs[other].type, part->columns[other], k);
    }
    for (tr_element kind = TR_LINES; kind < TR_ELEMENT_KINDS; kind++) {
        tr_indices *list = &mesh->elements[kind];
        const tr_indices *more = &part->elements[kind];
        TR_TRY(tr_mesh_add_indices(mesh, list, more->values, more->count));
        for (int64_t i = list->count - more->count; i < list->count; i++)
            list->values[i] += mesh->rows;
        layout->has_elements[kind] |= part->file.layout.has_elements[kind];
    }
    mesh->rows += part->rows;
    return TR_OK;
}
