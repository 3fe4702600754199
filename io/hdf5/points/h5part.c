// H5Part: a group `Step#N` for each step, with a 1-D dataset for each column.
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"

static const char step_prefix[] = "Step#";

// `dataset` may list the axes by their names within a step. A path names one step instead.
static bool claims(tr_hdf5_cloud *cloud) {
    tr_numbered *steps;
    int64_t count;
    for (int i = 0; i < cloud->dataset.count; i++)
        if (strchr(cloud->dataset.values[i], '/') ||
            tr_hdf5_cloud_has(cloud, cloud->dataset.values[i]))
            return false;
    return tr_hdf5_cloud_list_numbered(cloud, "", step_prefix, &steps, &count) == TR_OK &&
           count > 0;
}

// A step with no particles may have no datasets, though H5Block may have put fields in it.
static bool is_without_particles(tr_texts members) {
    return members.count == 0 || (members.count == 1 && strcmp(*members.values, "Block") == 0);
}

static tr_status find_axes(tr_hdf5_cloud *cloud, const tr_numbered *steps, int64_t count) {
    const tr_hdf5_input *input = &cloud->input;
    tr_texts names = {0};
    const char **axes;
    for (int64_t i = 0; is_without_particles(names) && i < count; i++)
        TR_TRY(tr_hdf5_list_group(input, input->arena, steps[i].path, &names));
    TR_TRY(TR_ALLOCATE(input->arena, axes, 3, input->error));
    cloud->position = (tr_texts){tr_hdf5_pick_axes(names, axes), axes};
    if (cloud->position.count > 0)
        return TR_OK;
    tr_error_set(input->error, "dataset",
                 "the steps of %s have no x and y; list the axes in 'dataset'", input->path);
    tr_error_suggest(input->error, "", names.values, names.count);
    return TR_INVALID;
}

static tr_status count_rows(tr_hdf5_cloud *cloud, const char *step, int64_t *rows) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = &cloud->input;
    tr_hdf5_array array;
    tr_texts names;
    const char *path;
    TR_TRY(tr_hdf5_list_group(input, &scratch, step, &names));
    if (is_without_particles(names))
        return TR_OK;
    TR_TRY(tr_hdf5_join(&scratch, step, *cloud->position.values, &path, input->error));
    TR_TRY(tr_blame(input->error, "dataset", tr_hdf5_open_array(input, &scratch, path, &array)));
    *rows = array.lengths[0];
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    static const char *const time_names[] = {"time", "Time", "TimeValue", "TIME"};
    tr_numbered *steps;
    int64_t count;
    TR_TRY(tr_hdf5_cloud_list_numbered(cloud, "", step_prefix, &steps, &count));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, count));
    cloud->position = cloud->dataset;
    if (cloud->position.count == 0)
        TR_TRY(find_axes(cloud, steps, count));
    for (int64_t i = 0; i < count; i++) {
        tr_cloud_frame *frame = &cloud->frames[i];
        cloud->frame_groups[i] = steps[i].path;
        frame->time = steps[i].number;
        for (int k = 0; k < TR_COUNT(time_names); k++)
            frame->time =
                tr_hdf5_get_number(&cloud->input, steps[i].path, time_names[k], frame->time);
        TR_TRY(count_rows(cloud, steps[i].path, &frame->rows));
    }
    return TR_OK;
}

const tr_convention tr_h5part_convention = {
    .name = "H5Part", .claims = claims, .find_frames = find_frames};
