// H5MD: a group under `particles` for each type. An element that changes with time is a group whose
// dataset `value` has the frames along its first axis, with `step` and `time` beside it.
#include <math.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"

static const char particles[] = "particles/";

// What follows "particles/TYPE" in `dataset`, or NULL.
static const char *after_type(tr_texts dataset) {
    if (dataset.count != 1 || strncmp(*dataset.values, particles, strlen(particles)) != 0)
        return NULL;
    return strchrnul(*dataset.values + strlen(particles), '/');
}

static bool claims(tr_hdf5_cloud *cloud) {
    const char *rest = after_type(cloud->dataset);
    return tr_hdf5_kind_of(&cloud->input, "h5md") == TR_HDF5_GROUP &&
           tr_hdf5_kind_of(&cloud->input, "particles") == TR_HDF5_GROUP &&
           (cloud->dataset.count == 0 ||
            (rest && (!rest[0] || tr_hdf5_is_or_holds(rest, "/position", "value"))));
}

static tr_status name_type(tr_hdf5_cloud *cloud, const char *word, const char **type) {
    if (word || cloud->dataset.count == 0)
        return TR_OK;
    const char *start = *cloud->dataset.values + strlen(particles);
    return TR_CLOUD_FORMAT(cloud, type, "%.*s", (int)strcspn(start, "/"), start);
}

// The dataset of an element, whether or not it changes with time.
static tr_status find_values(tr_hdf5_cloud *cloud, const char *home, const char *name,
                             const char **path, bool *changes) {
    TR_TRY(TR_CLOUD_JOIN(cloud, home, name, path));
    *changes = tr_hdf5_kind_of(&cloud->input, *path) == TR_HDF5_GROUP;
    return *changes ? TR_CLOUD_JOIN(cloud, *path, "value", path) : TR_OK;
}

static tr_status list_choices(tr_hdf5_cloud *cloud, tr_choices *choices) {
    const tr_hdf5_input *input = &cloud->input;
    tr_texts names;
    TR_TRY(tr_hdf5_list_group(input, input->arena, "particles", &names));
    for (int i = 0; i < names.count; i++) {
        TR_SCOPED tr_arena scratch = {0};
        const char *home, *path;
        tr_hdf5_array array;
        bool changes;
        TR_TRY(TR_CLOUD_JOIN(cloud, "particles", names.values[i], &home));
        TR_TRY(find_values(cloud, home, "position", &path, &changes));
        if (!tr_hdf5_cloud_has(cloud, path))
            continue;
        TR_TRY(tr_hdf5_open_array(input, &scratch, path, &array));
        TR_TRY(tr_hdf5_cloud_offer(cloud, choices, "particle_type", names.values[i],
                                   array.lengths[changes]));
    }
    return TR_OK;
}

// An element's `step` or `time` for each frame: a list, or else one interval with an `offset`.
// `*values` is NULL if it has none that suits the frames.
static tr_status read_times(tr_hdf5_cloud *cloud, tr_arena *arena, const char *element,
                            const char *name, double **values) {
    tr_hdf5_array array;
    const char *path;
    double *stored;
    *values = NULL;
    TR_TRY(tr_hdf5_join(arena, element, name, &path, cloud->input.error));
    if (!tr_hdf5_cloud_has(cloud, path))
        return TR_OK;
    TR_TRY(tr_hdf5_read_numbers(&cloud->input, arena, path, &array, &stored));
    if (array.rank > 0) {
        *values = tr_hdf5_volume(array.rank, array.lengths) == cloud->frame_count ? stored : NULL;
        return TR_OK;
    }
    const double offset = tr_hdf5_get_number(&cloud->input, path, "offset", 0);
    TR_TRY(TR_ALLOCATE(arena, *values, cloud->frame_count, cloud->input.error));
    for (int64_t i = 0; i < cloud->frame_count; i++)
        (*values)[i] = offset + (double)i * *stored;
    return TR_OK;
}

// Whether an element is sampled at the same steps as the positions.
static tr_status admits(tr_hdf5_cloud *cloud, const char *path, bool *is_column) {
    TR_SCOPED tr_arena scratch = {0};
    const char *position;
    double *own, *wanted;
    TR_TRY(tr_hdf5_join(&scratch, *cloud->frame_groups, "position", &position, cloud->input.error));
    TR_TRY(read_times(cloud, &scratch, path, "step", &own));
    TR_TRY(read_times(cloud, &scratch, position, "step", &wanted));
    for (int64_t i = 0; own && wanted && i < cloud->frame_count; i++)
        *is_column &= own[i] == wanted[i];
    return TR_OK;
}

