// Copying values between types and strides.
#pragma once

#include "host/core/layout.h"
#include "host/core/notes.h"

// Rows of values that lie side by side, at any alignment. With a stride of 0, one row serves for
// all.
typedef struct {
    tr_type type;
    void *values;
    int64_t stride; // in bytes, from row to row
} tr_strided;

typedef struct {
    tr_strided to, from; // `to` is aligned, unless this is a plain copy
    int64_t rows;
    int width;
    double scale; // 1, unless `to` is a float type
    bool adds;    // to what is there, which must be a float type
} tr_conversion;

// Returns false if a 64-bit integer was too long for float64.
bool tr_convert(const tr_conversion *job, int threads);

// Turns a value that stands for no data into NaN, in one component of a column. A column of
// integers has no NaN, and stays one so that it can serve as a label; it gets a warning.
void tr_mark_missing(const tr_column *column, int component, double missing, void *values,
                     int64_t rows, tr_logger warnings);

// The type for values of both: the wider one, or int64 or float64 if neither holds the other.
tr_type tr_type_join(tr_type a, tr_type b);
