// HDF5 as a catalog. Dimensions are named by their scales, their labels or an attribute.
#include "io/input/catalog.h"

#include <limits.h>
#include <math.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/openpmd_mesh.h"

#define KEEP(arena, call, handle) TR_HDF5_KEEP_READ(input, variable->array, arena, call, handle)

static tr_hdf5_kind kind_of(const tr_catalog *catalog, const char *path) {
    return tr_hdf5_kind_of(&catalog->input, path);
}

static tr_status list(const tr_catalog *catalog, tr_arena *arena, const char *group,
                      tr_texts *names) {
    return tr_hdf5_list_group(&catalog->input, arena, group, names);
}

static tr_status get_text(const tr_catalog *catalog, tr_arena *arena, const char *object,
                          const char *name, const char **text) {
    return tr_hdf5_get_text(&catalog->input, arena, object, name, text);
}

static int get_numbers(const tr_catalog *catalog, const char *object, const char *name,
                       double *values, int most, tr_type *type) {
    TR_HDF5_LOCKED;
    const int count = tr_hdf5_get_numbers(&catalog->input, object, name, values, most);
    if (count == 0)
        return 0;
    const hid_t attribute = H5Aopen_by_name(catalog->input.file, object[0] ? object : "/", name,
                                            H5P_DEFAULT, H5P_DEFAULT);
    const hid_t stored = H5Aget_type(attribute);
    *type = H5Tget_class(stored) == H5T_INTEGER                             ? TR_INT64
            : H5Tget_class(stored) == H5T_FLOAT && H5Tget_size(stored) <= 4 ? TR_FLOAT32
                                                                            : TR_FLOAT64;
    H5Tclose(stored);
    H5Aclose(attribute);
    return count;
}

// netCDF-4 stands in for a dimension that has no coordinates with an empty dataset.
static tr_status is_placeholder(const tr_hdf5_input *input, const char *path, bool *is) {
    TR_SCOPED tr_arena scratch = {0};
    const char *name;
    TR_TRY(tr_hdf5_get_text(input, &scratch, path, "NAME", &name));
    *is = name && strstr(name, "is a netCDF dimension but not");
    return TR_OK;
}

static tr_status attach_scale(tr_variable *variable, tr_arena *arena, int axis,
                              hobj_ref_t reference) {
    const tr_hdf5_input *input = &variable->catalog->input;
    char path[PATH_MAX];
    bool is_empty;
    if (H5Rget_name(variable->array->id, H5R_OBJECT, &reference, path, sizeof path) <= 1)
        return TR_OK;
    TR_TRY(tr_arena_format(arena, &variable->scales[axis], input->error, "%s", path + 1));
    variable->dimensions[axis] = tr_hdf5_last_name(variable->scales[axis]);
    TR_TRY(is_placeholder(input, path, &is_empty));
    if (is_empty || kind_of(variable->catalog, path) != TR_HDF5_DATASET)
        variable->scales[axis] = NULL;
    return TR_OK;
}

static tr_status read_scales(tr_variable *variable, tr_arena *arena) {
    TR_HDF5_LOCKED;
    TR_SCOPED tr_arena scratch = {0};
    const tr_hdf5_input *input = &variable->catalog->input;
    hid_t attribute, space, type;
    hvl_t lists[TR_MOST_RANK] = {0};
    if (!tr_hdf5_has_attribute(input, variable->array->path, "DIMENSION_LIST"))
        return TR_OK;
    TR_TRY(KEEP(&scratch, H5Aopen(variable->array->id, "DIMENSION_LIST", H5P_DEFAULT), &attribute));
    TR_TRY(KEEP(&scratch, H5Aget_space(attribute), &space));
    TR_TRY(KEEP(&scratch, H5Tvlen_create(H5T_STD_REF_OBJ), &type));
    if (H5Sget_simple_extent_npoints(space) != variable->array->rank)
        return TR_OK;
    tr_status status = TR_HDF5_CHECK_READ(input, variable->array, H5Aread(attribute, type, lists));
    for (int axis = 0; axis < variable->array->rank; axis++) {
        if (status == TR_OK && lists[axis].len > 0)
            status = attach_scale(variable, arena, axis, *(const hobj_ref_t *)lists[axis].p);
        H5free_memory(lists[axis].p);
    }
    return status;
}

