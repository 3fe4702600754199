// What makes a LAS file LAZ, beside its chunks: a record that says how the points are compressed,
// and after them a table of the chunks. COPC is LAZ whose chunks are the nodes of an octree.
#pragma once

#include "io/las/metadata.h"

// Where a chunk starts.
typedef struct {
    int64_t row, offset;
} tr_laz_chunk;

typedef struct {
    int64_t count;
    tr_laz_chunk *chunks; // and one more, where the last ends
    int64_t most_rows, most_bytes;
} tr_laz_table;

// Refuses a compression that there is no codec for, and finds the chunks.
tr_status tr_laz_table_read(tr_cloud_file *file, const tr_file *source,
                            const tr_las_metadata *metadata, tr_laz_table *table);

// The bytes of the table, for chunks that all have the record's number of points but the last.
tr_status tr_laz_table_encode(tr_arena *arena, const tr_laz_table *table, uint8_t **bytes,
                              int64_t *size, tr_error *error);

tr_status tr_laz_record_make(tr_arena *arena, const tr_las_header *header, int64_t chunk_rows,
                             tr_las_vlr *record, tr_error *error);
