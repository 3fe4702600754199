// HDF5 as a format for points.
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"
#include "io/hdf5/virtual.h"
#include "io/points/convert.h"

// The first to claim a file has it.
static const tr_convention *const conventions[] = {
    &tr_result_convention, &tr_vtkhdf_convention, &tr_snapshot_convention, &tr_openpmd_convention,
    &tr_h5md_convention,   &tr_h5part_convention, &tr_plain_convention,
};

static tr_status open_cloud(tr_cloud_file *file, tr_hdf5_cloud *cloud) {
    const tr_texts typed = file->request->dataset;
    const char **paths;
    *cloud =
        (tr_hdf5_cloud){file, .input = {file->part.path, file->threads, file->warnings, file->arena,
                                        .error = file->error, .callbacks = file->callbacks}};
    TR_TRY(tr_hdf5_open_file(&cloud->input));
    TR_TRY(TR_ALLOCATE(file->arena, paths, typed.count, file->error));
    for (int i = 0; i < typed.count; i++) {
        const char *path = typed.values[i] + strspn(typed.values[i], "/");
        int length = (int)strlen(path);
        while (length > 0 && path[length - 1] == '/')
            length--;
        TR_TRY(TR_CLOUD_FORMAT(cloud, &paths[i], "%.*s", length, path));
    }
    cloud->dataset = (tr_texts){typed.count, paths};
    for (int i = 0; !cloud->convention; i++)
        if (conventions[i]->claims(cloud))
            cloud->convention = conventions[i];
    return TR_OK;
}

static tr_status list_choices(tr_cloud_file *file, const tr_cloud_choice **items, int *count) {
    tr_hdf5_cloud cloud;
    tr_choices choices = {0};
    TR_TRY(open_cloud(file, &cloud));
    if (cloud.convention->list_choices)
        TR_TRY(cloud.convention->list_choices(&cloud, &choices));
    else
        TR_TRY(tr_hdf5_cloud_add_choice(&cloud, &choices, NULL, (tr_texts){0},
                                        cloud.convention->name));
    *items = choices.items;
    *count = choices.count;
    return TR_OK;
}

static tr_status name_type(tr_hdf5_cloud *cloud, const char *word, const char **type) {
    *type = word;
    return cloud->convention->name_type ? cloud->convention->name_type(cloud, word, type) : TR_OK;
}

// With no `particle_type`, that is the type which `dataset` names, or the only one.
static tr_status find_types(tr_hdf5_cloud *cloud, tr_texts *types) {
    const tr_texts asked = cloud->file->request->particle_type;
    const bool wants_all = asked.count == 1 && strcasecmp(asked.values[0], "all") == 0;
    tr_error *error = cloud->input.error;
    tr_choices choices = {0};
    const char **names, *implied;
    TR_TRY(name_type(cloud, NULL, &implied));
    if (wants_all || (asked.count == 0 && !implied))
        TR_TRY(cloud->convention->list_choices(cloud, &choices));
    if (wants_all ? choices.count == 0 : asked.count == 0 && !implied)
        return tr_hdf5_cloud_choose(cloud, &choices, types);
    const int count = wants_all ? choices.count : TR_MAX(asked.count, 1);
    TR_TRY(TR_ALLOCATE(cloud->input.arena, names, count, error));
    for (int i = 0; i < count; i++) {
        names[i] = wants_all ? choices.items[i].names.values[0] : implied;
        if (!wants_all && asked.count > 0)
            TR_TRY(name_type(cloud, asked.values[i], &names[i]));
        if (implied && strcmp(names[i], implied) != 0)
            return TR_REJECT(error, "particle_type",
                             "'dataset' is of the type %s, not %s; keep one of the two keys",
                             implied, names[i]);
        for (int earlier = 0; earlier < i; earlier++)
            if (strcmp(names[earlier], names[i]) == 0)
                return TR_REJECT(error, "particle_type", "%s is listed twice; keep one", names[i]);
    }
    *types = (tr_texts){count, names};
    return TR_OK;
}

