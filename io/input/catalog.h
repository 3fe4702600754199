// One view of HDF5 and netCDF files: groups, variables with named dimensions, and attributes.
// Objects are named by their path without the first slash, and the root is "".
#pragma once

#include "io/hdf5/array.h"

enum { TR_MOST_RANK = TR_HDF5_MOST_AXES };

typedef struct tr_catalog {
    tr_hdf5_input input; // the path, arena and error serve either format
    const struct tr_catalog_format *format;
    int netcdf;
    bool is_netcdf4, is_openpmd; // whichever format reads it
    int grid_count;              // of VTKHDF
    struct tr_vtk_grid *grids;
} tr_catalog;

typedef struct {
    tr_catalog *catalog;
    const char *path, *name;
    bool is_numeric; // or nothing below is set
    tr_type type;
    int rank;
    int64_t lengths[TR_MOST_RANK];
    const char *dimensions[TR_MOST_RANK]; // NULL where the file gives no name
    const char *scales[TR_MOST_RANK];     // paths of coordinates that the file attaches, or NULL
    const char *units, *standard_name;    // "" if there is none
    double default_fill;                  // what unwritten values read as, or NaN
    // Of a mesh of openPMD: its geometry, and its nodes in metres. Else NULL and zeros.
    const char *geometry;
    double origin[TR_MOST_RANK], spacing[TR_MOST_RANK];

    tr_hdf5_array *array; // NULL in netCDF-C and VTKHDF
    struct tr_vtk_variable *vtk;
    int netcdf_group, netcdf_id;
} tr_variable;

typedef struct tr_catalog_format {
    tr_hdf5_kind (*kind_of)(const tr_catalog *catalog, const char *path);
    tr_status (*list)(const tr_catalog *catalog, tr_arena *arena, const char *group,
                      tr_texts *names);

    // `*text` is NULL if the attribute is absent or is not text.
    tr_status (*get_text)(const tr_catalog *catalog, tr_arena *arena, const char *object,
                          const char *name, const char **text);

    // Returns the count: 0 if it is absent, is not numeric or has more than `most` values.
    int (*get_numbers)(const tr_catalog *catalog, const char *object, const char *name,
                       double *values, int most, tr_type *type);

    // Fills in a variable that has its catalog and its path.
    tr_status (*describe)(tr_variable *variable, tr_arena *arena);

    // Values as they are stored, in native byte order.
    tr_status (*read)(const tr_variable *variable, const int64_t *start, const int64_t *count,
                      void *values);
} tr_catalog_format;

extern const tr_catalog_format tr_hdf5_catalog, tr_netcdf_catalog;

// netCDF-C knows best what a netCDF-4 file means, but inflates it on one thread. So such a file is
// opened as plain HDF5 when only values are wanted. Its attributes and its lengths must then be
// taken from the other view: a dataset may end before its dimensions do.
typedef enum { TR_FOR_METADATA, TR_FOR_VALUES } tr_catalog_use;

// Opens the file that `input` names, by its content. `input.arena` gets the catalog.
tr_status tr_catalog_open(tr_hdf5_input input, tr_catalog_use use, tr_catalog **catalog);

// For tr_catalog_open.
tr_status tr_netcdf_open(tr_catalog *catalog);
tr_status tr_vtk_open_catalog(tr_catalog *catalog);

// The rows of a 2-D variable of characters, in a catalog of netCDF-C; none if there is no such.
tr_status tr_netcdf_read_texts(const tr_catalog *catalog, tr_arena *arena, const char *path,
                               tr_texts *texts);

// What netCDF writes where a variable has no _FillValue; NaN for bytes, which have none.
double tr_netcdf_default_fill(tr_type type);

static inline tr_hdf5_kind tr_catalog_kind_of(const tr_catalog *catalog, const char *path) {
    return catalog->format->kind_of(catalog, path);
}

// "" if there is no such text. Fortran's padding is taken off.
tr_status tr_catalog_text(const tr_catalog *catalog, tr_arena *arena, const char *object,
                          const char *name, const char **text);

// The same, split at white space.
tr_status tr_catalog_words(const tr_catalog *catalog, tr_arena *arena, const char *object,
                           const char *name, tr_texts *words);

// The variable that `name` means in an attribute of `object`: in its group, or the nearest above.
// `*path` is NULL if there is none.
tr_status tr_catalog_resolve(const tr_catalog *catalog, tr_arena *arena, const char *object,
                             const char *name, const char **path);

// `type` may be NULL.
int tr_catalog_numbers(const tr_catalog *catalog, const char *object, const char *name,
                       double *values, int most, tr_type *type);

// `arena` closes it, and must not outlive the catalog.
tr_status tr_variable_open(tr_catalog *catalog, tr_arena *arena, const char *path,
                           tr_variable **opened);

// "time 24 x lat 32 x lon 37", or "64 x 16 x 64".
const char *tr_variable_shape(const tr_variable *variable, char text[256]);
#define TR_SHAPE_TEXT(variable) tr_variable_shape(variable, (char[256]){0})
