#pragma once

#include <stdatomic.h>
#include <stdint.h>

// Whether a pair of slices has any missing value, which is found out once that costs less than
// casting more rays along long steps. It starts zeroed.
typedef struct {
    _Atomic int64_t rays;
    atomic_bool is_known, has_none;
} tr_missing_scan;
