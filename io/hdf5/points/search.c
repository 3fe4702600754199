// Finding what could be positions in a file that follows no convention.
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "io/hdf5/points/convention.h"

// A table of integers with no telling name is more likely flags or indices.
typedef enum { UNNAMED_INTEGERS, UNNAMED, HINTED, NAMED } naming;

typedef struct {
    const char *paths[3];
    int path_count;
    const char *home, *about;
    int64_t rows;
    naming named;
    int order;
} candidate;

typedef struct {
    const tr_hdf5_input *input;
    bool wants_series;
    tr_arena *arena;
    candidate *found;
    int count, capacity;
    const char *broken; // a link that may have led to the positions
} search;

static naming judge_name(const char *name) {
    static const char *const clear[] = {"position", "positions", "pos", "coordinates",
                                        "coords",   "points",    "xyz", "vertices"};
    for (int i = 0; i < TR_COUNT(clear); i++)
        if (strcasecmp(name, clear[i]) == 0)
            return NAMED;
    return strcasecmp(name, "r") == 0 || strcasecmp(name, "x") == 0 ? HINTED : UNNAMED;
}

static tr_status add(search *in, const char *home, const char *const *names, int count,
                     const tr_hdf5_array *first) {
    tr_error *error = in->input->error;
    if (in->count == in->capacity) {
        in->capacity = 2 * in->capacity + 8;
        TR_TRY(TR_RESIZE(in->arena, in->found, in->capacity, error));
    }
    candidate *added = &in->found[in->count];
    *added =
        (candidate){.path_count = count,
                    .rows = first->lengths[0] <= 3 ? TR_MAX(first->lengths[0], first->lengths[1])
                                                   : first->lengths[0],
                    .named = count > 1 ? NAMED : judge_name(names[0]),
                    .order = in->count++};
    if (added->named == UNNAMED && !first->is_compound && !tr_type_is_float(first->members->type))
        added->named = UNNAMED_INTEGERS;
    for (int i = 0; i < count; i++)
        TR_TRY(tr_hdf5_join(in->arena, home, names[i], &added->paths[i], error));
    TR_TRY(tr_arena_format(in->arena, &added->home, error, "%s", home));
    return tr_arena_format(in->arena, &added->about, error, "%s", TR_HDF5_ARRAY_TEXT(first));
}

static tr_status search_members(search *in, const tr_hdf5_array *array) {
    TR_SCOPED tr_arena scratch = {0};
    const char *axes[3];
    tr_texts names;
    TR_TRY(tr_hdf5_cloud_list(in->input, &scratch, array->path, &names));
    const int count = tr_hdf5_pick_axes(names, axes);
    if (count > 0)
        return add(in, array->path, axes, count, array);
    for (int i = 0; i < array->member_count; i++)
        if (array->members[i].width > 1)
            TR_TRY(add(in, array->path, &array->members[i].name, 1, array));
    return TR_OK;
}

// `grid_side` becomes the length of a dataset's sides, if it has two that are alike.
static tr_status search_dataset(search *in, const char *path, int64_t *grid_side) {
    TR_SCOPED tr_arena scratch = {0};
    const char *home, *name = tr_hdf5_last_name(path);
    tr_hdf5_array array;
    const tr_status status = tr_hdf5_open_array(in->input, &scratch, path, &array);
    if (status != TR_OK || array.member_count == 0)
        return status == TR_NO_MEMORY ? status : TR_OK;
    if (array.is_compound)
        return array.rank == 1 ? search_members(in, &array) : TR_OK;
    for (int axis = 1; axis < array.rank; axis++)
        if (array.lengths[axis] > 3 && array.lengths[axis] == array.lengths[axis - 1])
            *grid_side = array.lengths[axis];
    const bool is_table = array.rank == 2 ? array.lengths[1] > 1 && array.members->width == 1
                                          : array.rank == 1 && array.members->width > 1;
    const bool is_row = array.rank == 2 && array.lengths[0] == 1 && judge_name(name) != NAMED;
    if ((!is_table || is_row) && !(in->wants_series && array.rank == 3))
        return TR_OK;
    TR_TRY(tr_hdf5_parent(&scratch, path, &home, in->input->error));
    return add(in, home, &name, 1, &array);
}

static const char *find_suffixed(tr_texts names, const char *stem, const char *suffix) {
    for (int i = 0; i < names.count; i++)
        if (strncasecmp(names.values[i], stem, strlen(stem)) == 0 &&
            strcmp(names.values[i] + strlen(stem), suffix) == 0)
            return names.values[i];
    return NULL;
}

