// Tailrace's own result files, which docs/results.md specifies. A mesh is read as its vertices.
#include <inttypes.h>
#include <string.h>

#include "io/hdf5/metadata.h"
#include "io/hdf5/points/convention.h"

enum { NEWEST_FORMAT = 1 };

// Whether `dataset` is a stage's name, alone or with "/position".
static bool claims(tr_hdf5_cloud *cloud) {
    const char *slash = cloud->dataset.count == 1 ? strchr(cloud->dataset.values[0], '/') : NULL;
    return tr_hdf5_has_attribute(&cloud->input, "", "tailrace_format") &&
           cloud->dataset.count <= 1 && (!slash || strcmp(slash, "/position") == 0) &&
           (cloud->dataset.count == 0 || slash ||
            tr_hdf5_kind_of(&cloud->input, cloud->dataset.values[0]) != TR_HDF5_DATASET);
}

static tr_status list_choices(tr_hdf5_cloud *cloud, tr_choices *choices) {
    const tr_hdf5_input *input = &cloud->input;
    tr_texts names;
    TR_TRY(tr_hdf5_list_group(input, input->arena, "", &names));
    for (const char *const *name = names.values; name < names.values + names.count; name++) {
        const char *kind, *about;
        int64_t rows, frames = 0;
        TR_TRY(tr_hdf5_get_text(input, input->arena, *name, "kind", &kind));
        if (!kind || strcmp(kind, "field") == 0)
            continue;
        TR_TRY(tr_hdf5_cloud_count(cloud, *name, "position", &rows));
        if (rows == 0)
            TR_TRY(tr_hdf5_cloud_count(cloud, *name, "time", &frames));
        if (frames == 0) {
            TR_TRY(tr_hdf5_cloud_offer(cloud, choices, "dataset", *name, rows));
            continue;
        }
        TR_TRY(TR_CLOUD_FORMAT(cloud, &about, "%" PRId64 " frame%s", frames, tr_plural(frames)));
        TR_TRY(tr_hdf5_cloud_add_choice(cloud, choices, "dataset", (tr_texts){1, name}, about));
    }
    return TR_OK;
}

static tr_status find_series(tr_hdf5_cloud *cloud, const char *group) {
    tr_hdf5_input *input = &cloud->input;
    tr_hdf5_array array;
    const char *path;
    double *times;
    TR_TRY(TR_CLOUD_JOIN(cloud, group, "time", &path));
    TR_TRY(tr_hdf5_read_numbers(input, input->arena, path, &array, &times));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, tr_hdf5_volume(array.rank, array.lengths)));
    cloud->is_series = true;
    for (int64_t i = 0; i < cloud->frame_count; i++) {
        cloud->frames[i].time = times[i];
        TR_TRY(TR_CLOUD_FORMAT(cloud, &cloud->frame_groups[i], "%s/frames/%06" PRId64, group, i));
    }
    return TR_OK;
}

static tr_status find_group(tr_hdf5_cloud *cloud, const char **group) {
    const tr_hdf5_input *input = &cloud->input;
    tr_texts named = cloud->dataset;
    tr_choices choices = {0};
    const char *kind;
    hid_t object;
    if (named.count == 0) {
        TR_TRY(list_choices(cloud, &choices));
        TR_TRY(tr_hdf5_cloud_choose(cloud, &choices, &named));
    }
    TR_TRY(TR_CLOUD_FORMAT(cloud, group, "%.*s", (int)strcspn(*named.values, "/"), *named.values));
    TR_TRY(tr_blame(input->error, "dataset",
                    tr_hdf5_open_object(input, input->arena, *group, &object)));
    TR_TRY(tr_hdf5_get_text(input, input->arena, *group, "kind", &kind));
    if (kind && strcmp(kind, "field") == 0)
        return TR_REJECT(input->error, "dataset", "'%s' in %s is a field; read it with read_field",
                         *group, input->path);
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    static const char *const position = "position";
    const tr_hdf5_input *input = &cloud->input;
    tr_layout *layout = &cloud->file->layout;
    const char *group, *frames;
    if (tr_hdf5_get_number(input, "", "tailrace_format", 0) > NEWEST_FORMAT)
        return TR_FAIL(input->error, TR_FAILED, "%s is from a newer Tailrace; read it with that",
                       input->path);
    TR_TRY(find_group(cloud, &group));
    TR_TRY(TR_CLOUD_JOIN(cloud, group, "frames", &frames));
    if (tr_hdf5_kind_of(input, frames) == TR_HDF5_GROUP) {
        TR_TRY(find_series(cloud, group));
    } else {
        TR_TRY(tr_hdf5_cloud_make_frames(cloud, 1));
        cloud->frame_groups[0] = group;
    }
    cloud->position = (tr_texts){1, &position};
    TR_TRY(tr_hdf5_get_metadata(input, group, cloud->is_series, layout));
    for (int64_t i = 0; i < cloud->frame_count; i++) {
        TR_SCOPED tr_arena scratch = {0};
        tr_hdf5_array array;
        const char *path;
        TR_TRY(tr_hdf5_join(&scratch, cloud->frame_groups[i], position, &path, input->error));
        TR_TRY(tr_hdf5_open_array(input, &scratch, path, &array));
        cloud->frames[i].rows = array.lengths[0];
        memcpy(cloud->frames[i].period, layout->period, sizeof layout->period);
    }
    return TR_OK;
}

// A mesh may happen to have as many elements as vertices.
static tr_status admits(tr_hdf5_cloud *cloud, const char *path, bool *is_column) {
    TR_SCOPED tr_arena scratch = {0};
    const char *group, *kind;
    TR_TRY(tr_arena_format(&scratch, &group, cloud->input.error, "%.*s", (int)strcspn(path, "/"),
                           path));
    TR_TRY(tr_hdf5_get_text(&cloud->input, &scratch, group, "kind", &kind));
    for (tr_element element = TR_LINES; kind && element < TR_ELEMENT_KINDS; element++)
        if (strcmp(kind, "mesh") == 0 &&
            strcmp(tr_hdf5_last_name(path), tr_element_name(element)) == 0)
            *is_column = false;
    return TR_OK;
}

const tr_convention tr_result_convention = {
    .name = "Tailrace result",
    .claims = claims,
    .list_choices = list_choices,
    .find_frames = find_frames,
    .admits = admits,
    .carries_wide_columns = true,
};