// One text that holds a name for each axis: "t, z, y, x" or "t:z:y:x".
static tr_status split_labels(tr_variable *variable, tr_arena *arena, const char *text) {
    static const char separators[] = " ,:;()[]'\"";
    const char *names[TR_MOST_RANK + 1];
    int count = 0;
    for (text += strspn(text, separators); *text && count <= TR_MOST_RANK;) {
        const int length = (int)strcspn(text, separators);
        TR_TRY(tr_arena_format(arena, &names[count++], variable->catalog->input.error, "%.*s",
                               length, text));
        text += length;
        text += strspn(text, separators);
    }
    if (count == variable->array->rank)
        memcpy(variable->dimensions, names, (size_t)count * sizeof *names);
    return TR_OK;
}

static tr_status read_labels(tr_variable *variable, tr_arena *arena) {
    static const char *const attributes[] = {"axes", "dims", "dimensions", "DIMENSION_LABELS"};
    for (int i = 0; i < TR_COUNT(attributes); i++) {
        tr_texts labels;
        TR_TRY(tr_hdf5_get_texts(&variable->catalog->input, arena, variable->path, attributes[i],
                                 &labels));
        if (labels.count == 1)
            TR_TRY(split_labels(variable, arena, labels.values[0]));
        else if (labels.count == variable->array->rank)
            for (int axis = 0; axis < labels.count; axis++)
                if (labels.values[axis][0])
                    variable->dimensions[axis] = labels.values[axis];
    }
    return TR_OK;
}

// A dataset's fill value may be a background, such as 0 or 1. Only one that stands out marks a gap.
static double find_default_fill(const tr_variable *variable) {
    TR_HDF5_LOCKED;
    double fill = 0;
    if (variable->catalog->is_netcdf4)
        return tr_netcdf_default_fill(variable->type);
    H5Pget_fill_value(variable->array->creation, H5T_NATIVE_DOUBLE, &fill);
    return fabs(fill) >= 999 ? fill : NAN;
}

// netCDF-4 renames a variable that has the name of a dimension and is not its coordinates.
static tr_status find_dataset(const tr_variable *variable, tr_arena *arena, const char **path) {
    const char *renamed;
    *path = variable->path;
    if (!variable->catalog->is_netcdf4)
        return TR_OK;
    TR_TRY(tr_arena_format(arena, &renamed, variable->catalog->input.error, "%.*s_nc4_non_coord_%s",
                           (int)(variable->name - variable->path), variable->path, variable->name));
    *path = kind_of(variable->catalog, renamed) == TR_HDF5_DATASET ? renamed : *path;
    return TR_OK;
}

static tr_status describe(tr_variable *variable, tr_arena *arena) {
    const tr_hdf5_input *input = &variable->catalog->input;
    tr_hdf5_array *array;
    const char *path;
    bool is_empty;
    TR_TRY(TR_ALLOCATE(arena, array, 1, input->error));
    TR_TRY(find_dataset(variable, arena, &path));
    TR_TRY(tr_hdf5_open_array(input, arena, path, array));
    TR_TRY(is_placeholder(input, path, &is_empty));
    variable->array = array;
    if (is_empty || array->is_compound || array->member_count == 0 || array->rank == TR_MOST_RANK)
        return TR_OK;
    variable->is_numeric = true;
    variable->type = array->members[0].type;
    variable->rank = array->rank;
    memcpy(variable->lengths, array->lengths, sizeof variable->lengths);
    if (array->members[0].width > 1) { // an array type is one more axis, which is read whole
        variable->dimensions[variable->rank] = "component";
        variable->lengths[variable->rank++] = array->members[0].width;
    }
    variable->default_fill = find_default_fill(variable);
    TR_TRY(read_scales(variable, arena));
    TR_TRY(read_labels(variable, arena));
    return variable->catalog->is_openpmd ? tr_openpmd_describe_mesh(variable, arena) : TR_OK;
}

static tr_status read_values(const tr_variable *variable, const int64_t *start,
                             const int64_t *count, void *values) {
    return tr_hdf5_read_block(&variable->catalog->input, variable->array, start, count, values);
}

const tr_catalog_format tr_hdf5_catalog = {kind_of,     list,     get_text,
                                           get_numbers, describe, read_values};
