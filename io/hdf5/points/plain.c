// Any HDF5 file: the positions are the datasets that the user names, or the only ones that could
// be.
#include <inttypes.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"
#include "io/points/schema.h"

// 3 x 10 is as likely to be 3 points as 10. 3 x 1000 is hardly 3, and 3 x 20000 cannot be.
enum { LONGEST_IN_DOUBT = 32 };

static bool claims(tr_hdf5_cloud *cloud) {
    (void)cloud;
    return true;
}

static tr_status list_choices(tr_hdf5_cloud *cloud, tr_choices *choices) {
    return tr_hdf5_cloud_search(cloud, "", choices);
}

// Turns one name for a group or a compound dataset into the records within it.
static tr_status look_inside(tr_hdf5_cloud *cloud, tr_texts *records) {
    TR_SCOPED tr_arena scratch = {0};
    const char *path = records->count == 0 ? "" : records->values[0];
    tr_choices choices = {0};
    tr_hdf5_array *array;
    const tr_hdf5_member *member;
    if (records->count > 1)
        return TR_OK;
    TR_TRY(tr_column_map_open(&cloud->map, path, &array, &member));
    if (path[0] && array && (member || !array->is_compound))
        return TR_OK;
    TR_TRY(tr_hdf5_cloud_search(cloud, path, &choices));
    if (choices.count > 0 || !array || !path[0])
        return tr_hdf5_cloud_choose(cloud, &choices, records);
    tr_texts names;
    TR_TRY(tr_hdf5_cloud_list(&cloud->input, &scratch, path, &names));
    tr_error_set(cloud->input.error, NULL,
                 "'%s' in %s has no members x and y; list its axes, as in [%s/a, %s/b]", path,
                 cloud->input.path, path, path);
    tr_error_suggest(cloud->input.error, "", names.values, names.count);
    return TR_INVALID;
}

static tr_status decide_orientation(tr_hdf5_cloud *cloud, const tr_hdf5_array *array) {
    const int64_t first = array->lengths[0], second = array->lengths[1];
    const tr_hdf5_input *input = &cloud->input;
    const tr_cloud_request *request = cloud->file->request;
    cloud->map.is_transposed = request->orientation == TR_ROWS_LAST;
    if (request->orientation != TR_ROWS_GUESSED ||
        tr_hdf5_has_attribute(input, "", "tailrace_format"))
        return TR_OK;
    if (cloud->position.count > 1) { // MATLAB writes a list as 1 x N
        cloud->map.is_transposed = first == 1 && second > 1;
        return TR_OK;
    }
    if (first < 2 || first > 3 || second <= 3)
        return TR_OK;
    if (second <= LONGEST_IN_DOUBT)
        return TR_REJECT(input->error, "dataset",
                         "'%s' in %s is ambiguous, being %" PRId64 " x %" PRId64
                         "; set 'transpose: false' for %" PRId64
                         " points, or 'transpose: true' for "
                         "%" PRId64,
                         array->path, input->path, first, second, first, second);
    cloud->map.is_transposed = true;
    tr_say(second > TR_MOST_READ_DIMENSIONS ? cloud->file->remarks : cloud->file->warnings,
           "took '%s' as %" PRId64 " points in %" PRId64 "-D; set 'transpose' to settle it",
           array->path, second, first);
    return TR_OK;
}

// T x N x d, with the times in a list beside it.
static tr_status find_stacked_frames(tr_hdf5_cloud *cloud, const tr_hdf5_array *array,
                                     const char *home) {
    static const char *const names[] = {"time", "times", "t"};
    if (!cloud->file->request->wants_series || array->rank > 3)
        return TR_REJECT(cloud->input.error, "dataset",
                         "'%s' in %s is %s, not N x d; if it is frames x N x d, name the file in "
                         "'series'",
                         array->path, cloud->input.path, TR_HDF5_ARRAY_TEXT(array));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, array->lengths[0]));
    cloud->is_stacked = true;
    double *times = NULL;
    for (int i = 0; !times && i < TR_COUNT(names); i++) {
        tr_hdf5_array list;
        const char *path;
        TR_TRY(TR_CLOUD_JOIN(cloud, home, names[i], &path));
        if (tr_hdf5_kind_of(&cloud->input, path) != TR_HDF5_DATASET)
            continue;
        TR_TRY(tr_hdf5_open_array(&cloud->input, cloud->input.arena, path, &list));
        if (list.rank == 1 && list.lengths[0] == cloud->frame_count && tr_hdf5_is_plain(&list))
            TR_TRY(tr_hdf5_read_numbers(&cloud->input, cloud->input.arena, path, &list, &times));
    }
    for (int64_t i = 0; i < cloud->frame_count; i++) {
        cloud->frames[i].rows = array->lengths[1];
        if (times)
            cloud->frames[i].time = times[i];
    }
    return TR_OK;
}

static tr_status find_one_frame(tr_hdf5_cloud *cloud, const tr_hdf5_array *array,
                                const char *home) {
    static const char *const names[] = {"time", "Time", "TIME"};
    if (array->rank == 2)
        TR_TRY(decide_orientation(cloud, array));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, 1));
    cloud->frames->rows = array->lengths[cloud->map.is_transposed];
    for (int i = 0; i < 2 * TR_COUNT(names); i++) // the home's has the last word
        cloud->frames->time = tr_hdf5_get_number(&cloud->input, i < TR_COUNT(names) ? "" : home,
                                                 names[i % TR_COUNT(names)], cloud->frames->time);
    return TR_OK;
}

static tr_status find_positions(tr_hdf5_cloud *cloud) {
    const tr_hdf5_input *input = &cloud->input;
    tr_texts records = cloud->dataset;
    tr_hdf5_array *array;
    const tr_hdf5_member *member;
    const char **paths, *home;
    TR_TRY(look_inside(cloud, &records));
    TR_TRY(TR_ALLOCATE(input->arena, paths, records.count, input->error));
    for (int i = 0; i < records.count; i++)
        TR_TRY(TR_CLOUD_FORMAT(cloud, &paths[i], "/%s", records.values[i]));
    cloud->position = (tr_texts){records.count, paths};
    cloud->file->layout.is_geographic =
        records.count > 1 &&
        tr_names_are_geographic(tr_hdf5_last_name(paths[0]), tr_hdf5_last_name(paths[1]));
    TR_TRY(tr_hdf5_parent(input->arena, records.values[0], &home, input->error));
    TR_TRY(tr_column_map_open(&cloud->map, records.values[0], &array, &member));
    if (!array)
        return TR_REJECT(input->error, "dataset", "'%s' in %s is a group; list a dataset first",
                         records.values[0], input->path);
    TR_TRY(array->rank > 2 ? find_stacked_frames(cloud, array, home)
                           : find_one_frame(cloud, array, home));
    cloud->frame_groups[0] = home;
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    const tr_status status = find_positions(cloud);
    return cloud->dataset.count > 0 ? tr_blame(cloud->input.error, "dataset", status) : status;
}

// netCDF-4 marks a dimension that has no values of its own with a dataset that is never written.
static tr_status admits(tr_hdf5_cloud *cloud, const char *path, bool *is_column) {
    TR_SCOPED tr_arena scratch = {0};
    const char *name;
    TR_TRY(tr_hdf5_get_text(&cloud->input, &scratch, path, "NAME", &name));
    *is_column = !name || !strstr(name, "but not a netCDF variable");
    return TR_OK;
}

const tr_convention tr_plain_convention = {
    .name = "HDF5",
    .claims = claims,
    .list_choices = list_choices,
    .find_frames = find_frames,
    .admits = admits,
};
