#include "io/hdf5/output.h"

#include <errno.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/driver.h"

#define CHECK TR_HDF5_CHECK_WRITE
#define KEEP TR_HDF5_KEEP_WRITE

#define SMALLEST_CHUNK (4 * TR_KIB)
#define LARGEST_CHUNK TR_MIB

tr_status tr_hdf5_ask_driver(const tr_output *output, tr_status status) {
    if (output->hdf5_failure == 0)
        return status;
    errno = output->hdf5_failure;
    return tr_atomic_file_failure(output->target, output->error);
}

static hid_t create_space(tr_hdf5_shape shape, bool grows) {
    hsize_t lengths[TR_HDF5_MOST_RANK], limits[TR_HDF5_MOST_RANK];
    for (int i = 0; i < shape.rank; i++) {
        lengths[i] = (hsize_t)shape.lengths[i];
        limits[i] = grows && i == 0 ? H5S_UNLIMITED : lengths[i];
    }
    return shape.rank == 0 ? H5Screate(H5S_SCALAR) : H5Screate_simple(shape.rank, lengths, limits);
}

tr_status tr_hdf5_create_file(tr_output *output, const char *target, hid_t *file) {
    return tr_hdf5_create_file_with(output, target, H5P_DEFAULT, file);
}

tr_status tr_hdf5_create_file_with(tr_output *output, const char *target, hid_t creation,
                                   hid_t *file) {
    TR_SCOPED tr_arena scratch = {0};
    const char *path;
    hid_t access;
    TR_TRY(tr_atomic_files_add(&output->outputs, target, &path, output->error));
    TR_TRY(KEEP(output, &scratch, H5Pcreate(H5P_FILE_ACCESS), &access));
    TR_TRY(tr_hdf5_ask_driver(output, tr_hdf5_use_driver(output->outputs.arena, access, path,
                                                         &output->hdf5_failure, output->error)));
    return KEEP(output, output->outputs.arena, H5Fcreate(path, H5F_ACC_TRUNC, creation, access),
                file);
}

tr_status tr_hdf5_close_file(tr_output *output, hid_t file) {
    TR_TRY(CHECK(output, H5Fflush(file, H5F_SCOPE_LOCAL)));
    tr_hdf5_drop(output->outputs.arena, file);
    return tr_hdf5_ask_driver(output, TR_OK);
}

tr_status tr_hdf5_create_group(tr_output *output, tr_arena *arena, hid_t parent, const char *name,
                               hid_t *group) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t creation;
    TR_TRY(KEEP(output, &scratch, H5Pcreate(H5P_GROUP_CREATE), &creation));
    TR_TRY(CHECK(output, H5Pset_link_creation_order(creation, H5P_CRT_ORDER_TRACKED |
                                                                  H5P_CRT_ORDER_INDEXED)));
    TR_TRY(CHECK(output, H5Pset_obj_track_times(creation, false)));
    return KEEP(output, arena, H5Gcreate2(parent, name, H5P_DEFAULT, creation, H5P_DEFAULT), group);
}

static tr_status put_attribute(tr_output *output, hid_t object, const char *name, hid_t type,
                               tr_hdf5_shape shape, const void *values) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t space, attribute;
    TR_TRY(KEEP(output, &scratch, create_space(shape, false), &space));
    TR_TRY(KEEP(output, &scratch, H5Acreate2(object, name, type, space, H5P_DEFAULT, H5P_DEFAULT),
                &attribute));
    return CHECK(output, H5Awrite(attribute, type, values));
}

tr_status tr_hdf5_put_attribute(tr_output *output, hid_t object, const char *name,
                                tr_hdf5_shape shape, const void *values) {
    return put_attribute(output, object, name, tr_hdf5_type(shape.type), shape, values);
}

tr_status tr_hdf5_put_text(tr_output *output, hid_t object, const char *name, const char *text) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t type;
    TR_TRY(KEEP(output, &scratch, H5Tcopy(H5T_C_S1), &type));
    TR_TRY(CHECK(output, H5Tset_size(type, H5T_VARIABLE)));
    TR_TRY(CHECK(output, H5Tset_cset(type, H5T_CSET_UTF8)));
    return put_attribute(output, object, name, type, (tr_hdf5_shape){0}, &text);
}

tr_status tr_hdf5_put_word(tr_output *output, hid_t object, const char *name, const char *word) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t type;
    TR_TRY(KEEP(output, &scratch, H5Tcopy(H5T_C_S1), &type));
    TR_TRY(CHECK(output, H5Tset_size(type, strlen(word))));
    TR_TRY(CHECK(output, H5Tset_strpad(type, H5T_STR_NULLPAD)));
    return put_attribute(output, object, name, type, (tr_hdf5_shape){0}, word);
}

tr_status tr_hdf5_put_provenance(tr_output *output, hid_t file) {
    TR_TRY(tr_hdf5_put_text(output, file, "tailrace_version", TR_VERSION));
    TR_TRY(tr_hdf5_put_text(output, file, "pipeline", output->pipeline));
    return tr_hdf5_put_text(output, file, "devices", output->devices);
}

