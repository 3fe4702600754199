#include "io/hdf5/points/convention.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "io/points/schema.h"

enum { MOST_FRAMES = 10000000, MOST_LISTED = 12 };

tr_status tr_hdf5_cloud_make_frames(tr_hdf5_cloud *cloud, int64_t count) {
    const tr_hdf5_input *input = &cloud->input;
    if (count < 1 || count > MOST_FRAMES)
        return TR_FAIL(input->error, TR_FAILED, "%s has %" PRId64 " frames; 1 to %d can be read",
                       input->path, count, MOST_FRAMES);
    TR_TRY(TR_ALLOCATE(input->arena, cloud->frames, count, input->error));
    TR_TRY(TR_ALLOCATE(input->arena, cloud->frame_groups, count, input->error));
    for (int64_t i = 0; i < count; i++)
        cloud->frames[i].time = NAN;
    cloud->frame_count = count;
    cloud->is_series = count > 1;
    return TR_OK;
}

tr_status tr_hdf5_cloud_add_choice(tr_hdf5_cloud *cloud, tr_choices *choices, const char *key,
                                   tr_texts names, const char *about) {
    const tr_hdf5_input *input = &cloud->input;
    const char **kept;
    if (choices->count == choices->capacity) {
        choices->capacity = 2 * choices->capacity + 4;
        TR_TRY(TR_RESIZE(input->arena, choices->items, choices->capacity, input->error));
    }
    TR_TRY(TR_ALLOCATE(input->arena, kept, names.count, input->error));
    for (int i = 0; i < names.count; i++)
        TR_TRY(TR_CLOUD_FORMAT(cloud, &kept[i], "%s", names.values[i]));
    tr_cloud_choice *choice = &choices->items[choices->count++];
    *choice = (tr_cloud_choice){key, {names.count, kept}, NULL};
    return TR_CLOUD_FORMAT(cloud, &choice->about, "%s", about);
}

tr_status tr_hdf5_cloud_offer(tr_hdf5_cloud *cloud, tr_choices *choices, const char *key,
                              const char *name, int64_t rows) {
    const char *about;
    TR_TRY(TR_CLOUD_FORMAT(cloud, &about, "%" PRId64 " point%s", rows, tr_plural(rows)));
    return tr_hdf5_cloud_add_choice(cloud, choices, key, (tr_texts){1, &name}, about);
}

tr_status tr_hdf5_cloud_choose(tr_hdf5_cloud *cloud, const tr_choices *choices, tr_texts *names) {
    tr_error *error = cloud->input.error;
    if (choices->count == 0)
        return TR_REJECT(error, "dataset",
                         "%s has nothing that looks like positions; name them in 'dataset'",
                         cloud->input.path);
    *names = choices->items[0].names;
    if (choices->count == 1 || choices->has_favourite)
        return TR_OK;
    const char *key = choices->items[0].key;
    tr_error_set(error, NULL, "%s has several sets of points; set '%s' to one of",
                 cloud->input.path, key);
    for (int i = 0; i < TR_MIN(choices->count, MOST_LISTED); i++) {
        const tr_texts listed = choices->items[i].names;
        tr_error_append(error, "%s %s", i > 0 ? "," : "", listed.count > 1 ? "[" : "");
        for (int k = 0; k < listed.count; k++)
            tr_error_append(error, "%s%s", k > 0 ? ", " : "", listed.values[k]);
        tr_error_append(error, "%s (%s)", listed.count > 1 ? "]" : "", choices->items[i].about);
    }
    if (choices->count > MOST_LISTED)
        tr_error_append(error, " and %d more, which tailrace info lists",
                        choices->count - MOST_LISTED);
    return TR_INVALID;
}

