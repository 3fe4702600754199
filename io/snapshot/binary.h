// Snapshots that are arrays of binary records, with a type of particle after another. A format says
// where the records are, and binary_reader.c makes a reader of that.
#pragma once

#include "io/points/schema.h"

enum { TR_BINARY_TYPES = 6, TR_MOST_BINARY_ARRAYS = 64 };

typedef struct {
    tr_cloud_file *file;
    const tr_file *source;
    const struct tr_binary_format *format;

    // Set by the format's `read_header`.
    bool is_big_endian;
    int64_t counts[TR_BINARY_TYPES], totals[TR_BINARY_TYPES]; // in this file, and in all
    double masses[TR_BINARY_TYPES]; // where a type's are all the same; or 0
    int64_t file_count;
    tr_cloud_frame frame; // all but its rows

    // Filled through the functions below.
    int type, array_count;
    tr_record_array arrays[TR_MOST_BINARY_ARRAYS];
    tr_schema schemas[TR_MOST_BINARY_ARRAYS];
    int constant_mass, derived_length, type_column; // columns that are not stored; or 0
} tr_binary_snapshot;

typedef struct tr_binary_format {
    bool (*recognises)(const uint8_t *head, int64_t length);
    tr_status (*read_header)(tr_binary_snapshot *snapshot);
    tr_status (*add_arrays)(
        tr_binary_snapshot *snapshot); // of `snapshot->type`, positions among them
} tr_binary_format;

extern const tr_binary_format tr_gadget_format, tr_tipsy_format;

// A value of the header, in the file's byte order.
double tr_binary_load(const void *bytes, tr_type type, bool is_big_endian);

// Starts an array of the type's records at `offset`, and adds the next `width` values of a record
// to it.
tr_status tr_binary_add_array(tr_binary_snapshot *snapshot, int64_t offset);
tr_status tr_binary_add_values(tr_binary_snapshot *snapshot, const char *name, tr_type type,
                               int width);
