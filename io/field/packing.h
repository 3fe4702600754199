// From stored numbers to values, by the attributes for packing and for missing data of the CF
// conventions (Eaton et al.), sections 8.1 and 2.5.1.
#pragma once

#include <math.h>

#include "io/input/catalog.h"

typedef struct {
    tr_type stored, unpacked; // `unpacked` is float32 or float64
    double scale, offset;
    int missing_count;
    const double *missing; // stored numbers that mean "missing"
    double least, most;    // stored numbers outside these are missing too
} tr_packing;

tr_status tr_packing_read(const tr_variable *variable, tr_arena *arena, tr_packing *packing);

// Whether every stored number is its own value.
bool tr_packing_is_plain(const tr_packing *packing);

static inline double tr_unpack(const tr_packing *packing, double stored) {
    bool is_missing = (stored < packing->least) | (stored > packing->most);
    for (int i = 0; i < packing->missing_count; i++)
        is_missing |= stored == packing->missing[i];
    return is_missing ? NAN : stored * packing->scale + packing->offset;
}

// All the values of a variable that is known to be short: coordinates or times.
tr_status tr_variable_unpack(const tr_variable *variable, tr_arena *arena, double **values);
tr_status tr_variable_unpack_part(const tr_variable *variable, const int64_t *start,
                                  const int64_t *lengths, tr_arena *arena, double **values);