// Satellite lidar has names such as lon_ph, lat_ph and h_ph. Returns how many axes it finds.
static int pick_suffixed_axes(tr_texts names, const char *axes[3]) {
    for (int i = 0; i < names.count; i++) {
        if (strncasecmp(names.values[i], "lon_", 4) != 0)
            continue;
        const char *suffix = names.values[i] + 3;
        axes[0] = names.values[i];
        axes[1] = find_suffixed(names, "lat", suffix);
        axes[2] = find_suffixed(names, "h", suffix);
        axes[2] = axes[2] ? axes[2] : find_suffixed(names, "elev", suffix);
        if (axes[1])
            return axes[2] ? 3 : 2;
    }
    return 0;
}

// Lists x, y and z of one length, unless they are the axes of a grid.
static tr_status search_lists(search *in, const char *group, tr_texts names, int64_t grid_side) {
    TR_SCOPED tr_arena scratch = {0};
    const char *axes[3], *path;
    tr_hdf5_array arrays[3];
    int count = tr_hdf5_pick_axes(names, axes);
    if (count == 0)
        count = pick_suffixed_axes(names, axes);
    for (int axis = 0; axis < count; axis++) {
        tr_hdf5_array *array = &arrays[axis];
        TR_TRY(tr_hdf5_join(&scratch, group, axes[axis], &path, in->input->error));
        TR_TRY(tr_hdf5_open_array(in->input, &scratch, path, array));
        const int64_t length = tr_hdf5_volume(array->rank, array->lengths);
        if (!tr_hdf5_is_plain(array) || array->rank < 1 || array->rank > 2 ||
            (length != array->lengths[0] && length != array->lengths[1]) ||
            length != tr_hdf5_volume(arrays->rank, arrays->lengths) || length == grid_side ||
            tr_hdf5_has_attribute(in->input, path, "REFERENCE_LIST"))
            return TR_OK;
    }
    return count > 0 ? add(in, group, axes, count, arrays) : TR_OK;
}

static tr_status search_group(void *closure, const char *group, tr_texts paths) {
    TR_SCOPED tr_arena scratch = {0};
    search *in = closure;
    int64_t grid_side = -1;
    const char **names;
    int count = 0;
    TR_TRY(TR_ALLOCATE(&scratch, names, paths.count, in->input->error));
    for (const char *const *path = paths.values; path < paths.values + paths.count; path++) {
        const tr_hdf5_kind kind = tr_hdf5_kind_of(in->input, *path);
        if (kind == TR_HDF5_BROKEN && !in->broken)
            TR_TRY(tr_arena_format(in->arena, &in->broken, in->input->error, "%s", *path));
        if (kind == TR_HDF5_DATASET)
            TR_TRY(search_dataset(in, *path, &grid_side));
        if (kind == TR_HDF5_DATASET || kind == TR_HDF5_BROKEN)
            names[count++] = tr_hdf5_last_name(*path);
    }
    return search_lists(in, group, (tr_texts){count, names}, grid_side);
}

static int compare_likelihood(const void *left, const void *right) {
    const candidate *a = left, *b = right;
    if (a->named != b->named)
        return a->named > b->named ? -1 : 1;
    return a->rows != b->rows ? (a->rows > b->rows ? -1 : 1) : a->order - b->order;
}

// The name of the first says that it is the positions, and the others are its columns.
static bool has_favourite(const search *in) {
    const candidate *first = in->found;
    for (const candidate *other = first + 1; other < first + in->count; other++)
        if (other->named == NAMED || other->rows != first->rows ||
            strcmp(other->home, first->home) != 0)
            return false;
    return first->named == NAMED;
}

tr_status tr_hdf5_cloud_search(tr_hdf5_cloud *cloud, const char *group, tr_choices *choices) {
    TR_SCOPED tr_arena scratch = {0};
    search in = {&cloud->input, cloud->file->request->wants_series, .arena = &scratch};
    bool is_whole = true;
    hid_t object;
    if (!group[0] && tr_hdf5_cloud_has(cloud, "CGNSLibraryVersion"))
        return TR_OK; // its small tables of sizes would pass for points
    TR_TRY(tr_hdf5_kind_of(in.input, group) == TR_HDF5_GROUP
               ? tr_hdf5_walk(in.input, group, search_group, &in, &is_whole)
               : search_dataset(&in, group, &(int64_t){0}));
    if (in.broken && (in.count == 0 || judge_name(tr_hdf5_last_name(in.broken)) == NAMED))
        TR_TRY(tr_hdf5_open_object(in.input, &scratch, in.broken, &object));
    if (in.count == 0)
        return TR_OK;
    if (in.broken || !is_whole)
        tr_say(cloud->file->warnings,
               "%s has %s, so its positions may have been missed; set 'dataset'", in.input->path,
               in.broken ? "a link that leads nowhere" : "too many objects to search");
    qsort(in.found, (size_t)in.count, sizeof *in.found, compare_likelihood);
    choices->has_favourite = has_favourite(&in);
    for (const candidate *each = in.found; each < in.found + in.count; each++)
        TR_TRY(tr_hdf5_cloud_add_choice(cloud, choices, "dataset",
                                        (tr_texts){each->path_count, each->paths}, each->about));
    return TR_OK;
}
