#include "io/points/convert.h"

#include <math.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/core/text.h"

enum { TILE = 512, SMALLEST_SHARED_BYTES = 128 << 10 };

static bool is_signed(tr_type type) {
    return type == TR_INT8 || type == TR_INT16 || type == TR_INT32 || type == TR_INT64;
}

tr_type tr_type_join(tr_type a, tr_type b) {
    if (a == b)
        return a;
    if (tr_type_is_float(a) || tr_type_is_float(b))
        return TR_FLOAT64;
    if (is_signed(a) == is_signed(b))
        return tr_type_size(a) > tr_type_size(b) ? a : b;
    return a == TR_UINT64 || b == TR_UINT64 ? TR_FLOAT64 : TR_INT64;
}

// Each stored type, as a case of a switch.
#define INTEGER_CASES(DO)                                                                          \
    DO(TR_INT8, int8_t)                                                                            \
    DO(TR_UINT8, uint8_t)                                                                          \
    DO(TR_INT16, int16_t)                                                                          \
    DO(TR_UINT16, uint16_t)                                                                        \
    DO(TR_INT32, int32_t)                                                                          \
    DO(TR_UINT32, uint32_t)                                                                        \
    DO(TR_INT64, int64_t)                                                                          \
    DO(TR_UINT64, uint64_t)
#define FLOAT_CASES(DO) DO(TR_FLOAT32, float) DO(TR_FLOAT64, double)

#define LOAD(name, stored)                                                                         \
    case name:                                                                                     \
        for (int i = 0; i < count; i++) {                                                          \
            stored value;                                                                          \
            memcpy(&value, (const char *)from.values + i * from.stride, sizeof value);             \
            tile[i] = (__typeof__(*tile))value;                                                    \
        }                                                                                          \
        break;

#define STORE(name, stored)                                                                        \
    case name:                                                                                     \
        for (int i = 0; i < count; i++)                                                            \
            memcpy((char *)to.values + i * to.stride, &(stored){(stored)tile[i]}, sizeof(stored)); \
        break;

static void load_floats(tr_strided from, int count, double *tile) {
    switch (from.type) { INTEGER_CASES(LOAD) FLOAT_CASES(LOAD) }
}

static void convert_integers(tr_strided to, tr_strided from, int count) {
    int64_t tile[TILE];
    switch (from.type) {
        INTEGER_CASES(LOAD) // NOLINT(bugprone-signed-char-misuse): these are numbers
    default:
        return;
    }
    switch (to.type) {
        INTEGER_CASES(STORE)
    default:
        return;
    }
}

static bool convert_floats(const tr_conversion *job, tr_strided to, tr_strided from, int count) {
    double own[TILE], before[TILE];
    const bool is_in_place = to.type == TR_FLOAT64 && to.stride == sizeof(double) && !job->adds;
    double *tile = is_in_place ? to.values : own;
    bool is_exact = true;
    load_floats(from, count, tile);
    for (int i = 0; (from.type == TR_INT64 || from.type == TR_UINT64) && i < count; i++)
        is_exact &= fabs(tile[i]) < 0x1p53;
    for (int i = 0; job->scale != 1 && i < count; i++)
        tile[i] *= job->scale;
    if (job->adds) {
        load_floats(to, count, before);
        for (int i = 0; i < count; i++)
            tile[i] += before[i];
    }
    if (is_in_place)
        return is_exact;
    switch (to.type) {
        FLOAT_CASES(STORE)
    default:
        break;
    }
    return is_exact;
}

static inline void copy_sized(tr_strided to, tr_strided from, int count, size_t bytes) {
#pragma GCC unroll 8
    for (int i = 0; i < count; i++)
        memcpy((char *)to.values + i * to.stride, (const char *)from.values + i * from.stride,
               bytes);
}

// A call to memcpy for each row would take several times as long as a move of a constant size.
#define COMMON_SIZES(DO) DO(1) DO(2) DO(4) DO(8) DO(12) DO(16) DO(24)
#define COPY(size)                                                                                 \
    case size:                                                                                     \
        copy_sized(to, from, count, size);                                                         \
        break;

static void copy_rows(tr_strided to, tr_strided from, int count, size_t bytes) {
    switch (bytes) {
        COMMON_SIZES(COPY)
    default:
        copy_sized(to, from, count, bytes);
    }
}

static tr_strided moved(tr_strided values, int64_t row, int component) {
    values.values = (char *)values.values + row * values.stride +
                    (int64_t)component * tr_type_size(values.type);
    return values;
}

static bool convert_tile(const tr_conversion *job, int64_t first, int count) {
    const tr_strided to = moved(job->to, first, 0), from = moved(job->from, first, 0);
    if (to.type == from.type && job->scale == 1 && !job->adds) {
        copy_rows(to, from, count, (size_t)job->width * (size_t)tr_type_size(to.type));
        return true;
    }
    bool is_exact = true;
    for (int i = 0; i < job->width; i++) {
        if (tr_type_is_float(to.type))
            is_exact &= convert_floats(job, moved(to, 0, i), moved(from, 0, i), count);
        else
            convert_integers(moved(to, 0, i), moved(from, 0, i), count);
    }
    return is_exact;
}

bool tr_convert(const tr_conversion *job, int threads) {
    tr_conversion flat = *job;
    const int to_size = tr_type_size(job->to.type), from_size = tr_type_size(job->from.type);
    if (job->to.stride == job->width * to_size && job->from.stride == job->width * from_size) {
        flat.rows *= job->width;
        flat.width = 1;
        flat.to.stride = to_size;
        flat.from.stride = from_size;
    }
    bool is_exact = true;
#pragma omp parallel for num_threads(threads) reduction(&& : is_exact)                             \
    if (job->rows * job->to.stride > SMALLEST_SHARED_BYTES)
    for (int64_t first = 0; first < flat.rows; first += TILE)
        is_exact = convert_tile(&flat, first, (int)TR_MIN(TILE, flat.rows - first)) && is_exact;
    return is_exact;
}

void tr_mark_missing(const tr_column *column, int component, double missing, void *values,
                     int64_t rows, tr_logger warnings) {
    for (int64_t i = component; i < rows * column->width; i += column->width) {
        if (tr_type_load(column->type, values, i) != missing)
            continue;
        if (column->type == TR_FLOAT32) {
            ((float *)values)[i] = NAN;
        } else if (column->type == TR_FLOAT64) {
            ((double *)values)[i] = NAN;
        } else {
            tr_say(warnings,
                   "%s in '%s' means no data, but stays, as integers have no NaN; leave such rows "
                   "out with a select stage",
                   TR_NUMBER_TEXT(missing), column->name);
            return;
        }
    }
}
