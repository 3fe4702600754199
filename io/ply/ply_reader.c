// The vertices of a PLY file as points.
#include "host/core/numbers.h"
#include "io/ply/parser.h"

typedef struct {
    tr_ply ply;
    tr_record_array run; // has a schema if the vertices can be read as they lie
    tr_cloud_frame frame;
    int64_t next_row; // of the scanner, or -1 if it is not among the vertices
} ply_cloud;

static tr_status examine(const char *path, bool *is_recognised, tr_error *error) {
    return tr_scanner_test(path, tr_ply_recognise, is_recognised, error);
}

static tr_status go_to_vertices(ply_cloud *cloud) {
    const tr_ply *ply = &cloud->ply;
    tr_scanner_rewind(ply->in);
    while (ply->in->line < ply->header_lines && ply->in->words.at)
        TR_TRY(tr_scanner_line(ply->in));
    for (const tr_ply_element *each = ply->elements; each < ply->vertices; each++)
        TR_TRY(tr_ply_skip(ply, each, each->count));
    cloud->next_row = 0;
    return TR_OK;
}

static tr_status open_cloud(tr_cloud_file *file, void *state) {
    ply_cloud *cloud = state;
    tr_ply *ply = &cloud->ply;
    const tr_file *source;
    tr_scanner *in;
    TR_TRY(tr_file_open(file->arena, file->part.path, &source, file->error));
    TR_TRY(tr_scanner_open(file->arena, source, &in, file->error));
    in->callbacks = file->callbacks;
    TR_TRY(tr_ply_open(in, ply));
    tr_schema *schema = &ply->vertices->schema;
    TR_TRY(tr_schema_map_columns(schema, (tr_texts){0}, file));
    file->format = tr_ply_format_name(ply);
    file->layout.crs = ply->crs;
    file->layout.most_rows = ply->vertices->count;
    file->layout.rows_are_exact = true;
    cloud->frame = (tr_cloud_frame){ply->time, .rows = ply->vertices->count};
    file->frames = &cloud->frame;
    cloud->next_row = -1;
    if (ply->is_text || ply->is_big_endian || schema->count < ply->vertices->property_count)
        return TR_OK;
    TR_TRY(go_to_vertices(cloud));
    cloud->run = (tr_record_array){source, tr_scanner_offset(in), schema};
    return TR_OK;
}

static tr_status read_cloud(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    ply_cloud *cloud = state;
    const tr_ply *ply = &cloud->ply;
    if (cloud->run.schema)
        return tr_record_array_read(&cloud->run, file, rows);
    if (cloud->next_row < 0 || cloud->next_row > rows->first_row)
        TR_TRY(go_to_vertices(cloud));
    const int64_t skipped = rows->first_row - cloud->next_row;
    cloud->next_row = -1;
    TR_TRY(tr_ply_skip(ply, ply->vertices, skipped));
    TR_TRY(tr_ply_read_vertices(ply, &file->layout, rows->count, rows->columns));
    if (rows->first_row + rows->count < ply->vertices->count) {
        cloud->next_row = rows->first_row + rows->count;
        return TR_OK;
    }
    for (const tr_ply_element *each = ply->vertices + 1; each < ply->elements + ply->element_count;
         each++)
        if (each->count > 0)
            return TR_OK;
    return tr_ply_finish(ply);
}

const tr_reader tr_ply_reader = {"PLY", sizeof(ply_cloud), .examine = examine, .open = open_cloud,
                                 .read = read_cloud};
