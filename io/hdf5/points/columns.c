// Which records of a frame become columns.
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"

enum {
    WIDEST_UNASKED = 16,
    MOST_UNASKED = TR_MOST_COLUMNS - 16, // later stages add their own
};

static tr_status queue_factors(tr_hdf5_cloud *cloud, const char *home, const char *path) {
    return cloud->convention->queue_factors ? cloud->convention->queue_factors(cloud, home, path)
                                            : TR_OK;
}

static tr_status bind_position(tr_hdf5_cloud *cloud, const char *home) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = &cloud->input;
    if (cloud->convention->queue_position)
        TR_TRY(cloud->convention->queue_position(cloud, home));
    for (int i = 0; i < cloud->position.count; i++) {
        const char *path = cloud->position.values[i];
        if (path[0] == '/')
            path++;
        else
            TR_TRY(tr_hdf5_join(&scratch, home, path, &path, input->error));
        TR_TRY(tr_column_map_require(&cloud->map, path, "dataset"));
        TR_TRY(queue_factors(cloud, home, path));
    }
    const int64_t width = tr_column_map_queued_width(&cloud->map);
    if (width > TR_MOST_READ_DIMENSIONS)
        return TR_REJECT(input->error, "dataset",
                         "the points in %s would have %s dimensions, and the limit is %d; if they "
                         "are stored d x N, set 'transpose: true'",
                         input->path, TR_NUMBER_TEXT((double)width), TR_MOST_READ_DIMENSIONS);
    return tr_column_map_commit(&cloud->map, "position");
}

static bool is_standard(const tr_convention *convention, const char *name) {
    for (const char *const *known = convention->columns; known && *known; known++)
        if (strcmp(*known, name) == 0)
            return true;
    return false;
}

static tr_status admit(tr_hdf5_cloud *cloud, const char *path, bool *is_column) {
    *is_column = true;
    return cloud->convention->admits ? cloud->convention->admits(cloud, path, is_column) : TR_OK;
}

// Queues nothing unless the convention knows the name and the file has what it takes.
static tr_status queue_standard(tr_hdf5_cloud *cloud, const char *home, const char *name) {
    const tr_convention *convention = cloud->convention;
    if (is_standard(convention, name))
        TR_TRY(convention->queue_column(cloud, home, name));
    if (convention->queue_derived && tr_column_map_queued_width(&cloud->map) == 0)
        TR_TRY(convention->queue_derived(cloud, home, name));
    return TR_OK;
}

static tr_status reject_missing(tr_hdf5_cloud *cloud, const char *home, tr_texts members,
                                const char *name) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = &cloud->input;
    const char **names;
    int count = 0;
    TR_TRY(TR_ALLOCATE(&scratch, names, members.count + TR_MOST_COLUMNS, input->error));
    for (const char *const *known = cloud->convention->columns; known && *known; known++) {
        TR_TRY(queue_standard(cloud, home, *known));
        if (tr_column_map_queued_width(&cloud->map) > 0)
            names[count++] = *known;
        tr_column_map_discard(&cloud->map);
    }
    for (int i = 0; i < members.count; i++)
        names[count++] = members.values[i];
    tr_error_set(input->error, "columns", "'%s' in %s has no column '%s'", home[0] ? home : "/",
                 input->path, name);
    tr_error_suggest(input->error, name, names, count);
    return TR_INVALID;
}

// A name is the convention's, or a member's, or else a path from the home or from the root.
static tr_status queue_named(tr_hdf5_cloud *cloud, const char *home, tr_texts members,
                             const char *name) {
    TR_SCOPED tr_arena scratch = {0};
    const char *member = NULL, *path;
    bool is_column;
    TR_TRY(queue_standard(cloud, home, name));
    if (tr_column_map_queued_width(&cloud->map) > 0)
        return TR_OK;
    for (int i = 0; i < members.count; i++)
        if (member ? strcmp(members.values[i], name) == 0
                   : strcasecmp(members.values[i], name) == 0)
            member = members.values[i];
    TR_TRY(tr_hdf5_join(&scratch, home, member ? member : name, &path, cloud->input.error));
    if (!member && (name[0] == '/' || !tr_hdf5_cloud_has(cloud, path)))
        path = name + strspn(name, "/");
    if (!member && !strchr(name, '/') && !tr_hdf5_cloud_has(cloud, path))
        return reject_missing(cloud, home, members, name);
    TR_TRY(admit(cloud, path, &is_column));
    if (!is_column)
        return TR_REJECT(cloud->input.error, "columns",
                         "'%s' in %s does not go with the positions row for row; leave it out",
                         path, cloud->input.path);
    TR_TRY(tr_column_map_require(&cloud->map, path, "columns"));
    return queue_factors(cloud, home, path);
}

static tr_status bind_named(tr_hdf5_cloud *cloud, const char *home, tr_texts members,
                            const char *name) {
    if (tr_layout_find(&cloud->map.layout, name) >= 0)
        return TR_OK;
    TR_TRY(queue_named(cloud, home, members, name));
    return tr_column_map_commit(&cloud->map, name);
}

