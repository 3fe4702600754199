#include "io/netcdf/output.h"

#include <hdf5_hl.h>
#include <math.h>

#define CHECK(call) TR_HDF5_CHECK_WRITE(file->output, call)
#define KEEP(arena, call, handle) TR_HDF5_KEEP_WRITE(file->output, arena, call, handle)

enum { IN_ORDER = H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED };

tr_status tr_netcdf_create(tr_output *output, tr_netcdf_file *file) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t creation;
    *file = (tr_netcdf_file){.output = output};
    TR_TRY(KEEP(&scratch, H5Pcreate(H5P_FILE_CREATE), &creation));
    TR_TRY(CHECK(H5Pset_link_creation_order(creation, IN_ORDER)));
    TR_TRY(CHECK(H5Pset_attr_creation_order(creation, IN_ORDER)));
    TR_TRY(CHECK(H5Pset_obj_track_times(creation, false)));
    TR_TRY(tr_hdf5_create_file_with(output, output->target, creation, &file->id));
    TR_TRY(tr_arena_nest(output->outputs.arena, &file->arena, output->error));
    return tr_netcdf_put_text(file, file->id, "_NCProperties", "version=2,tailrace=" TR_VERSION);
}

tr_status tr_netcdf_close(tr_netcdf_file *file) {
    tr_arena_clear(file->arena);
    return tr_hdf5_close_file(file->output, file->id);
}

// Every value is written once, so chunks are neither filled nor cached.
static tr_status create_dataset(tr_netcdf_file *file, tr_netcdf_variable *variable) {
    TR_SCOPED tr_arena scratch = {0};
    hsize_t lengths[TR_NETCDF_MOST_RANK] = {0}, limits[TR_NETCDF_MOST_RANK] = {0};
    hid_t creation, access, space;
    for (int i = 0; i < variable->rank; i++)
        limits[i] = lengths[i] = (hsize_t)variable->lengths[i];
    TR_TRY(KEEP(&scratch, H5Pcreate(H5P_DATASET_CREATE), &creation));
    TR_TRY(KEEP(&scratch, H5Pcreate(H5P_DATASET_ACCESS), &access));
    TR_TRY(CHECK(H5Pset_obj_track_times(creation, false)));
    TR_TRY(CHECK(H5Pset_attr_creation_order(creation, IN_ORDER)));
    TR_TRY(CHECK(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER)));
    TR_TRY(CHECK(H5Pset_chunk_cache(access, 0, 0, 1)));
    if (variable->chunk > 0) {
        limits[0] = H5S_UNLIMITED;
        TR_TRY(CHECK(H5Pset_chunk(creation, variable->rank,
                                  (hsize_t[]){(hsize_t)variable->chunk, 1, 1, 1})));
    }
    TR_TRY(KEEP(&scratch, H5Screate_simple(variable->rank, lengths, limits), &space));
    return KEEP(file->arena,
                H5Dcreate2(file->id, variable->name, tr_hdf5_type(variable->type), space,
                           H5P_DEFAULT, creation, access),
                &variable->id);
}

tr_status tr_netcdf_define_dimension(tr_netcdf_file *file, tr_netcdf_variable *dimension,
                                     bool is_bare) {
    const int32_t number = file->dimension_count++;
    dimension->rank = 1;
    TR_TRY(create_dataset(file, dimension));
    TR_TRY(CHECK(H5DSset_scale(dimension->id,
                               is_bare ? "This is a netCDF dimension but not a netCDF variable."
                                       : dimension->name)));
    return tr_hdf5_put_attribute(file->output, dimension->id, "_Netcdf4Dimid",
                                 tr_hdf5_scalar(TR_INT32), &number);
}

tr_status tr_netcdf_define(tr_netcdf_file *file, tr_netcdf_variable *variable) {
    static const float single = NAN;
    static const double full = NAN;
    for (int i = 0; i < variable->rank; i++)
        variable->lengths[i] = variable->dimensions[i]->lengths[0];
    variable->chunk = variable->rank > 0 ? variable->dimensions[0]->chunk : 0;
    TR_TRY(create_dataset(file, variable));
    for (int i = 0; i < variable->rank; i++)
        TR_TRY(CHECK(H5DSattach_scale(variable->id, variable->dimensions[i]->id, (unsigned)i)));
    if (!tr_type_is_float(variable->type))
        return TR_OK;
    return tr_hdf5_put_attribute(file->output, variable->id, "_FillValue",
                                 tr_hdf5_list(variable->type, 1),
                                 variable->type == TR_FLOAT32 ? (const void *)&single : &full);
}

tr_status tr_netcdf_put_text(tr_netcdf_file *file, hid_t object, const char *name,
                             const char *text) {
    return text && text[0] ? tr_hdf5_put_word(file->output, object, name, text) : TR_OK;
}

tr_status tr_netcdf_put_numbers(tr_netcdf_file *file, hid_t object, const char *name, int count,
                                const double *values) {
    return tr_hdf5_put_attribute(file->output, object, name, tr_hdf5_list(TR_FLOAT64, count),
                                 values);
}

tr_status tr_netcdf_extend(tr_netcdf_file *file, tr_netcdf_variable *variable, int64_t length) {
    if (variable->rank == 0 || length <= variable->lengths[0])
        return TR_OK;
    variable->lengths[0] = length;
    return CHECK(
        H5Dset_extent(variable->id, (hsize_t[]){(hsize_t)length, (hsize_t)variable->lengths[1]}));
}

tr_status tr_netcdf_put(tr_netcdf_file *file, tr_netcdf_variable *variable, const int64_t *start,
                        const int64_t *count, const void *values) {
    TR_SCOPED tr_arena scratch = {0};
    hsize_t corner[TR_NETCDF_MOST_RANK] = {0}, lengths[TR_NETCDF_MOST_RANK] = {0};
    hid_t in_memory, in_file;
    for (int i = 0; i < variable->rank; i++) {
        corner[i] = (hsize_t)start[i];
        lengths[i] = (hsize_t)count[i];
    }
    TR_TRY(tr_netcdf_extend(file, variable, start[0] + count[0]));
    TR_TRY(KEEP(&scratch, H5Screate_simple(variable->rank, lengths, NULL), &in_memory));
    TR_TRY(KEEP(&scratch, H5Dget_space(variable->id), &in_file));
    if (variable->rank > 0)
        TR_TRY(CHECK(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, corner, NULL, lengths, NULL)));
    return CHECK(H5Dwrite(variable->id, tr_hdf5_type(variable->type), in_memory, in_file,
                          H5P_DEFAULT, values));
}
