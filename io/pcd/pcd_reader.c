// Points from PCD. Text and binary files hold a record for each point. A compressed one holds one
// field after another, as a single stream of LZF.
#include <inttypes.h>
#include <lzf.h>

#include "host/core/numbers.h"
#include "io/pcd/header.h"

enum { BLOCK_BYTES = 256 << 10, GREATEST_LZF_RATIO = 88 }; // three bytes copy up to 264

typedef struct {
    tr_pcd_header header;
    tr_schema schema;
    tr_record_array records;
    tr_cloud_frame frame;

    tr_scanner *in;
    int64_t header_lines, next_row; // of text; -1 if the scanner is elsewhere

    uint32_t packed_bytes, unpacked_bytes;
    bool stores_padding;
    char *unpacked;
} pcd_cloud;

static tr_status examine(const char *path, bool *is_recognised, tr_error *error) {
    return tr_scanner_test(path, tr_pcd_recognise, is_recognised, error);
}

static bool is_padding(const tr_pcd_field *field) {
    return strcmp(field->name, "_") == 0;
}

// A colour is the bytes blue, green, red and alpha, whatever type the header gives them.
static void add_slots(tr_schema *schema, const tr_pcd_field *field) {
    static const char *const channels[] = {"red", "green", "blue", "alpha"};
    const bool has_alpha = strcmp(field->name, "rgba") == 0;
    const bool is_color = (has_alpha || strcmp(field->name, "rgb") == 0) && field->count == 1 &&
                          tr_type_size(field->type) == 4;
    for (int k = 0; is_color && k < 3 + has_alpha; k++)
        tr_schema_add(schema, channels[k], TR_UINT8)->offset = field->offset + (k < 3 ? 2 - k : k);
    for (int k = 0; !is_color && !is_padding(field) && k < field->count; k++)
        tr_schema_add(schema, field->name, field->type)->run = k == 0 ? field->count : 0;
    schema->record_bytes = field->offset + tr_pcd_field_bytes(field);
}

static tr_status list_slots(tr_cloud_file *file, pcd_cloud *cloud) {
    const tr_pcd_header *header = &cloud->header;
    TR_TRY(TR_ALLOCATE(file->arena, cloud->schema.slots, header->record_bytes, file->error));
    for (int i = 0; i < header->field_count; i++)
        add_slots(&cloud->schema, &header->fields[i]);
    return tr_schema_map_columns(&cloud->schema, (tr_texts){0}, file);
}

static tr_status open_compressed(tr_cloud_file *file, pcd_cloud *cloud) {
    const tr_pcd_header *header = &cloud->header;
    const tr_file *source = cloud->records.file;
    uint32_t sizes[2];
    TR_TRY(tr_file_read(source, cloud->records.offset, sizeof sizes, sizes, file->error));
    cloud->records.offset += (int)sizeof sizes;
    cloud->packed_bytes = sizes[0];
    cloud->unpacked_bytes = sizes[1];
    TR_TRY(tr_file_check_claim(source, cloud->records.offset, sizes[0], 1, "compressed bytes",
                               file->error));

    int64_t bytes = header->record_bytes;
    cloud->stores_padding = sizes[1] == tr_size_times(header->points, bytes);
    for (int i = 0; i < header->field_count && !cloud->stores_padding; i++)
        bytes -= is_padding(&header->fields[i]) ? tr_pcd_field_bytes(&header->fields[i]) : 0;
    if (sizes[1] != tr_size_times(header->points, bytes) ||
        sizes[1] > (int64_t)sizes[0] * GREATEST_LZF_RATIO)
        return TR_FAIL(file->error, TR_FAILED,
                       "%s is damaged: its compressed data cannot be the %" PRId64
                       " points that it claims; copy it again",
                       source->path, header->points);
    file->fixed_bytes = (int64_t)sizes[0] + sizes[1];
    return TR_OK;
}

static tr_status open_cloud(tr_cloud_file *file, void *state) {
    static const char *const formats[] = {"PCD, binary", "PCD, text", "PCD, compressed"};
    pcd_cloud *cloud = state;
    const tr_pcd_header *header = &cloud->header;
    const tr_file *source;
    TR_TRY(tr_file_open(file->arena, file->part.path, &source, file->error));
    TR_TRY(tr_scanner_open(file->arena, source, &cloud->in, file->error));
    cloud->in->callbacks = file->callbacks;
    TR_TRY(tr_pcd_read_header(cloud->in, &cloud->header));
    TR_TRY(list_slots(file, cloud));
    cloud->header_lines = cloud->in->line;
    cloud->records = (tr_record_array){source, tr_scanner_offset(cloud->in), &cloud->schema};
    cloud->frame = (tr_cloud_frame){header->time, .rows = header->points};
    file->frames = &cloud->frame;
    file->format = formats[header->encoding];
    file->layout.crs = header->crs;
    file->layout.most_rows = header->points;
    file->layout.rows_are_exact = true;
    if (header->has_viewpoint)
        tr_say(file->remarks, "VIEWPOINT is the sensor's pose, and does not move the points");
    if (header->encoding == TR_PCD_COMPRESSED)
        return header->points > 0 ? open_compressed(file, cloud) : TR_OK;
    return tr_file_check_claim(source, cloud->records.offset, header->points,
                               header->encoding == TR_PCD_ASCII ? 1 : header->record_bytes,
                               "points", file->error);
}