tr_status tr_hdf5_cloud_explain_absence(tr_hdf5_cloud *cloud) {
    const char **absence = &cloud->file->absence;
    tr_choices choices = {0};
    TR_TRY(cloud->convention->list_choices(cloud, &choices));
    TR_TRY(TR_CLOUD_FORMAT(cloud, absence, "%s has no particles of the type %s", cloud->input.path,
                           cloud->file->part.particle_type));
    for (int i = 0; i < choices.count; i++)
        TR_TRY(TR_CLOUD_FORMAT(cloud, absence, "%s%s %s", *absence, i == 0 ? "; choose from" : ",",
                               choices.items[i].names.values[0]));
    return TR_OK;
}

tr_status tr_hdf5_cloud_count(tr_hdf5_cloud *cloud, const char *group, const char *name,
                              int64_t *rows) {
    TR_SCOPED tr_arena scratch = {0};
    tr_hdf5_array array;
    const char *path;
    *rows = 0;
    TR_TRY(tr_hdf5_join(&scratch, group, name, &path, cloud->input.error));
    if (tr_hdf5_kind_of(&cloud->input, group) != TR_HDF5_BROKEN && !tr_hdf5_cloud_has(cloud, path))
        return TR_OK;
    TR_TRY(tr_hdf5_open_array(&cloud->input, &scratch, path, &array));
    *rows = array.lengths[0];
    return TR_OK;
}

static int compare_numbers(const void *left, const void *right) {
    const tr_numbered *a = left, *b = right;
    return (a->number > b->number) - (a->number < b->number);
}

tr_status tr_hdf5_cloud_list_numbered(tr_hdf5_cloud *cloud, const char *group, const char *prefix,
                                      tr_numbered **members, int64_t *count) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = &cloud->input;
    tr_texts names;
    *count = 0;
    TR_TRY(tr_hdf5_list_group(input, &scratch, group, &names));
    TR_TRY(TR_ALLOCATE(input->arena, *members, names.count, input->error));
    for (int i = 0; i < names.count; i++) {
        if (strncmp(names.values[i], prefix, strlen(prefix)) != 0)
            continue;
        const char *digits = names.values[i] + strlen(prefix), *end;
        if (!digits[0] || digits[strspn(digits, "0123456789")])
            continue;
        tr_numbered *member = &(*members)[(*count)++];
        member->number = tr_number_scan(digits, &end);
        TR_TRY(TR_CLOUD_JOIN(cloud, group, names.values[i], &member->path));
    }
    qsort(*members, (size_t)*count, sizeof **members, compare_numbers);
    return TR_OK;
}

tr_status tr_hdf5_cloud_list(const tr_hdf5_input *input, tr_arena *arena, const char *home,
                             tr_texts *names) {
    tr_hdf5_array array;
    const char **members;
    if (tr_hdf5_kind_of(input, home) == TR_HDF5_GROUP)
        return tr_hdf5_list_group(input, arena, home, names);
    TR_TRY(tr_hdf5_open_array(input, arena, home, &array));
    TR_TRY(TR_ALLOCATE(arena, members, array.member_count, input->error));
    *names = (tr_texts){array.is_compound ? array.member_count : 0, members};
    for (int i = 0; i < names->count; i++)
        members[i] = array.members[i].name;
    return TR_OK;
}

// The name that is just the axis's letter, or else the only one that stands for it; or NULL.
static const char *pick_axis(tr_texts names, int axis) {
    const char *picked = NULL;
    int count = 0;
    for (int i = 0; i < names.count; i++) {
        if (strcasecmp(names.values[i], tr_axis_name(axis)) == 0)
            return names.values[i];
        if (tr_axis_of_name(names.values[i]) == axis) {
            picked = names.values[i];
            count++;
        }
    }
    return count == 1 ? picked : NULL;
}

int tr_hdf5_pick_axes(tr_texts names, const char *axes[3]) {
    for (int axis = 0; axis < 3; axis++)
        axes[axis] = pick_axis(names, axis);
    return !axes[0] || !axes[1] ? 0 : axes[2] ? 3 : 2;
}

bool tr_hdf5_is_or_holds(const char *path, const char *group, const char *name) {
    const size_t length = strlen(group);
    return strncmp(path, group, length) == 0 &&
           (!path[length] || (path[length] == '/' && strcmp(path + length + 1, name) == 0));
}