static tr_status list_parts(tr_cloud_file *file, const tr_cloud_part **listed, int *count) {
    tr_hdf5_cloud cloud;
    tr_texts paths = {1, &file->part.path}, types;
    tr_cloud_part *parts;
    TR_TRY(open_cloud(file, &cloud));
    if (!cloud.convention->has_particle_types)
        return file->request->particle_type.count == 0
                   ? TR_OK
                   : TR_REJECT(
                         file->error, "particle_type",
                         "%s is read as %s, with no types of particle; remove 'particle_type'",
                         file->part.path, cloud.convention->name);
    TR_TRY(find_types(&cloud, &types));
    if (cloud.convention->list_files && !file->request->ignores_other_parts)
        TR_TRY(cloud.convention->list_files(&cloud, &paths));
    *count = types.count * paths.count;
    TR_TRY(TR_ALLOCATE(file->arena, parts, *count, file->error));
    for (int i = 0; i < *count; i++)
        parts[i] = (tr_cloud_part){paths.values[i % paths.count], types.values[i / paths.count]};
    *listed = parts;
    return TR_OK;
}

static bool lists(tr_texts names, const char *name) {
    for (int i = 0; i < names.count; i++)
        if (strcmp(names.values[i], name) == 0)
            return true;
    return false;
}

// Codes write some records at only some steps. Those are no columns, unless the user names them.
static tr_status keep_common_columns(tr_hdf5_cloud *cloud, int64_t fullest) {
    const tr_hdf5_input *input = &cloud->input;
    tr_layout *layout = &cloud->file->layout;
    tr_texts usual;
    TR_TRY(tr_hdf5_cloud_list(input, input->arena, cloud->frame_groups[fullest], &usual));
    for (int64_t frame = 0; frame < cloud->frame_count && layout->column_count > 1; frame++) {
        TR_SCOPED tr_arena scratch = {0};
        tr_texts members = usual;
        int kept = 1;
        if (cloud->frames[frame].rows > 0)
            TR_TRY(tr_hdf5_cloud_list(input, &scratch, cloud->frame_groups[frame], &members));
        for (int i = 1; i < layout->column_count; i++) {
            const char *name = layout->columns[i].name;
            if (lists(members, name) || !lists(usual, name))
                layout->columns[kept++] = layout->columns[i];
            else
                tr_say(
                    cloud->file->warnings,
                    "left out '%s', which not every frame has; list the 'columns' that are wanted",
                    name);
        }
        if (kept < layout->column_count)
            cloud->bound_frame = -1;
        layout->column_count = kept;
    }
    return TR_OK;
}

static tr_status hide_row_counts(tr_hdf5_cloud *cloud) {
    tr_cloud_file *file = cloud->file;
    tr_cloud_frame *frames;
    TR_TRY(TR_ALLOCATE(file->arena, frames, cloud->frame_count, file->error));
    for (int64_t i = 0; i < cloud->frame_count; i++) {
        frames[i] = cloud->frames[i];
        frames[i].rows = TR_UNKNOWN_ROWS;
    }
    file->frames = frames;
    file->row_bytes += cloud->ids->element_bytes;
    return TR_OK;
}

static tr_status open_file(tr_cloud_file *file, void *state) {
    tr_hdf5_cloud *cloud = state;
    tr_layout *layout = &file->layout;
    TR_TRY(open_cloud(file, cloud));
    if (cloud->convention->has_particle_types != (file->part.particle_type != NULL))
        return TR_FAIL(file->error, TR_FAILED,
                       "%s is not laid out as the other parts are; copy or write it again",
                       file->part.path);
    *layout = tr_layout_of_points(TR_FLOAT64, 3);
    file->format = cloud->convention->name;
    cloud->map.input = &cloud->input;
    TR_TRY(tr_arena_nest(file->arena, &cloud->map.arena, file->error));
    TR_TRY(cloud->convention->find_frames(cloud));
    file->frames = cloud->frames;
    layout->series.count = cloud->is_series ? cloud->frame_count : 0;
    if (file->absence)
        return TR_OK;

    int64_t fullest = 0; // an empty frame may lack its records
    for (int64_t i = 0; i < cloud->frame_count; i++)
        if (cloud->frames[i].rows > cloud->frames[fullest].rows)
            fullest = i;
    TR_TRY(tr_hdf5_cloud_bind(cloud, fullest, NULL));
    layout->column_count = cloud->map.layout.column_count;
    for (int i = 0; i < layout->column_count; i++) {
        layout->columns[i] = cloud->map.layout.columns[i];
        TR_TRY(TR_CLOUD_FORMAT(cloud, &layout->columns[i].name, "%s", layout->columns[i].name));
    }
    tr_column_map_measure(&cloud->map, file);
    if (cloud->ids)
        TR_TRY(hide_row_counts(cloud));
    if (cloud->map.sources->array)
        TR_TRY(tr_hdf5_list_gathered(cloud->map.sources->array, file->arena, &file->gathered,
                                     file->error));
    if (cloud->frame_count > 1 && !cloud->is_stacked && !file->request->names_columns)
        TR_TRY(keep_common_columns(cloud, fullest));
    cloud->input.callbacks =
        (tr_io_callbacks){0}; // later frames are bound while the run is under way
    return TR_OK;
}

