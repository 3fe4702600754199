// The filter for a ball to each label: lets go of the rows that are well inside their group's ball.
#pragma once

#include "kernels/common/column_math.h"

typedef enum { TR_LABELLED, TR_UNLABELLED, TR_MISLABELLED } tr_labelling;

// A negative label or NaN means no group. Floats must be whole numbers. With no labels, all are 0.
TR_MATH tr_labelling tr_label_load(tr_type type, const TR_GLOBAL void *labels, int64_t row,
                                   uint64_t *label) {
    if (!labels) {
        *label = 0;
        return TR_LABELLED;
    }
    if (type == TR_FLOAT32 || type == TR_FLOAT64) {
        const double value = tr_type_load(type, labels, row);
        if (!(value >= 0))
            return TR_UNLABELLED;
        *label = value < 0x1p63 ? (uint64_t)value : 0;
        return (double)*label == value ? TR_LABELLED : TR_MISLABELLED;
    }
    const int64_t value = tr_type_load_integer(type, labels, row);
    *label = (uint64_t)value;
    return value >= 0 || type == TR_UINT64 ? TR_LABELLED : TR_UNLABELLED;
}

// The periodic image of x that is nearest to `anchor`. A period of 0 is an open axis.
TR_MATH double tr_image_near(double x, double anchor, double period) {
    return period > 0 && fabs(x - anchor) > period / 2
               ? x - period * floor((x - anchor) / period + 0.5)
               : x;
}

TR_MATH bool tr_is_outside_box(double x, double period) {
    return period > 0 && fabs(x - period / 2) > 1.01 * period;
}

// How a group's record starts. Records are a whole number of doubles long.
typedef struct {
    uint64_t label;
    double cut;       // a row with a square up to this may be let go; -1 for none
    double anchor[3]; // rows are taken at their images nearest to this
} tr_group_head;

typedef struct {
    double period[3];
    int64_t first; // within the batch
    int32_t rows, dimensions, position_type, label_type;
    int32_t record_doubles, center_at; // the length of a record, and where its centre starts
    int32_t table_bits;
    int32_t lists_unknown; // rows whose label has no record
} tr_group_slice;

TR_MATH const TR_GLOBAL tr_group_head *tr_group_at(const TR_GLOBAL double *records,
                                                   int64_t record_doubles, int64_t index) {
    return (const TR_GLOBAL tr_group_head *)(records + index * record_doubles);
}

// The place of a label in a table of record numbers plus one, or else the empty place for it.
TR_MATH uint32_t tr_group_find(const TR_GLOBAL uint32_t *table, int bits,
                               const TR_GLOBAL double *records, int64_t record_doubles,
                               uint64_t label) {
    uint32_t place = (uint32_t)(label * 0x9e3779b97f4a7c15UL >> (64 - bits));
    while (table[place] && tr_group_at(records, record_doubles, table[place] - 1)->label != label)
        place = (place + 1) & ((1U << bits) - 1);
    return place;
}

enum { TR_ROW_IGNORED = -2, TR_ROW_LISTED = -1 };

TR_MATH double tr_axis_square(double x, double anchor, double period, double center) {
    const double difference = tr_image_near(x, anchor, period) - center;
    return tr_is_outside_box(x, period) ? INFINITY : difference * difference;
}

// One of the two outcomes above, or the record of the group that lets the row go. Anything amiss is
// listed, for the host to report.
TR_MATH int32_t tr_group_classify(tr_group_slice slice, const TR_GLOBAL void *positions,
                                  const TR_GLOBAL void *labels, const TR_GLOBAL uint32_t *table,
                                  const TR_GLOBAL double *records, int64_t row) {
    uint64_t label = 0;
    const tr_labelling labelling = tr_label_load((tr_type)slice.label_type, labels, row, &label);
    if (labelling != TR_LABELLED)
        return labelling == TR_UNLABELLED ? TR_ROW_IGNORED : TR_ROW_LISTED;
    const int32_t index =
        (int32_t)
            table[tr_group_find(table, slice.table_bits, records, slice.record_doubles, label)] -
        1;
    if (index < 0)
        return slice.lists_unknown ? TR_ROW_LISTED : TR_ROW_IGNORED;

    const TR_GLOBAL tr_group_head *group = tr_group_at(records, slice.record_doubles, index);
    const TR_GLOBAL double *center = (const TR_GLOBAL double *)group + slice.center_at;
    const tr_type type = slice.position_type == TR_FLOAT32 ? TR_FLOAT32 : TR_FLOAT64;
    const int64_t start = row * slice.dimensions;
    double square = 0;
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; axis++)
        if (axis < slice.dimensions)
            square += tr_axis_square(tr_type_load(type, positions, start + axis),
                                     group->anchor[axis], slice.period[axis], center[axis]);
    for (int axis = 3; axis < slice.dimensions; axis++)
        square += tr_axis_square(tr_type_load(type, positions, start + axis), 0, 0, center[axis]);
    return square <= group->cut ? index : TR_ROW_LISTED;
}
