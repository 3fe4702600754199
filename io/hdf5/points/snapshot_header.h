// What a snapshot says of its box and its SPH kernel, which each code records in its own way.
#pragma once

#include "io/hdf5/input.h"

typedef struct {
    const char *format;
    double period[3];
    int dimensions;
    const char *kernel; // as in tr_layout
    double gamma;       // the support radius over the stored smoothing length; NaN if unknown
} tr_snapshot_header;

tr_status tr_snapshot_header_read(const tr_hdf5_input *input, tr_snapshot_header *header);
