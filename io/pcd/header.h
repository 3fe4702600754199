// The header of PCD, the Point Cloud Library's format, in versions 0.5 to 0.7.
#pragma once

#include "io/points/text_header.h"

typedef enum { TR_PCD_BINARY, TR_PCD_ASCII, TR_PCD_COMPRESSED } tr_pcd_encoding;
#define TR_PCD_ENCODING_NAMES "binary", "ascii", "binary_compressed"

typedef struct {
    const char *name; // "_" is padding
    tr_type type;
    int count;
    int offset; // in a record
} tr_pcd_field;

typedef struct {
    tr_pcd_field *fields;
    int field_count, record_bytes;
    int64_t points;
    tr_pcd_encoding encoding;
    bool has_viewpoint; // other than the origin, unturned
    const char *crs;    // or NULL
    double time;        // or NaN
} tr_pcd_header;

static inline int tr_pcd_field_bytes(const tr_pcd_field *field) {
    return field->count * tr_type_size(field->type);
}

// 'I', 'U' or 'F'.
static inline char tr_pcd_type_letter(tr_type type) {
    return (char)(*tr_type_name(type) - 'a' + 'A');
}

bool tr_pcd_recognise(tr_scanner *in);

// Leaves the scanner just past the header.
tr_status tr_pcd_read_header(tr_scanner *in, tr_pcd_header *header);