static tr_status bind_if_it_fits(tr_hdf5_cloud *cloud, const char *home, const char *path) {
    const tr_cloud_file *file = cloud->file;
    const char *name = tr_hdf5_last_name(path);
    tr_column_map *map = &cloud->map;
    bool fits;
    if (tr_column_map_uses(map, path) || tr_layout_find(&map->layout, name) >= 0)
        return TR_OK;
    TR_TRY(admit(cloud, path, &fits));
    if (fits)
        TR_TRY(tr_column_map_queue(map, path, &fits));
    if (!fits)
        return TR_OK;
    TR_TRY(queue_factors(cloud, home, path));
    if (map->layout.column_count >= MOST_UNASKED)
        tr_say(file->warnings, "only the first %d columns are read; list others in 'columns'",
               MOST_UNASKED);
    else if (tr_column_map_queued_width(map) > WIDEST_UNASKED &&
             !file->request->wants_all_columns && !cloud->convention->carries_wide_columns)
        tr_say(file->remarks, "left out '%s', which is wide; list it in 'columns' to read it",
               name);
    else
        return tr_column_map_commit(map, name);
    return TR_OK;
}

// A column that nobody asked for does not stop the run by being unreadable.
static tr_status skip_if_unreadable(tr_hdf5_cloud *cloud, const char *name, tr_status status) {
    tr_column_map_discard(&cloud->map);
    if (status != TR_FAILED)
        return status;
    tr_say(cloud->file->warnings, "left out '%s': %s", name, cloud->input.error->message);
    return TR_OK;
}

static tr_status bind_unasked(tr_hdf5_cloud *cloud, const char *home, tr_texts members) {
    const tr_convention *convention = cloud->convention;
    for (const char *const *name = convention->columns; name && *name; name++) {
        tr_status status = convention->queue_column(cloud, home, *name);
        if (status == TR_OK && tr_column_map_queued_width(&cloud->map) > 0)
            status = tr_column_map_commit(&cloud->map, *name);
        TR_TRY(skip_if_unreadable(cloud, *name, status == TR_INVALID ? TR_FAILED : status));
    }
    if (convention->columns && !cloud->file->request->wants_all_columns)
        return TR_OK;
    for (int i = 0; i < members.count; i++) {
        TR_SCOPED tr_arena scratch = {0};
        const char *path;
        TR_TRY(tr_hdf5_join(&scratch, home, members.values[i], &path, cloud->input.error));
        TR_TRY(skip_if_unreadable(cloud, members.values[i], bind_if_it_fits(cloud, home, path)));
    }
    return TR_OK;
}

static tr_status bind_if_present(tr_hdf5_cloud *cloud, const char *home, const char *name) {
    TR_SCOPED tr_arena scratch = {0};
    const char *path;
    if (tr_layout_find(&cloud->map.layout, name) >= 0)
        return TR_OK;
    TR_TRY(queue_standard(cloud, home, name));
    if (tr_column_map_queued_width(&cloud->map) > 0)
        return tr_column_map_commit(&cloud->map, name);
    TR_TRY(tr_hdf5_join(&scratch, home, name, &path, cloud->input.error));
    return tr_hdf5_cloud_has(cloud, path) ? bind_if_it_fits(cloud, home, path) : TR_OK;
}

static tr_status bind_essentials(tr_hdf5_cloud *cloud, const char *home) {
    const tr_texts names = tr_essential_columns(cloud->file);
    for (int i = 0; i < names.count; i++) {
        const tr_status status = bind_if_present(cloud, home, names.values[i]);
        TR_TRY(
            skip_if_unreadable(cloud, names.values[i], status == TR_INVALID ? TR_FAILED : status));
    }
    return TR_OK;
}

tr_status tr_hdf5_cloud_bind(tr_hdf5_cloud *cloud, int64_t frame, const tr_layout *wanted) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_cloud_request *request = cloud->file->request;
    const char *home = cloud->frame_groups[cloud->is_stacked ? 0 : frame];
    tr_column_map *map = &cloud->map;
    tr_texts members = {0};
    tr_arena_clear(map->arena);
    *map = (tr_column_map){&cloud->input,
                           map->arena,
                           cloud->frames[frame].rows,
                           cloud->is_stacked ? cloud->frame_count : 0,
                           .is_transposed = map->is_transposed,
                           .frame = frame};
    cloud->bound_frame = -1;
    TR_TRY(bind_position(cloud, home));
    TR_TRY(tr_hdf5_cloud_list(&cloud->input, &scratch, home, &members));
    for (int i = 1; wanted && i < wanted->column_count; i++)
        TR_TRY(bind_named(cloud, home, members, wanted->columns[i].name));
    for (int i = 0; !wanted && i < request->columns.count; i++)
        TR_TRY(bind_named(cloud, home, members, request->columns.values[i]));
    if (!wanted && !request->names_columns)
        TR_TRY(bind_unasked(cloud, home, members));
    if (!wanted)
        TR_TRY(bind_essentials(cloud, home));
    cloud->bound_frame = frame;
    return TR_OK;
}
