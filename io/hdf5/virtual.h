// Virtual datasets, whose values are those of datasets in other files. Private to io/hdf5.
#pragma once

#include "io/hdf5/array.h"

// Checks every source, and counts the elements that they supply. If they simply follow one another
// along the first axis, the array's route becomes TR_HDF5_BY_SOURCE. The caller holds the lock.
tr_status tr_hdf5_check_sources(const tr_hdf5_input *input, tr_hdf5_array *array, int64_t *mapped);

// tr_hdf5_read_block for that route. One source is open at a time.
tr_status tr_hdf5_read_sources(const tr_hdf5_input *input, const tr_hdf5_array *array,
                               const int64_t *start, const int64_t *count, void *elements);

// The files whose dataset of the same name a checked array takes whole; none unless it is virtual.
tr_status tr_hdf5_list_gathered(const tr_hdf5_array *array, tr_arena *arena, tr_texts *files,
                                tr_error *error);
