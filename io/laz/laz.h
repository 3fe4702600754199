// LAZ is LAS with its points compressed. io/las deals with all else, and calls these for the
// points.
#pragma once

#include "io/las/metadata.h"
#include "io/output/writer.h"

typedef struct tr_laz_reader tr_laz_reader;

// Finds the chunks, and sets the file's footprint.
tr_status tr_laz_open(tr_cloud_file *file, const tr_file *source, const tr_las_metadata *metadata,
                      const tr_schema *schema, tr_laz_reader **reader);

// Decodes the chunks that hold these rows, on every thread.
tr_status tr_laz_read(tr_laz_reader *reader, tr_cloud_file *file, const tr_cloud_rows *rows);

// Adds the record that announces compression, or refuses points that LAZ cannot take.
tr_status tr_laz_announce(tr_output *output, tr_las_metadata *metadata);

// Replaces the packed points of a file with their chunks and table, and leaves `stream` after
// those.
tr_status tr_laz_compress(tr_output *output, const tr_las_header *header, const char *target,
                          FILE *stream);
