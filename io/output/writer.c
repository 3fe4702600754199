#include "io/output/writer.h"

#include <stdio.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"

extern const tr_writer tr_result_writer, tr_vtkhdf_writer, tr_ply_writer, tr_las_writer,
    tr_pcd_writer, tr_csv_writer, tr_netcdf_writer;

static const struct {
    const char *extension;
    const tr_writer *writer;
} formats[] = {
    {".h5", &tr_result_writer}, {".hdf5", &tr_result_writer}, {".vtkhdf", &tr_vtkhdf_writer},
    {".ply", &tr_ply_writer},   {".las", &tr_las_writer},     {".laz", &tr_las_writer},
    {".pcd", &tr_pcd_writer},   {".csv", &tr_csv_writer},     {".nc", &tr_netcdf_writer},
};

tr_status tr_writer_find(const char *path, const tr_writer **writer, tr_error *error) {
    const char *extension = strrchr(path, '.');
    for (int i = 0; extension && i < TR_COUNT(formats); i++) {
        *writer = formats[i].writer;
        if (strcasecmp(extension, formats[i].extension) == 0)
            return TR_OK;
    }
    tr_error_set(error, NULL, "the name %s does not say which format to write; end it in", path);
    for (int i = 0; i < TR_COUNT(formats); i++)
        tr_error_append(error, "%s %s",
                        i == 0                      ? ""
                        : i + 1 < TR_COUNT(formats) ? ","
                                                    : " or",
                        formats[i].extension);
    return TR_INVALID;
}

tr_status tr_output_require_points(const tr_output *output, const char *format) {
    const tr_item *item = &output->items[0];
    if (item->layout->kind == TR_FIELD || tr_layout_dimensions(item->layout) > 3)
        return TR_REJECT(output->error, "data",
                         "%s holds points in up to 3-D, which '%s' is not; write it to .h5", format,
                         item->name);
    if (item->layout->kind == TR_MESH)
        tr_say(output->warnings, "%s holds the points of '%s' but not how they connect", format,
               item->name);
    return TR_OK;
}

tr_status tr_output_open_frame(tr_output *output, int64_t frame, const char **target,
                               FILE **stream) {
    *target = output->target;
    if (output->items[0].layout->series.count > 0)
        TR_TRY(tr_frame_path(output->outputs.arena, output->target, frame, target, output->error));
    return tr_atomic_files_open(&output->outputs, *target, stream, output->error);
}

tr_status tr_output_rename(tr_output *output, const char *name, const char *forbidden,
                           const char **renamed) {
    *renamed = name;
    if (!strpbrk(name, forbidden))
        return TR_OK;
    char *copy;
    TR_TRY(TR_ALLOCATE(output->outputs.arena, copy, (int64_t)strlen(name) + 1, output->error));
    for (size_t i = 0; name[i]; i++)
        copy[i] = strchr(forbidden, name[i]) ? '_' : name[i];
    tr_say(output->warnings, "%s cannot have a column named '%s', so it is '%s' there",
           output->target, name, copy);
    *renamed = copy;
    return TR_OK;
}

const char *tr_component_suffix(char text[16], const tr_column *column, int component) {
    text[0] = '\0';
    if (column->width > 3)
        snprintf(text, 16, "_%d", component);
    else if (column->width > 1 || column->is_vector)
        snprintf(text, 16, "_%s", tr_axis_name(component));
    return text;
}
