// Formats that store a point as one record of named scalars (LAS, PLY, text once it is parsed), and
// how those scalars become columns.
#pragma once

#include "io/input/file.h"
#include "io/points/reader.h"

enum { TR_MOST_SLOTS = 16384, TR_NO_COLUMN = -1 };

// Room for a value of any type, aligned for tr_type_load.
typedef union {
    int16_t int16;
    int32_t int32;
    int64_t int64;
    uint64_t uint64;
    float float32;
    double float64;
} tr_scalar;

static inline tr_scalar tr_scalar_at(tr_type type, const void *bytes) {
    tr_scalar value = {.int64 = 0};
    memcpy(&value, bytes, (size_t)tr_type_size(type));
    return value;
}

// One scalar of a record.
typedef struct {
    const char *name;
    tr_type type;         // as stored: little-endian, at any alignment
    int offset;           // in the record
    int shift, bits;      // if `bits` is set, the value is only these bits of a uint8
    double scale, origin; // if `scale` is set, the value is stored x scale + origin
    bool has_no_data;     // a stored `no_data` stands for a missing value
    double no_data;
    int run;               // if set, this many slots from here on are one column
    int column, component; // where it goes; set by tr_schema_map_columns
    bool is_hidden;        // so it goes nowhere
} tr_schema_slot;

typedef struct {
    tr_schema_slot *slots;
    int count;
    int record_bytes;
    bool is_big_endian; // in the file; only tr_record_array_read heeds this
} tr_schema;

// Adds a slot at the end of the record. `slots` must have room.
tr_schema_slot *tr_schema_add(tr_schema *schema, const char *name, tr_type type);

// The axis that a name such as "X", "Northing (m)" or "lon" stands for, or -1.
int tr_axis_of_name(const char *name);

// Whether the names of x and y are those of longitude and latitude.
bool tr_names_are_geographic(const char *x, const char *y);

// Whether the request lists this column, in any letter case.
bool tr_request_names(const tr_cloud_request *request, const char *name);

// Fills in `file->layout`. The position is the slots that the request names, or else `usual_axes`,
// or if there are none the slots whose names say so. Runs such as `nx ny nz`, `v_x v_y` and `w_0`
// to `w_9` become one column each.
tr_status tr_schema_map_columns(tr_schema *schema, tr_texts usual_axes, tr_cloud_file *file);

// Copies `count` records into the wanted `columns`, from row `row` on.
void tr_schema_unpack(const tr_schema *schema, const tr_layout *layout, const char *records,
                      int64_t count, void *const *columns, int64_t row);

// Records that lie in a file just as their schema says.
typedef struct {
    const tr_file *file;
    int64_t offset;
    const tr_schema *schema;
} tr_record_array;

// Reads and unpacks them on every thread, a small block at a time.
tr_status tr_record_array_read(const tr_record_array *run, tr_cloud_file *file,
                               const tr_cloud_rows *rows);
