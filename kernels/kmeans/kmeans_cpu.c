// The rows that are due are copied to a tile, a row to each lane, and every centre is tried against
// the tile in registers, as in a matrix product.
#include "kernels/kmeans/kmeans_cpu.h"

#include <omp.h>

#include "kernels/common/random_math.h"
#include "kernels/common/simd.h"

enum {
    BLOCK_ROWS = 2048,
    VECTORS = 2,
    TILE_ROWS = VECTORS * TR_FLOAT_LANES,
    CENTERS_AT_ONCE = TR_VECTOR_BYTES == 64 ? 8 : 4, // as many as there are registers for
    PARTIAL_SUMS = 8,                                // the same for every instruction set
};

static int64_t inspect(const tr_kmeans_job *job, double *largest) {
    const tr_kmeans_shape shape = job->shape;
    int64_t finite = 0;
#pragma omp parallel num_threads(job->threads) reduction(+ : finite)
    {
        double *mine = largest + omp_get_thread_num() * job->sum_words;
#pragma omp for
        for (int64_t row = 0; row < job->rows; row++) {
            const int64_t first = row * shape.dimensions;
            int is_finite = 1, is_within = 1;
            for (int axis = 0; axis < shape.dimensions; axis++) {
                const double size =
                    fabs(tr_coordinate_of(shape.type, job->positions, first + axis));
                is_finite &= size < INFINITY;
                is_within &= size <= mine[axis];
            }
            for (int axis = 0; is_finite && !is_within && axis < shape.dimensions; axis++)
                mine[axis] = fmax(mine[axis],
                                  fabs(tr_coordinate_of(shape.type, job->positions, first + axis)));
            job->members[row] = (tr_membership){is_finite ? TR_UNASSIGNED : TR_NO_GROUP, 0};
            finite += is_finite;
        }
    }
    return finite;
}

typedef struct {
    tr_floats best[VECTORS], second[VECTORS];
    tr_ints label[VECTORS];
} ranking;

TR_INLINE tr_floats multiply_add(tr_floats a, float b, tr_floats c) {
#if defined(TR_AVX512)
    return _mm512_fmadd_ps(a, _mm512_set1_ps(b), c);
#elif defined(TR_AVX2)
    return _mm256_fmadd_ps(a, _mm256_set1_ps(b), c);
#else
    return a * b + c;
#endif
}

TR_INLINE void rank(ranking *so_far, int v, tr_floats score, int center) {
    const tr_floats best = so_far->best[v], second = so_far->second[v];
#if defined(TR_AVX512)
    so_far->label[v] = (tr_ints)_mm512_mask_set1_epi32(
        (__m512i)so_far->label[v], _mm512_cmp_ps_mask(score, best, _CMP_LT_OQ), center);
    so_far->second[v] = _mm512_min_ps(second, _mm512_max_ps(score, best));
    so_far->best[v] = _mm512_min_ps(score, best);
#else
    const tr_ints is_best = score < best, zero = {0};
    so_far->label[v] =
        (tr_ints)tr_floats_choose(is_best, (tr_floats)(zero + center), (tr_floats)so_far->label[v]);
#if defined(TR_AVX2)
    so_far->second[v] = _mm256_min_ps(second, _mm256_max_ps(score, best));
    so_far->best[v] = _mm256_min_ps(score, best);
#else
    const tr_floats loser = tr_floats_choose(is_best, best, score);
    so_far->second[v] = tr_floats_choose(loser < second, loser, second);
    so_far->best[v] = tr_floats_choose(is_best, score, best);
#endif
#endif
}

#define UNROLLED _Pragma("GCC unroll 8")

// The scores are kept for the rows that they leave in doubt.
TR_INLINE ranking score_tile(const tr_kmeans_job *job, int dimensions, const tr_floats *tile,
                             tr_floats *scores) {
    const tr_floats zero = {0};
    const int centers = job->shape.centers;
    const float *factors = job->factors, *norms = job->norms;
    ranking so_far = {{zero + INFINITY, zero + INFINITY},
                      .second = {zero + INFINITY, zero + INFINITY}};
    for (int first = 0; first < centers; first += CENTERS_AT_ONCE) {
        tr_floats sums[CENTERS_AT_ONCE][VECTORS];
        UNROLLED for (int c = 0; c < CENTERS_AT_ONCE; c++) sums[c][0] = sums[c][1] =
            norms[first + c] - zero;
        for (int axis = 0; axis < dimensions; axis++) {
            UNROLLED for (int c = 0; c < CENTERS_AT_ONCE; c++) {
                const float factor = factors[(int64_t)c * dimensions + axis];
                sums[c][0] = multiply_add(tile[VECTORS * axis], factor, sums[c][0]);
                sums[c][1] = multiply_add(tile[VECTORS * axis + 1], factor, sums[c][1]);
            }
        }
        factors += (int64_t)CENTERS_AT_ONCE * dimensions;
        UNROLLED for (int c = 0; c < CENTERS_AT_ONCE; c++) {
            UNROLLED for (int v = 0; v < VECTORS; v++) {
                rank(&so_far, v, sums[c][v], first + c);
                *scores++ = sums[c][v];
            }
        }
    }
    return so_far;
}

