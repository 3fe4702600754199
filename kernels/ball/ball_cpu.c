#include "kernels/ball/ball_cpu.h"

#include "kernels/common/simd.h"

enum { BLOCK = 512, STEP = 2 * TR_FLOAT_LANES, LEAST_PARALLEL_VALUES = 1 << 15 };
enum { LINE_BYTES = 64, BYTES_AHEAD = 2048 };

// Called for each run of bytes as it is read.
TR_INLINE void prefetch_ahead(const void *read, size_t bytes) {
    for (size_t i = 0; i < bytes; i += LINE_BYTES)
        __builtin_prefetch((const char *)read + BYTES_AHEAD + i);
}

// A vector whose first `bytes` are set: fewer than two vectors' worth.
TR_INLINE tr_words leading_bytes(size_t bytes) {
    static const int64_t ones_then_zeros[24] = {-1, -1, -1, -1, -1, -1, -1, -1,
                                                -1, -1, -1, -1, -1, -1, -1, -1};
    tr_words mask;
    memcpy(&mask, (const char *)(ones_then_zeros + 16) - bytes, sizeof mask);
    return mask;
}

// One definition serves float32 and float64.
//
// narrow: with a constant `dimensions`, the compiler gives each row a lane.
// wide: the lanes run along one row, and a mask hides the start of the next.
#define DEFINE_SQUARES(real, vector, lanes)                                                        \
    TR_INLINE void narrow_##real(const real positions[], const real center[], int dimensions,      \
                                 int rows, float *restrict squares) {                              \
        for (int64_t row = 0; row < rows; row++) {                                                 \
            real sum = 0;                                                                          \
            for (int axis = 0; axis < dimensions; axis++) {                                        \
                const real difference = positions[row * dimensions + axis] - center[axis];         \
                sum = axis == 0 ? difference * difference : sum + difference * difference;         \
            }                                                                                      \
            squares[row] = (float)sum;                                                             \
        }                                                                                          \
    }                                                                                              \
                                                                                                   \
    TR_INLINE vector squares_##real(const real position[], const real center[], int axis) {        \
        const vector difference = vector##_load(position + axis) - vector##_load(center + axis);   \
        return difference * difference;                                                            \
    }                                                                                              \
                                                                                                   \
    TR_INLINE float wide_##real(const real position[], const real center[], int dimensions) {      \
        vector sum = {0}, other_sum = {0};                                                         \
        int axis = 0;                                                                              \
        for (; axis + 2 * (lanes) <= dimensions; axis += 2 * (lanes)) {                            \
            prefetch_ahead(position + axis, 2 * sizeof sum);                                       \
            sum += squares_##real(position, center, axis);                                         \
            other_sum += squares_##real(position, center, axis + (lanes));                         \
        }                                                                                          \
        for (; axis < dimensions; axis += (lanes))                                                 \
            sum += (vector)((tr_words)squares_##real(position, center, axis) &                     \
                            leading_bytes((size_t)(dimensions - axis) * sizeof(real)));            \
        sum += other_sum;                                                                          \
                                                                                                   \
        __attribute__((vector_size(16))) real pieces[sizeof sum / 16];                             \
        memcpy(pieces, &sum, sizeof sum);                                                          \
        for (size_t i = 1; i < sizeof sum / 16; i++)                                               \
            pieces[0] += pieces[i];                                                                \
        real total = pieces[0][0];                                                                 \
        for (size_t lane = 1; lane < 16 / sizeof(real); lane++)                                    \
            total += pieces[0][lane];                                                              \
        return (float)total;                                                                       \
    }

DEFINE_SQUARES(float, tr_floats, TR_FLOAT_LANES)
DEFINE_SQUARES(double, tr_doubles, TR_DOUBLE_LANES)

TR_INLINE void measure_narrow(const tr_filter_arrays *arrays, int dimensions, int64_t first,
                              int rows, float *squares) {
    if (arrays->is_single)
        narrow_float((const float *)arrays->positions + first * dimensions, arrays->center,
                     dimensions, rows, squares);
    else
        narrow_double((const double *)arrays->positions + first * dimensions, arrays->center,
                      dimensions, rows, squares);
}

// A row that is skipped gets a square that is below every limit. Returns how many are.
static uint32_t measure_wide(tr_slice slice, const tr_filter_arrays *arrays, int first, int rows,
                             float *restrict squares) {
    uint32_t skipped = 0;
    for (int i = 0; i < rows; i++) {
        if (tr_slice_skips(slice, arrays->cache, arrays->limits, first + i)) {
            squares[i] = -INFINITY;
            skipped++;
            continue;
        }
        const int64_t start = (slice.first + first + i) * slice.dimensions;
        squares[i] = arrays->is_single ? wide_float((const float *)arrays->positions + start,
                                                    arrays->center, slice.dimensions)
                                       : wide_double((const double *)arrays->positions + start,
                                                     arrays->center, slice.dimensions);
        if (slice.writes_cache)
            arrays->cache[first + i] = (tr_cached_distance){squares[i], slice.center_index};
    }
    return skipped;
}

