// How a dataset is stored: whether its values can all be had, and by which route. The library
// itself answers a missing source, or data that was never written, with fill values.
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

#include "host/core/numbers.h"
#include "io/hdf5/virtual.h"

#define CHECK(call) TR_HDF5_CHECK_READ(input, array, call)
#define KEEP(arena, call, handle) TR_HDF5_KEEP_READ(input, array, arena, call, handle)

#define MOST_UNWRITTEN_BYTES TR_GIB

static int64_t total_bytes(const tr_hdf5_array *array) {
    return tr_size_times(tr_hdf5_volume(array->rank, array->lengths), array->element_bytes);
}

// `share` is how much of the dataset was written, from 0 to 1.
static tr_status check_written(const tr_hdf5_input *input, const tr_hdf5_array *array,
                               double share) {
    const double unwritten = (1 - share) * (double)total_bytes(array);
    if (total_bytes(array) == INT64_MAX || (share < 0.5 && unwritten > MOST_UNWRITTEN_BYTES))
        return TR_FAIL(input->error, TR_FAILED,
                       "'%s' in %s claims to be %s, but the file holds %.2g%% of that; it is "
                       "damaged or was never finished",
                       array->path, input->path, TR_HDF5_ARRAY_TEXT(array), 100 * share);
    if (unwritten > 0)
        tr_say(input->warnings,
               "%.3g%% of '%s' in %s was never written, and reads as its fill value",
               100 * (1 - share), array->path, input->path);
    return TR_OK;
}

static tr_status fail_truncated(const tr_hdf5_input *input, const tr_hdf5_array *array,
                                const char *file) {
    return TR_FAIL(
        input->error, TR_FAILED,
        "'%s' in %s claims to be %s, which is more than %s holds; the file is damaged or "
        "truncated",
        array->path, input->path, TR_HDF5_ARRAY_TEXT(array), file);
}

// Values in raw files of their own, which the library looks for in the working directory.
static tr_status check_external(const tr_hdf5_input *input, const tr_hdf5_array *array) {
    int64_t left = total_bytes(array);
    for (int i = 0; left > 0 && i < H5Pget_external_count(array->creation); i++) {
        char name[PATH_MAX] = "";
        off_t offset;
        hsize_t size;
        struct stat found;
        TR_TRY(CHECK(
            H5Pget_external(array->creation, (unsigned)i, sizeof name - 1, name, &offset, &size)));
        const int64_t bytes = (int64_t)TR_MIN(size, (hsize_t)left);
        if (stat(name, &found) != 0)
            return TR_FAIL(input->error, TR_FAILED,
                           "'%s' in %s keeps its values in %s, which is missing; run from the "
                           "folder that holds it",
                           array->path, input->path, name);
        if (tr_size_plus(offset, bytes) > found.st_size)
            return fail_truncated(input, array, name);
        TR_TRY(tr_io_declare_file(input->callbacks, name));
        left -= bytes;
    }
    return TR_OK;
}

static tr_status check_contiguous(const tr_hdf5_input *input, tr_hdf5_array *array) {
    TR_SCOPED tr_arena scratch = {0};
    if (H5Pget_external_count(array->creation) > 0)
        return check_external(input, array);
    const hsize_t stored = H5Dget_storage_size(array->id);
    if (stored == 0)
        return check_written(input, array, 0);
    hid_t file;
    int *descriptor;
    struct stat found;
    TR_TRY(KEEP(&scratch, H5Iget_file_id(array->id), &file));
    TR_TRY(CHECK(H5Fget_vfd_handle(file, H5P_DEFAULT, (void **)&descriptor)));
    // An element that is not raw may be smaller in the file than in memory, but takes a byte.
    const int64_t bytes =
        array->is_raw ? total_bytes(array) : tr_hdf5_volume(array->rank, array->lengths);
    const haddr_t offset = H5Dget_offset(array->id);
    if (fstat(*descriptor, &found) != 0 || (hsize_t)bytes > stored ||
        offset > (haddr_t)found.st_size || bytes > found.st_size - (int64_t)offset)
        return fail_truncated(input, array, "the file");
    array->holder = (tr_file){input->path, *descriptor, found.st_size};
    array->offset = (int64_t)offset;
    array->route = array->is_raw ? TR_HDF5_BY_OFFSET : TR_HDF5_BY_LIBRARY;
    return TR_OK;
}