// `scores` are one row's, TILE_ROWS apart.
static int32_t decide(const tr_kmeans_job *job, int64_t row, const float *scores, float best,
                      float norm) {
    const float limit = tr_at_most(best, norm, job->shape.error);
    double least = INFINITY;
    int32_t label = 0;
    for (int32_t center = 0; center < job->shape.centers; center++) {
        if (tr_at_least(scores[center * TILE_ROWS], norm, job->shape.error) > limit)
            continue;
        const double distance =
            tr_center_distance(job->shape, job->positions, row, job->centers, center);
        label = distance < least ? center : label;
        least = distance < least ? distance : least;
    }
    return label;
}

TR_INLINE void add_row(const tr_kmeans_job *job, int32_t type, int dimensions, int64_t row,
                       int64_t sign, int64_t *restrict sums) {
    sums[0] += sign;
    for (int axis = 0; axis < dimensions; axis++) {
        const double units =
            tr_coordinate_of(type, job->positions, row * dimensions + axis) * job->axes[axis].unit;
        sums[1 + axis] += sign * tr_limb_of(units, job->shape.limb, 0);
        sums[1 + dimensions + axis] += sign * tr_limb_of(units, job->shape.limb, 1);
    }
}

// `rows` has TILE_ROWS, of which `count` are wanted.
TR_INLINE void assign_tile(const tr_kmeans_job *job, int32_t type, int dimensions,
                           const int32_t *rows, int count, float *tile, int64_t *sums) {
    const tr_kmeans_shape shape = job->shape;
    float *scores = tile + dimensions * TILE_ROWS;
    for (int axis = 0; axis < dimensions; axis++) {
        const double shift = job->axes[axis].shift;
        double values[TILE_ROWS];
        for (int i = 0; i < TILE_ROWS; i++)
            values[i] =
                tr_coordinate_of(type, job->positions, (int64_t)rows[i] * dimensions + axis);
        for (int i = 0; i < TILE_ROWS; i++)
            tile[axis * TILE_ROWS + i] = (float)((values[i] - shift) * shape.scale);
    }
    const ranking found = score_tile(job, dimensions, (const tr_floats *)tile, (tr_floats *)scores);
    float best[TILE_ROWS], second[TILE_ROWS], norms[TILE_ROWS] = {0}, margins[TILE_ROWS];
    int32_t labels[TILE_ROWS];
    memcpy(best, found.best, sizeof best);
    memcpy(second, found.second, sizeof second);
    memcpy(labels, found.label, sizeof labels);
    for (int axis = 0; axis < dimensions; axis++)
        for (int i = 0; i < TILE_ROWS; i++)
            norms[i] += tile[axis * TILE_ROWS + i] * tile[axis * TILE_ROWS + i];
    for (int i = 0; i < TILE_ROWS; i++)
        margins[i] = tr_margin_of(best[i], second[i], norms[i], shape.error);

    const int64_t words = tr_center_words(dimensions);
    for (int i = 0; i < count; i++) {
        const int32_t before = job->members[rows[i]].label;
        const int32_t label =
            margins[i] > 0 ? labels[i] : decide(job, rows[i], scores + i, best[i], norms[i]);
        job->members[rows[i]] = (tr_membership){label, margins[i]};
        if (label == before || !shape.has_sums)
            continue;
        if (before >= 0)
            add_row(job, type, dimensions, rows[i], -1, sums + before * words);
        add_row(job, type, dimensions, rows[i], 1, sums + label * words);
        sums[shape.centers * words]++;
    }
}

static int list_due(const tr_kmeans_job *job, int32_t first, int32_t end, int32_t *due) {
    tr_membership *members = job->members;
    const float *drifts = job->drifts;
    int count = 0;
    for (int32_t row = first; job->shape.restarts && row < end; row++)
        if (members[row].label != TR_NO_GROUP)
            members[row] = (tr_membership){TR_UNASSIGNED, 0};
    for (int32_t row = first; row < end; row++) { // without a branch to mispredict
        const int32_t label = members[row].label;
        const float margin = tr_margin_after(members[row].margin, drifts[label < 0 ? 0 : label]);
        members[row].margin = margin;
        due[count] = row;
        count += !(margin > 0) & (label != TR_NO_GROUP);
    }
    for (int i = count; count > 0 && i < count + TILE_ROWS; i++)
        due[i] = due[count - 1];
    return count;
}