static tr_status bind_frame(tr_hdf5_cloud *cloud, int64_t frame) {
    const tr_layout *layout = &cloud->file->layout;
    const tr_status status = tr_hdf5_cloud_bind(cloud, frame, layout);
    TR_TRY(status == TR_INVALID ? TR_FAILED : status);
    for (int i = 0; i < layout->column_count; i++) {
        const tr_column *wanted = &layout->columns[i], *found = &cloud->map.layout.columns[i];
        if (found->width != wanted->width ||
            tr_type_join(found->type, wanted->type) != wanted->type)
            return TR_FAIL(cloud->input.error, TR_FAILED,
                           "'%s' in %s changes its shape or type in frame %" PRId64
                           "; leave it out of 'columns', or name one step in 'dataset'",
                           wanted->name, cloud->input.path, frame);
    }
    return TR_OK;
}

// Closes the gaps in rows that were read as stored, and lowers their count.
static tr_status drop_spare_rows(tr_hdf5_cloud *cloud, tr_cloud_rows *rows) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_layout *layout = &cloud->file->layout;
    const int64_t start[] = {rows->frame, rows->first_row}, count[] = {1, rows->count};
    const int64_t id_bytes = cloud->ids->element_bytes;
    const int skipped = 2 - cloud->ids->rank;
    int64_t fill = 0, kept = 0;
    char *ids;
    tr_hdf5_get_fill(cloud->ids, &fill);
    TR_TRY(TR_ALLOCATE(&scratch, ids, rows->count * id_bytes, cloud->input.error));
    TR_TRY(tr_hdf5_read_block(&cloud->input, cloud->ids, start + skipped, count + skipped, ids));
    for (int64_t row = 0; row < rows->count; row++) {
        if (memcmp(ids + row * id_bytes, &fill, (size_t)id_bytes) == 0)
            continue;
        for (int i = 0; kept < row && i < layout->column_count; i++) {
            const int64_t bytes = tr_column_bytes(&layout->columns[i]);
            char *values = rows->columns[i];
            if (values)
                memcpy(values + kept * bytes, values + row * bytes, (size_t)bytes);
        }
        kept++;
    }
    rows->count = kept;
    return TR_OK;
}

static tr_status read_present_rows(tr_hdf5_cloud *cloud, tr_cloud_rows *rows) {
    const tr_layout *layout = &cloud->file->layout;
    const int64_t stored = cloud->frames[rows->frame].rows;
    int64_t filled = 0;
    if (rows->first_row == 0)
        cloud->next_row = 0;
    while (filled < rows->count && cloud->next_row < stored) {
        tr_cloud_rows piece = {rows->frame, cloud->next_row,
                               .count = TR_MIN(rows->count - filled, stored - cloud->next_row)};
        for (int i = 0; i < layout->column_count; i++)
            if (rows->columns[i])
                piece.columns[i] =
                    (char *)rows->columns[i] + filled * tr_column_bytes(&layout->columns[i]);
        cloud->next_row += piece.count;
        TR_TRY(tr_column_map_read(&cloud->map, layout, &piece));
        TR_TRY(drop_spare_rows(cloud, &piece));
        filled += piece.count;
    }
    rows->count = filled;
    return TR_OK;
}

static tr_status read_rows(tr_cloud_file *file, void *state, tr_cloud_rows *rows) {
    tr_hdf5_cloud *cloud = state;
    if (!cloud->is_stacked && cloud->bound_frame != rows->frame)
        TR_TRY(bind_frame(cloud, rows->frame));
    return cloud->ids ? read_present_rows(cloud, rows)
                      : tr_column_map_read(&cloud->map, &file->layout, rows);
}

const tr_reader tr_hdf5_reader = {
    .name = "HDF5",
    .state_size = sizeof(tr_hdf5_cloud),
    .has_particle_types = true,
    .recognises = tr_hdf5_recognises,
    .list_parts = list_parts,
    .list_choices = list_choices,
    .open = open_file,
    .read = read_rows,
};
