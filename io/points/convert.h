// Copying values between types and strides.
#pragma once

#include "host/core/type.h"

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

// The type for values of both: the wider one, or int64 or float64 if neither holds the other.
tr_type tr_type_join(tr_type a, tr_type b);