static tr_status scan_record(const pcd_cloud *cloud, char *record) {
    tr_scanner *in = cloud->in;
    TR_TRY(tr_scanner_next(in));
    if (!in->words.at)
        return TR_SCANNER_FAIL(in, "the file ends before its %" PRId64 " points do; copy it again",
                               cloud->header.points);
    for (int i = 0; i < cloud->header.field_count; i++) {
        const tr_pcd_field *field = &cloud->header.fields[i];
        const int bytes = tr_type_size(field->type);
        for (int k = 0; k < field->count; k++, record += bytes) {
            tr_scalar value;
            TR_TRY(tr_scalar_scan(in, field->type, &value));
            memcpy(record, &value, (size_t)bytes);
        }
    }
    if (!tr_span_is_empty(tr_span_trim(in->words)))
        return TR_SCANNER_FAIL(
            in, "this point has more values than FIELDS and COUNT say; mend the header");
    return TR_OK;
}

static tr_status go_to_row(pcd_cloud *cloud, int64_t row) {
    tr_scanner *in = cloud->in;
    int64_t at = cloud->next_row;
    cloud->next_row = -1;
    if (at < 0 || at > row) {
        tr_scanner_rewind(in);
        for (int64_t line = 0; line < cloud->header_lines; line++)
            TR_TRY(tr_scanner_line(in));
        at = 0;
    }
    for (; at < row; at++)
        TR_TRY(tr_scanner_next(in));
    return TR_OK;
}

static tr_status read_text(tr_cloud_file *file, pcd_cloud *cloud, const tr_cloud_rows *rows) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t bytes = cloud->header.record_bytes, step = tr_divide_up(BLOCK_BYTES, bytes);
    char *block;
    TR_TRY(TR_ALLOCATE(&scratch, block, TR_MIN(step, rows->count) * bytes, file->error));
    TR_TRY(go_to_row(cloud, rows->first_row));
    for (int64_t row = 0; row < rows->count; row += step) {
        const int64_t count = TR_MIN(step, rows->count - row);
        for (int64_t i = 0; i < count; i++)
            TR_TRY(scan_record(cloud, block + i * bytes));
        tr_schema_unpack(&cloud->schema, &file->layout, block, count, rows->columns, row);
    }
    if (rows->first_row + rows->count < cloud->header.points) {
        cloud->next_row = rows->first_row + rows->count;
        return TR_OK;
    }
    TR_TRY(tr_scanner_next(cloud->in));
    if (cloud->in->words.at && *cloud->in->words.at)
        return TR_SCANNER_FAIL(cloud->in,
                               "there are more rows than the header's %" PRId64 " POINTS; mend it",
                               cloud->header.points);
    return TR_OK;
}

static tr_status decompress(tr_cloud_file *file, pcd_cloud *cloud) {
    TR_SCOPED tr_arena scratch = {0};
    char *packed, *unpacked;
    TR_TRY(TR_ALLOCATE(&scratch, packed, cloud->packed_bytes, file->error));
    TR_TRY(TR_ALLOCATE(file->arena, unpacked, cloud->unpacked_bytes, file->error));
    TR_TRY(tr_file_read(cloud->records.file, cloud->records.offset, cloud->packed_bytes, packed,
                        file->error));
    if (lzf_decompress(packed, cloud->packed_bytes, unpacked, cloud->unpacked_bytes) !=
        cloud->unpacked_bytes)
        return TR_FAIL(file->error, TR_FAILED,
                       "%s is damaged: its points do not decompress; copy it again",
                       file->part.path);
    cloud->unpacked = unpacked;
    return TR_OK;
}

// Each field is an array of records that have only its slots.
static tr_status read_compressed(tr_cloud_file *file, pcd_cloud *cloud, const tr_cloud_rows *rows) {
    if (!cloud->unpacked)
        TR_TRY(decompress(file, cloud));
    const tr_schema_slot *slot = cloud->schema.slots, *end = slot + cloud->schema.count;
    const char *values = cloud->unpacked;
    for (int i = 0; i < cloud->header.field_count; i++) {
        const tr_pcd_field *field = &cloud->header.fields[i];
        const int bytes = tr_pcd_field_bytes(field);
        for (; slot < end && slot->offset < field->offset + bytes; slot++) {
            tr_schema_slot own = *slot;
            own.offset -= field->offset;
            tr_schema_unpack(&(tr_schema){&own, 1, .record_bytes = bytes}, &file->layout,
                             values + rows->first_row * bytes, rows->count, rows->columns, 0);
        }
        if (cloud->stores_padding || !is_padding(field))
            values += cloud->header.points * bytes;
    }
    return TR_OK;
}

static tr_status read_cloud(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    pcd_cloud *cloud = state;
    switch (cloud->header.encoding) {
    case TR_PCD_ASCII:
        return read_text(file, cloud, rows);
    case TR_PCD_COMPRESSED:
        return read_compressed(file, cloud, rows);
    default:
        return tr_record_array_read(&cloud->records, file, rows);
    }
}

const tr_reader tr_pcd_reader = {"PCD", sizeof(pcd_cloud), .examine = examine, .open = open_cloud,
                                 .read = read_cloud};
