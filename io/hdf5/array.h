// Reading blocks of a dataset, in native byte order. Contiguous data is read, and chunks are
// inflated, on all of the input's threads; but on one if the caller holds the lock. What these
// paths do not cover, or cannot make sense of, goes to H5Dread.
#pragma once

#include "io/hdf5/input.h"

enum { TR_HDF5_MOST_AXES = 8, TR_HDF5_MOST_FILTERS = 4 };

// Numbers within an element, in the narrowest type that holds them.
typedef struct {
    const char *name; // NULL unless the dataset is compound
    tr_type type;
    int width; // 1 unless it has an array type
    int64_t offset;
    bool is_swapped; // in the file
} tr_hdf5_member;

// The chunks that the last block ended within, kept for the next.
typedef struct {
    uint8_t *chunks;
    int64_t bytes;
    bool is_valid;
    int64_t first[TR_HDF5_MOST_AXES], span[TR_HDF5_MOST_AXES]; // in chunks
} tr_hdf5_chunk_cache;

typedef struct {
    const char *path;
    int rank;
    int64_t lengths[TR_HDF5_MOST_AXES];
    int64_t chunk[TR_HDF5_MOST_AXES]; // zeros unless it is chunked
    bool is_compound;
    int member_count; // 0 if it holds no numbers; the members of a compound that are not are left
                      // out
    tr_hdf5_member *members;
    int64_t element_bytes;
    int walk_axis; // along which one block follows another; 0 unless the caller changes it

    // Private to io/hdf5.
    tr_arena *arena;
    hid_t id, creation, memory_type;
    bool is_raw; // an element in memory is the file's bytes, swapped at most
    bool is_checked;
    enum { TR_HDF5_BY_LIBRARY, TR_HDF5_BY_OFFSET, TR_HDF5_BY_CHUNK, TR_HDF5_BY_SOURCE } route;
    tr_file holder; // with the library's descriptor
    int64_t offset;
    int filter_count;
    H5Z_filter_t filters[TR_HDF5_MOST_FILTERS];
    tr_hdf5_chunk_cache cache;
    struct tr_hdf5_sources *sources; // of a virtual dataset
    int nesting;                     // the virtual datasets above it
} tr_hdf5_array;

// Learns the shape and the type, and no more. `arena` closes it.
tr_status tr_hdf5_open_array(const tr_hdf5_input *input, tr_arena *arena, const char *path,
                             tr_hdf5_array *array);

// Whether it is a dataset of plain numbers, of the type `members[0].type`.
static inline bool tr_hdf5_is_plain(const tr_hdf5_array *array) {
    return !array->is_compound && array->member_count == 1 && array->members[0].width == 1;
}

// Refuses a dataset whose values cannot all be had: a filter that is not installed, a missing
// source of a virtual dataset, or a size that the file cannot back. Reading does this if need be,
// but a plan should.
tr_status tr_hdf5_check_array(const tr_hdf5_input *input, tr_hdf5_array *array);

// Reads `count` elements along each axis from `start`, packed in the file's order of axes.
tr_status tr_hdf5_read_block(tr_hdf5_input *input, tr_hdf5_array *array, const int64_t *start,
                             const int64_t *count, void *elements);

// All of a plain dataset, as float64: for axes, times and other short lists. `array` gets its
// shape.
tr_status tr_hdf5_read_numbers(tr_hdf5_input *input, tr_arena *arena, const char *path,
                               tr_hdf5_array *array, double **values);

// The memory that reading blocks of `count` elements takes: what this array keeps between blocks,
// and a workspace that the arrays of a file share. The array must have been checked.
void tr_hdf5_measure(const tr_hdf5_input *input, const tr_hdf5_array *array, const int64_t *count,
                     int64_t *kept_bytes, int64_t *workspace_bytes);

// Stores the fill value of a plain dataset, in its type. False if its writer set none.
bool tr_hdf5_get_fill(const tr_hdf5_array *array, void *value);

// The elements in a block; INT64_MAX if there are more.
int64_t tr_hdf5_volume(int rank, const int64_t *lengths);

// "1000 x 3 float32".
const char *tr_hdf5_describe(const tr_hdf5_array *array, char text[256]);
#define TR_HDF5_ARRAY_TEXT(array) tr_hdf5_describe(array, (char[256]){0})

// "contiguous", "virtual", or "chunks of 100 x 3, shuffle, deflate".
tr_status tr_hdf5_describe_storage(const tr_hdf5_array *array, tr_arena *arena, const char **text,
                                   tr_error *error);

// For a call about an array, as tr_hdf5_check and tr_hdf5_keep.
#define TR_HDF5_CHECK_READ(input, array, call)                                                     \
    tr_hdf5_check(call, (input)->error, "cannot read '%s' in %s", (array)->path, (input)->path)
#define TR_HDF5_KEEP_READ(input, array, arena, call, handle)                                       \
    tr_hdf5_keep(arena, call, handle, (input)->error, "cannot read '%s' in %s", (array)->path,     \
                 (input)->path)
