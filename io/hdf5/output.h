// Writing groups, attributes and datasets, for the formats that are built on HDF5. The caller
// holds the lock.
#pragma once

#include "io/hdf5/library.h"
#include "io/output/writer.h"

enum { TR_HDF5_MOST_RANK = 5 };

typedef struct {
    tr_type type;
    int rank; // 0 for a scalar
    int64_t lengths[TR_HDF5_MOST_RANK];
} tr_hdf5_shape;

static inline tr_hdf5_shape tr_hdf5_scalar(tr_type type) {
    return (tr_hdf5_shape){.type = type};
}

static inline tr_hdf5_shape tr_hdf5_list(tr_type type, int64_t length) {
    return (tr_hdf5_shape){type, 1, {length}};
}

// A dataset that is filled along its first axis.
typedef struct {
    hid_t id;
    tr_hdf5_shape shape; // lengths[0] is how much has been appended
    bool grows;
} tr_hdf5_dataset;

// A temporary file of `target`. Handles inside it must be closed before tr_hdf5_close_file.
tr_status tr_hdf5_create_file(tr_output *output, const char *target, hid_t *file);
tr_status tr_hdf5_create_file_with(tr_output *output, const char *target, hid_t creation,
                                   hid_t *file);
tr_status tr_hdf5_close_file(tr_output *output, hid_t file);

// Members keep the order in which they are made.
tr_status tr_hdf5_create_group(tr_output *output, tr_arena *arena, hid_t parent, const char *name,
                               hid_t *group);

tr_status tr_hdf5_put_attribute(tr_output *output, hid_t object, const char *name,
                                tr_hdf5_shape shape, const void *values);
tr_status tr_hdf5_put_text(tr_output *output, hid_t object, const char *name, const char *text);

// ASCII of a fixed length, for readers that take no other string.
tr_status tr_hdf5_put_word(tr_output *output, hid_t object, const char *name, const char *word);

// What made the file: the program's version, the pipeline and the devices.
tr_status tr_hdf5_put_provenance(tr_output *output, hid_t file);

tr_status tr_hdf5_put_dataset(tr_output *output, hid_t parent, const char *name,
                              tr_hdf5_shape shape, const void *values);

// `shape.lengths[0]` is the final length or, if the dataset `grows`, a guess at it.
tr_status tr_hdf5_create_dataset(tr_output *output, tr_arena *arena, hid_t parent, const char *name,
                                 tr_hdf5_shape shape, bool grows, tr_hdf5_dataset *dataset);
tr_status tr_hdf5_append(tr_output *output, tr_hdf5_dataset *dataset, int64_t count,
                         const void *values);

// Makes `name` in `parent` a soft link to `target`.
tr_status tr_hdf5_link(tr_output *output, hid_t parent, const char *name, const char *target);

// A dataset name for each column. One that HDF5 would take for a path is changed, with a warning.
tr_status tr_hdf5_name_columns(tr_output *output, const tr_layout *layout,
                               const char *names[TR_MOST_COLUMNS]);

// N, or N x width.
tr_hdf5_shape tr_hdf5_shape_of_column(const tr_column *column, int64_t rows);

// (z, y, x), after `frames` unless that is 0, and with the components last if there are several.
tr_hdf5_shape tr_hdf5_shape_of_values(const tr_grid *grid, const tr_column *column, int64_t frames);

// `status`, unless the driver has failed to write.
tr_status tr_hdf5_ask_driver(const tr_output *output, tr_status status);

// For a call that writes, as tr_hdf5_check and tr_hdf5_keep.
#define TR_HDF5_CHECK_WRITE(output, call)                                                          \
    tr_hdf5_ask_driver(output,                                                                     \
                       tr_hdf5_check(call, (output)->error, "cannot write %s", (output)->target))
#define TR_HDF5_KEEP_WRITE(output, arena, call, handle)                                            \
    tr_hdf5_ask_driver(output, tr_hdf5_keep(arena, call, handle, (output)->error,                  \
                                            "cannot write %s", (output)->target))
