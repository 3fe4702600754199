// Distance filtering (Källberg and Larsson 2014): lists the rows that may be far from a centre. Its
// squared distances are only rough, since the host allows for their error in every limit and
// confirms what is listed in float64.
#pragma once

#include "kernels/common/portable.h"

typedef struct {
    float square;
    uint32_t row; // from the first of the slice
} tr_candidate;

// What a filter remembers of a row: how far it was from an earlier centre, and from which.
typedef struct {
    float square;
    uint32_t center_index;
} tr_cached_distance;

typedef struct {
    int64_t first; // within the batch
    int32_t rows, dimensions;
    float limit;           // a row whose square is below this is not listed
    uint32_t center_index; // the number of this centre
    int32_t reads_cache;   // to skip rows
    int32_t writes_cache;
} tr_slice;

typedef struct {
    uint32_t listed, skipped;
} tr_filter_counts;

// True of NaN too, which is how the host learns of rows that are not finite.
TR_MATH bool tr_slice_is_candidate(tr_slice slice, float square) {
    return !(square < slice.limit);
}

// All three filters are this test. They differ in the limit that the host gives each past centre.
TR_MATH bool tr_slice_skips(tr_slice slice, const TR_GLOBAL tr_cached_distance *cache,
                            const TR_GLOBAL float *limits, int64_t row) {
    return slice.reads_cache && cache[row].square < limits[cache[row].center_index];
}