static tr_status check_filters(const tr_hdf5_input *input, tr_hdf5_array *array, bool *are_known) {
    const int count = H5Pget_nfilters(array->creation);
    TR_TRY(CHECK(count));
    *are_known = count <= TR_HDF5_MOST_FILTERS;
    for (int i = 0; i < count; i++) {
        char name[64] = "";
        unsigned flags, first_value = 0;
        const H5Z_filter_t filter =
            H5Pget_filter2(array->creation, (unsigned)i, &flags, &(size_t){1}, &first_value,
                           sizeof name, name, NULL);
        TR_TRY(CHECK(filter));
        if (H5Zfilter_avail(filter) <= 0)
            return TR_FAIL(input->error, TR_FAILED,
                           "'%s' in %s needs the HDF5 filter %d (%.*s), which is not installed; "
                           "install its plugin, or set HDF5_PLUGIN_PATH to the plugin's folder",
                           array->path, input->path, filter, (int)strcspn(name, ";"),
                           name[0] ? name : "unnamed");
        *are_known &= filter == H5Z_FILTER_DEFLATE || filter == H5Z_FILTER_FLETCHER32 ||
                      (filter == H5Z_FILTER_SHUFFLE && first_value == array->element_bytes);
        if (*are_known)
            array->filters[array->filter_count++] = filter;
    }
    return TR_OK;
}

static tr_status check_chunked(const tr_hdf5_input *input, tr_hdf5_array *array) {
    TR_SCOPED tr_arena scratch = {0};
    bool are_known;
    hid_t space;
    hsize_t written;
    unsigned options;
    double chunks = 1;
    TR_TRY(check_filters(input, array, &are_known));
    TR_TRY(KEEP(&scratch, H5Dget_space(array->id), &space));
    TR_TRY(CHECK(H5Dget_num_chunks(array->id, space, &written)));
    TR_TRY(CHECK(H5Pget_chunk_opts(array->creation, &options)));
    for (int axis = 0; axis < array->rank; axis++) {
        if (array->chunk[axis] < 1)
            return fail_truncated(input, array, "the file");
        chunks *= (double)tr_divide_up(array->lengths[axis], array->chunk[axis]);
    }
    if (are_known && array->is_raw && options == 0)
        array->route = TR_HDF5_BY_CHUNK;
    return check_written(input, array, TR_MIN((double)written / chunks, 1));
}

static tr_status check_virtual(const tr_hdf5_input *input, tr_hdf5_array *array) {
    int64_t mapped;
    TR_TRY(tr_hdf5_check_sources(input, array, &mapped));
    const double elements = (double)tr_hdf5_volume(array->rank, array->lengths);
    return check_written(input, array, TR_MIN((double)mapped / elements, 1));
}

static tr_status check_array(const tr_hdf5_input *input, tr_hdf5_array *array) {
    char holder[PATH_MAX];
    TR_TRY(CHECK(H5Fget_name(array->id, holder, sizeof holder)));
    if (array->nesting > 0 || strcmp(holder, input->path) != 0)
        TR_TRY(tr_io_declare_file(input->callbacks, holder));
    if (array->member_count == 0)
        return TR_FAIL(input->error, TR_INVALID,
                       "'%s' in %s holds no numbers; name another dataset", array->path,
                       input->path);
    if (total_bytes(array) == 0)
        return TR_OK;
    switch (H5Pget_layout(array->creation)) {
    case H5D_CONTIGUOUS:
        return check_contiguous(input, array);
    case H5D_CHUNKED:
        return check_chunked(input, array);
    case H5D_VIRTUAL:
        return check_virtual(input, array);
    default:
        return array->is_raw && (hsize_t)total_bytes(array) > H5Dget_storage_size(array->id)
                   ? fail_truncated(input, array, "the file")
                   : TR_OK;
    }
}

tr_status tr_hdf5_check_array(const tr_hdf5_input *input, tr_hdf5_array *array) {
    if (array->is_checked)
        return TR_OK;
    TR_HDF5_LOCKED;
    array->filter_count = 0;
    TR_TRY(check_array(input, array));
    array->is_checked = true;
    return TR_OK;
}
