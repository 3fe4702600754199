#include "pipeline/config/quantity.h"

#include <stdio.h>

tr_quantity tr_quantity_of_column(const tr_layout *layout, int column) {
    const tr_column *found = &layout->columns[column];
    return (tr_quantity){column, (int32_t)found->type, found->width,
                         found->width > 1 ? TR_MAGNITUDE : 0};
}

bool tr_quantity_find(const tr_layout *layout, const char *name, tr_quantity *quantity) {
    int column = tr_layout_find(layout, name);
    if (column < 0 && strcmp(name, "speed") == 0)
        column = tr_layout_find(layout, "velocity");
    if (column >= 0) {
        *quantity = tr_quantity_of_column(layout, column);
        return true;
    }
    const char *dot = strrchr(name, '.'), *axis = dot ? dot + 1 : name;
    if (axis[0] < 'x' || axis[0] > 'z' || axis[1] != '\0')
        return false;
    char owner[256] = "position";
    if (dot)
        snprintf(owner, sizeof owner, "%.*s", (int)(dot - name), name);
    column = tr_layout_find(layout, owner);
    if (column < 0)
        return false;
    *quantity = tr_quantity_of_column(layout, column);
    quantity->component = axis[0] - 'x';
    return quantity->component < quantity->width;
}
