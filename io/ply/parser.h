// PLY, as text or in either byte order: the header, then the items of each element in turn.
#pragma once

#include "io/points/schema.h"
#include "io/text/scanner.h"

typedef struct {
    const char *name;
    tr_type type, length_type;
    bool is_list;
} tr_ply_property;

typedef struct {
    const char *name;
    int64_t count;
    int property_count;
    tr_ply_property *properties;
    tr_schema schema; // the properties that are not lists
} tr_ply_element;

enum { TR_PLY_MOST_ELEMENTS = 64 };

typedef struct {
    tr_scanner *in; // just past the header, once opened
    bool is_text, is_big_endian;
    const char *crs; // from a comment; or NULL
    double time;     // likewise; or NaN
    int64_t header_lines;
    int element_count;
    tr_ply_element elements[TR_PLY_MOST_ELEMENTS];
    tr_ply_element *vertices;
} tr_ply;

// The values of one list property.
typedef struct {
    const tr_ply_property *property;
    int64_t *values;
    int64_t count, capacity;
} tr_ply_list;

bool tr_ply_recognise(tr_scanner *in);

// Reads the header into a zeroed `ply`, which lives in the scanner's arena.
tr_status tr_ply_open(tr_scanner *in, tr_ply *ply);

const char *tr_ply_format_name(const tr_ply *ply);

// Reads the next item: its scalars into `record` and one of its lists into `list`. Either may be
// NULL.
tr_status tr_ply_read_item(const tr_ply *ply, const tr_ply_element *element, char *record,
                           tr_ply_list *list);

// Reads the next `count` vertices into the wanted `columns`.
tr_status tr_ply_read_vertices(const tr_ply *ply, const tr_layout *layout, int64_t count,
                               void *const *columns);

tr_status tr_ply_skip(const tr_ply *ply, const tr_ply_element *element, int64_t count);

// After the last item: a text file must end there, or its header has miscounted.
tr_status tr_ply_finish(const tr_ply *ply);
