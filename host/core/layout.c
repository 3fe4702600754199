#include "host/core/layout.h"

#include <string.h>

const char *tr_axis_name(int axis) {
    return axis == 0 ? "x" : axis == 1 ? "y" : "z";
}

const char *tr_kind_name(tr_kind kind) {
    switch (kind) {
    case TR_POINTS:
        return "points";
    case TR_MESH:
        return "a mesh";
    case TR_FIELD:
        return "a field";
    default:
        return "nothing";
    }
}

const char *tr_element_name(tr_element element) {
    static const char *const names[TR_ELEMENT_KINDS] = {"lines", "triangles", "tets"};
    return names[element];
}

tr_layout tr_layout_of_points(tr_type type, int dimensions) {
    return (tr_layout){
        .kind = TR_POINTS,
        .column_count = 1,
        .columns = {{"position", type, dimensions, .is_vector = true}},
        .most_rows = TR_UNKNOWN_ROWS,
    };
}

int64_t tr_layout_row_bytes(const tr_layout *layout) {
    int64_t bytes = 0;
    for (int i = 0; i < layout->column_count; i++)
        bytes += tr_column_bytes(&layout->columns[i]);
    return bytes;
}

int tr_layout_find(const tr_layout *layout, const char *name) {
    for (int i = 0; i < layout->column_count; i++)
        if (strcmp(layout->columns[i].name, name) == 0)
            return i;
    return -1;
}

tr_status tr_layout_require(const tr_layout *layout, const char *name, const char *key, int *index,
                            tr_error *error) {
    *index = tr_layout_find(layout, name);
    if (*index >= 0)
        return TR_OK;
    const char *names[TR_MOST_COLUMNS];
    for (int i = 0; i < layout->column_count; i++)
        names[i] = layout->columns[i].name;
    tr_error_set(error, key, "the input has no column '%s'", name);
    tr_error_suggest(error, name, names, layout->column_count);
    if (layout->kind == TR_POINTS && layout->column_count == 1)
        tr_error_append(error, ", or list it in the reader's 'columns'");
    return TR_INVALID;
}

tr_status tr_layout_put(tr_layout *layout, tr_column column, tr_error *error) {
    int index = tr_layout_find(layout, column.name);
    if (index < 0 && layout->column_count == TR_MOST_COLUMNS)
        return TR_FAIL(error, TR_INVALID, "'%s' is one more than the %d columns that data can have",
                       column.name, TR_MOST_COLUMNS);
    if (index < 0)
        index = layout->column_count++;
    layout->columns[index] = column;
    layout->mass_is_mean &= strcmp(column.name, "mass") != 0;
    return TR_OK;
}
