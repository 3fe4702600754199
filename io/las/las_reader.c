// Points from LAS and LAZ. Positions are stored x scale + offset in float64, and attributes keep
// their types.
#include "io/las/crs.h"
#include "io/las/metadata.h"
#include "io/laz/laz.h"
#include "io/points/convert.h"

typedef struct {
    tr_schema schema;
    tr_record_array run;
    tr_laz_reader *compressed; // or NULL
} las_cloud;

static bool recognises(const char *path, const uint8_t *head, int64_t length) {
    (void)path;
    return length >= 4 && memcmp(head, "LASF", 4) == 0;
}

static tr_status open_cloud(tr_cloud_file *file, void *state) {
    static const char *const axes[] = {"x", "y", "z"};
    las_cloud *cloud = state;
    const tr_file *source;
    tr_las_metadata *metadata;
    TR_TRY(tr_file_open(file->arena, file->part.path, &source, file->error));
    TR_TRY(TR_ALLOCATE(file->arena, metadata, 1, file->error));
    TR_TRY(tr_las_metadata_read(file, source, metadata));
    if (!file->request->has_own_crs)
        TR_TRY(tr_las_find_crs(file, metadata));
    const tr_las_header *header = &metadata->header;
    tr_status status = tr_las_metadata_schema(file->arena, metadata, &cloud->schema, file->error);
    if (status == TR_OK && cloud->schema.record_bytes > header->point_bytes)
        status = TR_FAIL(file->error, TR_FAILED, "a point needs %d bytes and has %d",
                         cloud->schema.record_bytes, header->point_bytes);
    if (status == TR_FAILED)
        tr_las_report_damage(file);
    TR_TRY(status);

    if (metadata->is_compressed)
        TR_TRY(tr_laz_open(file, source, metadata, &cloud->schema, &cloud->compressed));
    TR_TRY(tr_schema_map_columns(&cloud->schema, (tr_texts){3, axes}, file));
    file->layout.most_rows = (int64_t)header->count;
    file->layout.rows_are_exact = true;
    file->layout.crs = metadata->crs;
    file->layout.is_geographic = metadata->is_geographic;
    file->layout.las_metadata = metadata;
    if (header->point_format != 0 && header->point_format != 2)
        file->layout.gps_time =
            header->encoding & TR_LAS_HAS_ADJUSTED_TIME ? TR_GPS_ADJUSTED_TIME : TR_GPS_WEEK_TIME;
    cloud->run = (tr_record_array){source, header->points_offset, &cloud->schema};
    return tr_arena_format(file->arena, &file->format, file->error, "%s 1.%d, point format %d",
                           cloud->compressed ? "LAZ" : "LAS", header->minor, header->point_format);
}

static tr_status read_records(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    const las_cloud *cloud = state;
    return cloud->compressed ? tr_laz_read(cloud->compressed, file, rows)
                             : tr_record_array_read(&cloud->run, file, rows);
}

static tr_status read_cloud(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    const tr_schema *schema = &((las_cloud *)state)->schema;
    TR_TRY(read_records(file, state, rows));
    for (const tr_schema_slot *slot = schema->slots; slot < schema->slots + schema->count; slot++)
        if (slot->has_no_data && slot->column != TR_NO_COLUMN && rows->columns[slot->column])
            tr_mark_missing(&file->layout.columns[slot->column], slot->component,
                            slot->scale != 0 ? slot->no_data * slot->scale + slot->origin
                                             : slot->no_data,
                            rows->columns[slot->column], rows->count, file->warnings);
    return TR_OK;
}

const tr_reader tr_las_reader = {"LAS", sizeof(las_cloud), .recognises = recognises,
                                 .open = open_cloud, .read = read_cloud};
