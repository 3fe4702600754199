// netCDF as a catalog, through netCDF-C, which shares the HDF5 lock.
#include "io/input/catalog.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <netcdf.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"

static const struct {
    nc_type stored;
    tr_type type;
    double default_fill; // the conventions give bytes none
} types[] = {
    {NC_BYTE, TR_INT8, NAN},
    {NC_UBYTE, TR_UINT8, NAN},
    {NC_SHORT, TR_INT16, NC_FILL_SHORT},
    {NC_USHORT, TR_UINT16, NC_FILL_USHORT},
    {NC_INT, TR_INT32, NC_FILL_INT},
    {NC_UINT, TR_UINT32, NC_FILL_UINT},
    {NC_INT64, TR_INT64, (double)NC_FILL_INT64},
    {NC_UINT64, TR_UINT64, (double)NC_FILL_UINT64},
    {NC_FLOAT, TR_FLOAT32, NC_FILL_FLOAT},
    {NC_DOUBLE, TR_FLOAT64, NC_FILL_DOUBLE},
};

static int find_type(nc_type stored) {
    for (int i = 0; i < TR_COUNT(types); i++)
        if (types[i].stored == stored)
            return i;
    return -1;
}

double tr_netcdf_default_fill(tr_type type) {
    int i = 0;
    while (types[i].type != type)
        i++;
    return types[i].default_fill;
}

static tr_status check(const tr_catalog *catalog, int result) {
    if (result == NC_NOERR)
        return TR_OK;
    return TR_FAIL(catalog->input.error, TR_FAILED, "cannot read %s: %s", catalog->input.path,
                   nc_strerror(result));
}

static void close_file(void *catalog) {
    TR_HDF5_LOCKED;
    nc_close(((tr_catalog *)catalog)->netcdf);
}

tr_status tr_netcdf_open(tr_catalog *catalog) {
    TR_HDF5_LOCKED;
    // netCDF-C fetches whatever looks like a URL. A resolved path never does: it starts with a
    // slash and has no two in a row.
    char path[PATH_MAX];
    if (!realpath(catalog->input.path, path))
        return check(catalog, errno);
    TR_TRY(check(catalog, nc_open(path, NC_NOWRITE, &catalog->netcdf)));
    catalog->format = &tr_netcdf_catalog;
    return tr_arena_adopt(catalog->input.arena, catalog, close_file, catalog->input.error);
}

// A group has the id NC_GLOBAL.
static bool locate(const tr_catalog *catalog, const char *path, int *group, int *id) {
    *group = catalog->netcdf;
    *id = NC_GLOBAL;
    while (*path) {
        char name[NC_MAX_NAME + 1];
        const int length = (int)strcspn(path, "/");
        snprintf(name, sizeof name, "%.*s", length, path);
        if (!path[length] && nc_inq_varid(*group, name, id) == NC_NOERR)
            return true;
        if (nc_inq_grp_ncid(*group, name, group) != NC_NOERR)
            return false;
        path += length + (path[length] != '\0');
    }
    return true;
}

static tr_hdf5_kind kind_of(const tr_catalog *catalog, const char *path) {
    TR_HDF5_LOCKED;
    int group, id;
    if (!locate(catalog, path, &group, &id))
        return TR_HDF5_ABSENT;
    return id == NC_GLOBAL ? TR_HDF5_GROUP : TR_HDF5_DATASET;
}

static tr_status list(const tr_catalog *catalog, tr_arena *arena, const char *path,
                      tr_texts *names) {
    TR_HDF5_LOCKED;
    tr_error *error = catalog->input.error;
    int group, id, variables, groups, *ids;
    const char **found;
    TR_TRY(check(catalog, locate(catalog, path, &group, &id) ? NC_NOERR : NC_ENOGRP));
    TR_TRY(check(catalog, nc_inq_nvars(group, &variables)));
    TR_TRY(check(catalog, nc_inq_grps(group, &groups, NULL)));
    TR_TRY(TR_ALLOCATE(arena, ids, groups, error));
    TR_TRY(TR_ALLOCATE(arena, found, variables + groups, error));
    TR_TRY(check(catalog, nc_inq_grps(group, NULL, ids)));
    for (int i = 0; i < variables + groups; i++) {
        char name[NC_MAX_NAME + 1];
        TR_TRY(check(catalog, i < variables ? nc_inq_varname(group, i, name)
                                            : nc_inq_grpname(ids[i - variables], name)));
        TR_TRY(tr_arena_format(arena, &found[i], error, "%s", name));
    }
    *names = (tr_texts){variables + groups, found};
    return TR_OK;
}

typedef struct {
    int group, owner;
    nc_type type;
    size_t length;
} attribute;

static bool find_attribute(const tr_catalog *catalog, const char *object, const char *name,
                           attribute *found) {
    return locate(catalog, object, &found->group, &found->owner) &&
           nc_inq_att(found->group, found->owner, name, &found->type, &found->length) == NC_NOERR;
}