static herr_t set_chunks(hid_t creation, tr_hdf5_shape shape) {
    hsize_t chunk[TR_HDF5_MOST_RANK];
    int64_t row_bytes = tr_type_size(shape.type);
    for (int i = 1; i < shape.rank; i++) {
        chunk[i] = (hsize_t)shape.lengths[i];
        row_bytes *= shape.lengths[i];
    }
    const int64_t bytes = tr_size_times(shape.lengths[0], row_bytes);
    chunk[0] =
        (hsize_t)tr_divide_up(TR_MIN(TR_MAX(bytes, SMALLEST_CHUNK), LARGEST_CHUNK), row_bytes);
    return H5Pset_chunk(creation, shape.rank, chunk);
}

tr_status tr_hdf5_create_dataset(tr_output *output, tr_arena *arena, hid_t parent, const char *name,
                                 tr_hdf5_shape shape, bool grows, tr_hdf5_dataset *dataset) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t creation, space;
    *dataset = (tr_hdf5_dataset){.shape = shape, .grows = grows};
    dataset->shape.lengths[0] = 0;
    TR_TRY(KEEP(output, &scratch, H5Pcreate(H5P_DATASET_CREATE), &creation));
    TR_TRY(CHECK(output, H5Pset_obj_track_times(creation, false)));
    if (grows)
        TR_TRY(CHECK(output, set_chunks(creation, shape)));
    TR_TRY(KEEP(output, &scratch, create_space(grows ? dataset->shape : shape, grows), &space));
    return KEEP(output, arena,
                H5Dcreate2(parent, name, tr_hdf5_type(shape.type), space, H5P_DEFAULT, creation,
                           H5P_DEFAULT),
                &dataset->id);
}

tr_status tr_hdf5_append(tr_output *output, tr_hdf5_dataset *dataset, int64_t count,
                         const void *values) {
    TR_SCOPED tr_arena scratch = {0};
    if (count == 0)
        return TR_OK;
    tr_hdf5_shape piece = dataset->shape;
    hsize_t start[TR_HDF5_MOST_RANK] = {(hsize_t)piece.lengths[0]};
    hsize_t lengths[TR_HDF5_MOST_RANK], total[TR_HDF5_MOST_RANK];
    piece.lengths[0] = count;
    dataset->shape.lengths[0] += count;
    for (int i = 0; i < piece.rank; i++) {
        lengths[i] = (hsize_t)piece.lengths[i];
        total[i] = (hsize_t)dataset->shape.lengths[i];
    }
    hid_t in_memory, in_file;
    if (dataset->grows)
        TR_TRY(CHECK(output, H5Dset_extent(dataset->id, total)));
    TR_TRY(KEEP(output, &scratch, create_space(piece, false), &in_memory));
    TR_TRY(KEEP(output, &scratch, H5Dget_space(dataset->id), &in_file));
    TR_TRY(CHECK(output, H5Sselect_hyperslab(in_file, H5S_SELECT_SET, start, NULL, lengths, NULL)));
    TR_TRY(CHECK(output, H5Dwrite(dataset->id, tr_hdf5_type(piece.type), in_memory, in_file,
                                  H5P_DEFAULT, values)));
    // Closing a dataset writes what it has cached, but cannot report a failure to an arena.
    return CHECK(output, H5Dflush(dataset->id));
}

tr_status tr_hdf5_put_dataset(tr_output *output, hid_t parent, const char *name,
                              tr_hdf5_shape shape, const void *values) {
    TR_SCOPED tr_arena scratch = {0};
    tr_hdf5_dataset dataset;
    TR_TRY(tr_hdf5_create_dataset(output, &scratch, parent, name, shape, false, &dataset));
    return tr_hdf5_append(output, &dataset, shape.lengths[0], values);
}

tr_status tr_hdf5_link(tr_output *output, hid_t parent, const char *name, const char *target) {
    return CHECK(output, H5Lcreate_soft(target, parent, name, H5P_DEFAULT, H5P_DEFAULT));
}

tr_status tr_hdf5_name_columns(tr_output *output, const tr_layout *layout,
                               const char *names[TR_MOST_COLUMNS]) {
    for (int i = 0; i < layout->column_count; i++) {
        const char *name = layout->columns[i].name;
        TR_TRY(tr_output_rename(output, name, strcmp(name, ".") == 0 ? "." : "/", &names[i]));
        for (int earlier = 0; earlier < i; earlier++)
            if (strcmp(names[earlier], names[i]) == 0)
                return TR_REJECT(
                    output->error, "data",
                    "two columns would be named '%s' in %s; rename one in the reader's 'columns'",
                    names[i], output->target);
    }
    return TR_OK;
}

tr_hdf5_shape tr_hdf5_shape_of_column(const tr_column *column, int64_t rows) {
    return (tr_hdf5_shape){
        column->type, column->width > 1 || column->is_vector ? 2 : 1, {rows, column->width}};
}

tr_hdf5_shape tr_hdf5_shape_of_values(const tr_grid *grid, const tr_column *column,
                                      int64_t frames) {
    tr_hdf5_shape shape = {column->type, frames > 0, {frames}};
    for (int axis = grid->dimensions - 1; axis >= 0; axis--)
        shape.lengths[shape.rank++] = grid->nodes[axis];
    if (column->width > 1 || column->is_vector)
        shape.lengths[shape.rank++] = column->width;
    return shape;
}
