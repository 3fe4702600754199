// Linear algebra on an OpenCL device, by CLBlast. The library is loaded on first use, since that
// takes longer than a small run. Only the scheduler's thread may call it.
#pragma once

#include "host/core/type.h"
#include "host/device/buffer.h"

// Rows of float32 or float64 within a buffer.
typedef struct {
    tr_buffer *values;
    tr_type type;
    int64_t first_row, rows, width;
} tr_blas_rows;

// The width of rows from which CLBlast is to take over from a stage's own kernel on this device.
int tr_blas_least_width(const tr_device *device);

// CLBlast counts elements in an int.
bool tr_blas_can_address(tr_blas_rows matrix);

// Sets products[i] to the dot product of row i with `vector`, and waits for that.
tr_status tr_blas_multiply(tr_context *context, tr_blas_rows matrix, tr_buffer *vector,
                           tr_buffer *products);

// The same for float32 matrices of `rows` x `width` and `width` x `columns`, row after row.
tr_status tr_blas_multiply_matrices(tr_context *context, tr_buffer *left, tr_buffer *right,
                                    int64_t rows, int64_t width, int64_t columns,
                                    tr_buffer *products);