// The edges are a length for each axis, or a matrix with an edge in each row.
static tr_status read_box(tr_hdf5_cloud *cloud) {
    TR_SCOPED tr_arena scratch = {0};
    tr_hdf5_input *input = &cloud->input;
    const char *box, *path;
    tr_texts boundaries;
    tr_hdf5_array array;
    double *edges;
    bool changes, is_oblique = false;
    TR_TRY(TR_CLOUD_JOIN(cloud, *cloud->frame_groups, "box", &box));
    TR_TRY(find_values(cloud, box, "edges", &path, &changes));
    TR_TRY(tr_hdf5_get_texts(input, &scratch, box, "boundary", &boundaries));
    if (!tr_hdf5_cloud_has(cloud, path) || boundaries.count == 0)
        return TR_OK;
    TR_TRY(tr_hdf5_read_numbers(input, &scratch, path, &array, &edges));
    const int64_t axes = boundaries.count, size = array.rank - changes == 2 ? axes * axes : axes;
    const bool fits = axes <= 3 && tr_hdf5_volume(array.rank, array.lengths) ==
                                       size * (changes ? cloud->frame_count : 1);
    for (int64_t i = 0; fits && i < tr_hdf5_volume(array.rank, array.lengths); i++)
        is_oblique |= size > axes && i % size % (axes + 1) != 0 && edges[i] != 0;
    if (!fits || is_oblique) {
        tr_say(input->warnings, "the box of %s %s, so it is taken as open", input->path,
               fits ? "is triclinic" : "does not match its frames");
        return TR_OK;
    }
    for (int64_t frame = 0; frame < cloud->frame_count; frame++) {
        for (int axis = 0; axis < axes; axis++) {
            const double edge =
                edges[(changes ? frame * size : 0) + axis * (size > axes ? axes + 1 : 1)];
            if (strcmp(boundaries.values[axis], "periodic") == 0 && isfinite(edge) && edge > 0)
                cloud->frames[frame].period[axis] = edge;
        }
    }
    return TR_OK;
}

// The number of particles may vary, and a spare row then has the fill value of `id`.
static tr_status find_spare_rows(tr_hdf5_cloud *cloud, const char *home) {
    tr_hdf5_input *input = &cloud->input;
    const char *element, *path;
    tr_hdf5_array *ids;
    bool changes, is_in_step = true;
    TR_TRY(find_values(cloud, home, "id", &path, &changes));
    if (tr_hdf5_kind_of(input, path) != TR_HDF5_DATASET)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(input->arena, ids, 1, input->error));
    TR_TRY(tr_hdf5_open_array(input, input->arena, path, ids));
    if (!tr_hdf5_is_plain(ids) || !tr_hdf5_get_fill(ids, &(int64_t){0}))
        return TR_OK;
    TR_TRY(TR_CLOUD_JOIN(cloud, home, "id", &element));
    TR_TRY(admits(cloud, element, &is_in_step));
    ids->walk_axis = changes;
    if (is_in_step && ids->rank == 1 + changes && ids->lengths[changes] == cloud->frames->rows &&
        (!changes || ids->lengths[0] == cloud->frame_count))
        cloud->ids = ids;
    else
        tr_say(input->warnings,
               "the ids in %s are not sampled with its positions, so rows that hold no particle "
               "cannot be left out",
               input->path);
    return TR_OK;
}

static tr_status find_frames(tr_hdf5_cloud *cloud) {
    static const char *const position = "position";
    TR_SCOPED tr_arena scratch = {0};
    const char *home, *path, *element;
    tr_hdf5_array array;
    double *times;
    TR_TRY(TR_CLOUD_JOIN(cloud, "particles", cloud->file->part.particle_type, &home));
    TR_TRY(find_values(cloud, home, position, &path, &cloud->is_stacked));
    TR_TRY(tr_blame(cloud->input.error, "particle_type",
                    tr_hdf5_open_array(&cloud->input, &scratch, path, &array)));
    TR_TRY(tr_hdf5_check_array(&cloud->input, &array));
    TR_TRY(tr_hdf5_cloud_make_frames(cloud, cloud->is_stacked ? array.lengths[0] : 1));
    cloud->frame_groups[0] = home;
    cloud->position = (tr_texts){1, &position};
    TR_TRY(TR_CLOUD_JOIN(cloud, home, position, &element));
    TR_TRY(read_times(cloud, &scratch, element, "time", &times));
    if (!times)
        TR_TRY(read_times(cloud, &scratch, element, "step", &times));
    for (int64_t i = 0; i < cloud->frame_count; i++) {
        cloud->frames[i].rows = array.lengths[cloud->is_stacked];
        cloud->frames[i].time = times ? times[i] : NAN;
    }
    TR_TRY(TR_CLOUD_JOIN(cloud, home, "mass", &path));
    cloud->file->layout.is_snapshot = tr_hdf5_cloud_has(cloud, path);
    TR_TRY(find_spare_rows(cloud, home));
    return read_box(cloud);
}

const tr_convention tr_h5md_convention = {
    .name = "H5MD",
    .claims = claims,
    .list_choices = list_choices,
    .has_particle_types = true,
    .name_type = name_type,
    .find_frames = find_frames,
    .admits = admits,
};