static tr_status get_text(const tr_catalog *catalog, tr_arena *arena, const char *object,
                          const char *name, const char **text) {
    TR_HDF5_LOCKED;
    attribute found;
    char *stored;
    *text = NULL;
    if (!find_attribute(catalog, object, name, &found))
        return TR_OK;
    if (found.type == NC_STRING && found.length == 1) {
        TR_TRY(check(catalog, nc_get_att_string(found.group, found.owner, name, &stored)));
        const tr_status status =
            tr_arena_format(arena, text, catalog->input.error, "%s", stored ? stored : "");
        nc_free_string(1, &stored);
        return status;
    }
    if (found.type != NC_CHAR)
        return TR_OK;
    TR_TRY(TR_ALLOCATE(arena, stored, (int64_t)found.length + 1, catalog->input.error));
    *text = stored;
    return check(catalog, nc_get_att_text(found.group, found.owner, name, stored));
}

static int get_numbers(const tr_catalog *catalog, const char *object, const char *name,
                       double *values, int most, tr_type *type) {
    TR_HDF5_LOCKED;
    TR_SCOPED tr_arena scratch = {0};
    attribute found;
    const char *text, *end;
    if (!find_attribute(catalog, object, name, &found))
        return 0;
    if (find_type(found.type) >= 0) {
        *type = types[find_type(found.type)].type;
        return found.length <= (size_t)most &&
                       nc_get_att_double(found.group, found.owner, name, values) == NC_NOERR
                   ? (int)found.length
                   : 0;
    }
    if (get_text(catalog, &scratch, object, name, &text) != TR_OK || !text)
        return 0;
    const double value = tr_number_scan(text, &end); // some writers store numbers as text
    if (end == text || end[strspn(end, " fF")])
        return 0;
    *type = TR_FLOAT64;
    values[0] = value;
    return 1;
}

static tr_status describe(tr_variable *variable, tr_arena *arena) {
    TR_HDF5_LOCKED;
    const tr_catalog *catalog = variable->catalog;
    int group, id, rank, dimensions[TR_MOST_RANK];
    nc_type stored;
    if (!locate(catalog, variable->path, &group, &id))
        return TR_FAIL(catalog->input.error, TR_FAILED, "%s has no '%s'", catalog->input.path,
                       variable->path);
    TR_TRY(check(catalog, nc_inq_var(group, id, NULL, &stored, &rank, NULL, NULL)));
    const int type = find_type(stored);
    if (type < 0 || rank >= TR_MOST_RANK)
        return TR_OK;
    variable->is_numeric = true;
    variable->type = types[type].type;
    variable->default_fill = types[type].default_fill;
    variable->rank = rank;
    variable->netcdf_group = group;
    variable->netcdf_id = id;
    TR_TRY(check(catalog, nc_inq_vardimid(group, id, dimensions)));
    for (int axis = 0; axis < rank; axis++) {
        char name[NC_MAX_NAME + 1];
        size_t length;
        TR_TRY(check(catalog, nc_inq_dim(group, dimensions[axis], name, &length)));
        variable->lengths[axis] = (int64_t)TR_MIN(length, (size_t)INT64_MAX);
        TR_TRY(
            tr_arena_format(arena, &variable->dimensions[axis], catalog->input.error, "%s", name));
    }
    return TR_OK;
}

static tr_status read_values(const tr_variable *variable, const int64_t *start,
                             const int64_t *count, void *values) {
    TR_HDF5_LOCKED;
    size_t corner[TR_MOST_RANK] = {0}, lengths[TR_MOST_RANK] = {0};
    for (int axis = 0; axis < variable->rank; axis++) {
        corner[axis] = (size_t)start[axis];
        lengths[axis] = (size_t)count[axis];
    }
    return check(variable->catalog,
                 nc_get_vara(variable->netcdf_group, variable->netcdf_id, corner, lengths, values));
}

tr_status tr_netcdf_read_texts(const tr_catalog *catalog, tr_arena *arena, const char *path,
                               tr_texts *texts) {
    enum { MOST_ROWS = 1 << 20, LONGEST_ROW = 256 };
    TR_HDF5_LOCKED;
    int group, id, rank, dimensions[2];
    size_t lengths[2];
    nc_type stored;
    char *letters;
    const char **rows;
    *texts = (tr_texts){0};
    if (!locate(catalog, path, &group, &id) || id == NC_GLOBAL)
        return TR_OK;
    TR_TRY(check(catalog, nc_inq_var(group, id, NULL, &stored, &rank, NULL, NULL)));
    if (stored != NC_CHAR || rank != 2)
        return TR_OK;
    TR_TRY(check(catalog, nc_inq_vardimid(group, id, dimensions)));
    for (int axis = 0; axis < 2; axis++)
        TR_TRY(check(catalog, nc_inq_dimlen(group, dimensions[axis], &lengths[axis])));
    if (lengths[0] > MOST_ROWS || lengths[1] > LONGEST_ROW)
        return TR_OK;
    TR_TRY(
        TR_ALLOCATE(arena, letters, (int64_t)(lengths[0] * lengths[1]) + 1, catalog->input.error));
    TR_TRY(TR_ALLOCATE(arena, rows, (int64_t)lengths[0], catalog->input.error));
    TR_TRY(check(catalog, nc_get_var_text(group, id, letters)));
    for (size_t i = 0; i < lengths[0]; i++)
        TR_TRY(tr_arena_format(arena, &rows[i], catalog->input.error, "%.*s", (int)lengths[1],
                               letters + i * lengths[1]));
    *texts = (tr_texts){(int)lengths[0], rows};
    return TR_OK;
}

const tr_catalog_format tr_netcdf_catalog = {kind_of,     list,     get_text,
                                             get_numbers, describe, read_values};