static void assign_block(const tr_kmeans_job *job, int32_t first, int32_t end, int thread) {
    const int dimensions = job->shape.dimensions;
    const int64_t row_bytes = dimensions * (job->shape.type == TR_FLOAT32 ? 4 : 8);
    float *tile = job->tiles + thread * job->tile_floats;
    int64_t *sums = job->sums + thread * job->sum_words;
    int32_t due[BLOCK_ROWS + TILE_ROWS] = {0};
    const int count = list_due(job, first, end, due);
    for (int i = 0; i < count; i += TILE_ROWS) {
        const int rows = count - i < TILE_ROWS ? count - i : TILE_ROWS;
        for (int next = i + TILE_ROWS; next < count && next < i + 2 * TILE_ROWS; next++)
            for (int64_t byte = 0; byte < row_bytes && byte < 512; byte += 64)
                __builtin_prefetch((const char *)job->positions + due[next] * row_bytes + byte);
        if (job->shape.type == TR_FLOAT32 && dimensions == 3)
            assign_tile(job, TR_FLOAT32, 3, due + i, rows, tile, sums);
        else if (job->shape.type == TR_FLOAT32)
            assign_tile(job, TR_FLOAT32, dimensions, due + i, rows, tile, sums);
        else
            assign_tile(job, TR_FLOAT64, dimensions, due + i, rows, tile, sums);
    }
}

static void assign(const tr_kmeans_job *job) {
    const int32_t rows = (int32_t)job->rows;
#pragma omp parallel for num_threads(job->threads) if (rows > BLOCK_ROWS) schedule(dynamic)
    for (int32_t first = 0; first < rows; first += BLOCK_ROWS)
        assign_block(job, first, rows - first < BLOCK_ROWS ? rows : first + BLOCK_ROWS,
                     omp_get_thread_num());
}

// Adding 0 makes one number of -0 and 0.
static uint64_t hash_position(const tr_kmeans_job *job, int64_t row, uint64_t seed) {
    const int dimensions = job->shape.dimensions;
    uint64_t sum = 0;
    for (int axis = 0; axis < dimensions; axis++) {
        const double x = tr_coordinate_of(job->shape.type, job->positions, row * dimensions + axis);
        sum += tr_random_bits(seed ^ tr_double_bits(x + 0.0), (uint64_t)axis);
    }
    return tr_random_bits(seed, sum);
}

static void measure(const tr_kmeans_job *job, double *distances, tr_sum *totals, uint64_t seed,
                    uint64_t *hashes) {
#pragma omp parallel num_threads(job->threads) if (job->rows > BLOCK_ROWS)
    {
        tr_sum total = {0};
#pragma omp for
        for (int64_t row = 0; row < job->rows; row++) {
            const int32_t label = job->members[row].label;
            distances[row] = label < 0 ? 0
                                       : tr_center_distance(job->shape, job->positions, row,
                                                            job->centers, label);
            if (totals)
                tr_sum_add(&total, distances[row]);
            if (hashes)
                hashes[row] = hash_position(job, row, seed);
        }
        if (totals)
            tr_sum_merge(&totals[omp_get_thread_num()], total);
    }
}

static double try_center(const double *coordinates, int64_t count, int dimensions, int64_t chosen,
                         const double *weights, const double *distances, double *restrict lowered) {
    memset(lowered, 0, (size_t)count * sizeof *lowered);
    for (int axis = 0; axis < dimensions; axis++, coordinates += count) {
        const double center = coordinates[chosen];
        for (int64_t i = 0; i < count; i++)
            lowered[i] += (coordinates[i] - center) * (coordinates[i] - center);
    }
    for (int64_t i = 0; i < count; i++)
        lowered[i] = lowered[i] < distances[i] ? lowered[i] : distances[i];
    double parts[PARTIAL_SUMS] = {0}, total = 0;
    int64_t i = 0;
    for (; i + PARTIAL_SUMS <= count; i += PARTIAL_SUMS)
        for (int k = 0; k < PARTIAL_SUMS; k++)
            parts[k] += weights[i + k] * lowered[i + k];
    for (; i < count; i++)
        total += weights[i] * lowered[i];
    for (int k = 0; k < PARTIAL_SUMS; k++)
        total += parts[k];
    return total;
}

const tr_kmeans_kernels TR_SIMD_NAME(tr_kmeans_kernels) = {inspect, assign, measure, try_center};