static uint32_t measure(tr_slice slice, const tr_filter_arrays *arrays, int first, int rows,
                        float *squares) {
    switch (slice.reads_cache || slice.writes_cache ? 0 : slice.dimensions) {
    case 1:
        measure_narrow(arrays, 1, slice.first + first, rows, squares);
        return 0;
    case 2:
        measure_narrow(arrays, 2, slice.first + first, rows, squares);
        return 0;
    case 3:
        measure_narrow(arrays, 3, slice.first + first, rows, squares);
        return 0;
    case 4:
        measure_narrow(arrays, 4, slice.first + first, rows, squares);
        return 0;
    default:
        return measure_wide(slice, arrays, first, rows, squares);
    }
}

// `squares` has room for whole steps.
static uint32_t list(tr_slice slice, float *squares, int first, int rows,
                     tr_candidate *candidates) {
    uint32_t count = 0;
    for (int i = rows; i % STEP != 0; i++)
        squares[i] = -INFINITY;
    for (int start = 0; start < rows; start += STEP) {
        const tr_ints near = (tr_floats_load(squares + start) < slice.limit) &
                             (tr_floats_load(squares + start + TR_FLOAT_LANES) < slice.limit);
        if (!tr_longs_any((tr_longs)~near))
            continue;
        for (int i = start; i < start + STEP; i++) { // without a branch to mispredict
            candidates[count] = (tr_candidate){squares[i], (uint32_t)(first + i)};
            count += tr_slice_is_candidate(slice, squares[i]);
        }
    }
    return count;
}

// Of three vectors of 3-D rows, just one has a row starting in any given lane. Blending them gives
// one axis of as many rows as there are lanes, out of order but with no costly shuffle.
TR_INLINE tr_floats blend_axis(const float *values) {
    tr_ints in_second, in_third;
    for (int lane = 0; lane < TR_FLOAT_LANES; lane++) {
        in_second[lane] = -((TR_FLOAT_LANES + lane) % 3 == 0);
        in_third[lane] = -((2 * TR_FLOAT_LANES + lane) % 3 == 0);
    }
    const tr_floats first_two = tr_floats_choose(in_second, tr_floats_load(values + TR_FLOAT_LANES),
                                                 tr_floats_load(values));
    return tr_floats_choose(in_third, tr_floats_load(values + 2 * TR_FLOAT_LANES), first_two);
}

// Whether a step of float32 rows in 3-D, the commonest input, has no candidate.
TR_INLINE bool is_clear(const float *positions, const float center[3], float limit) {
    tr_ints near = ~(tr_ints){0};
    for (int i = 0; i < 3 * STEP; i += 3 * TR_FLOAT_LANES) {
        const tr_floats x = blend_axis(positions + i) - center[0];
        const tr_floats y = blend_axis(positions + i + 1) - center[1];
        const tr_floats z = blend_axis(positions + i + 2) - center[2];
        near &= x * x + y * y + z * z < limit;
    }
    return !tr_longs_any((tr_longs)~near);
}

static uint32_t list_screened(tr_slice slice, const tr_filter_arrays *arrays, int first,
                              tr_candidate *candidates) {
    const float *positions = (const float *)arrays->positions + 3 * (slice.first + first);
    float center[3], squares[STEP];
    uint32_t count = 0;
    memcpy(center, arrays->center, sizeof center);
    for (int start = 0; start < BLOCK; start += STEP) {
        prefetch_ahead(positions + 3 * start, 3 * STEP * sizeof *positions);
        if (is_clear(positions + 3 * start, center, slice.limit))
            continue;
        narrow_float(positions + 3 * start, center, 3, STEP, squares);
        count += list(slice, squares, first + start, STEP, candidates + count);
    }
    return count;
}

static tr_filter_counts filter(tr_slice slice, const tr_filter_arrays *arrays, int threads) {
    const int block = slice.dimensions < 256 ? BLOCK : BLOCK / 16; // wide rows come few to a batch
    const bool is_large = (int64_t)slice.rows * slice.dimensions >= LEAST_PARALLEL_VALUES;
    const bool is_screened =
        slice.dimensions == 3 && arrays->is_single && !slice.reads_cache && !slice.writes_cache;
    uint32_t listed = 0, skipped = 0;
#pragma omp parallel for num_threads(threads) reduction(+ : skipped) if (is_large)
    for (int first = 0; first < slice.rows; first += block) {
        const int rows = slice.rows - first < block ? slice.rows - first : block;
        float squares[BLOCK];
        tr_candidate candidates[BLOCK];
        uint32_t count;
        if (is_screened && rows == BLOCK) {
            count = list_screened(slice, arrays, first, candidates);
        } else {
            skipped += measure(slice, arrays, first, rows, squares);
            count = list(slice, squares, first, rows, candidates);
        }
        if (count > 0)
            memcpy(arrays->candidates + __atomic_fetch_add(&listed, count, __ATOMIC_RELAXED),
                   candidates, count * sizeof *candidates);
    }
    return (tr_filter_counts){listed, skipped};
}

const tr_ball_kernels TR_SIMD_NAME(tr_ball_kernels) = {filter};
