#include "kernels/aggregate/aggregate_cpu.h"

#include <float.h>

#include "kernels/common/simd.h"

enum {
    LOOK_AHEAD = 6, // rows
    LINE_WORDS = 8,
    LOWEST_SCALED_TOP = 6, // below it the scales overflow
    HIGHEST_SCALED_TOP = 92,
};

// For a sum with a given top: the values that fit it, and what brings each of their digits to just
// below the binary point.
typedef struct {
    double scales[TR_BIN_OF_INFINITY + 1][TR_BINS], limits[TR_BIN_OF_INFINITY + 1];
} digit_scales;

static double power_of_two(int exponent) {
    return tr_double_from_bits((uint64_t)(exponent + 1023) << 52);
}

static void find_scales(digit_scales *all) {
    for (int top = 0; top <= TR_BIN_OF_INFINITY; top++) {
        const bool is_scaled = top >= LOWEST_SCALED_TOP && top <= HIGHEST_SCALED_TOP;
        all->limits[top] = is_scaled ? power_of_two((top + 1) * TR_BIN_BITS - 1075) : DBL_TRUE_MIN;
        for (int k = 0; k < TR_BINS; k++)
            all->scales[top][k] = is_scaled ? power_of_two(1075 - (top + 1 - k) * TR_BIN_BITS) : 0;
    }
}

// The same digits as tr_sum_add gives, all four at once.
TR_INLINE void add_real(const digit_scales *all, tr_sum *sum, double value) {
    if (__builtin_expect(!(fabs(value) < all->limits[sum->top]), 0)) {
        tr_sum_add(sum, value);
        return;
    }
    const double *scales = all->scales[sum->top];
#ifdef __AVX2__
    enum { TRUNCATE = _MM_FROUND_TRUNC | _MM_FROUND_NO_EXC };
    const __m256d scaled = _mm256_loadu_pd(scales) * value;
    const double bin = 1 << TR_BIN_BITS;
#ifdef __AVX512DQ__
    const __m256i digits = _mm256_cvttpd_epi64(_mm256_reduce_pd(scaled, TRUNCATE) * bin);
#else
    const __m256i digits = _mm256_cvtepi32_epi64(
        _mm256_cvttpd_epi32((scaled - _mm256_round_pd(scaled, TRUNCATE)) * bin));
#endif
    _mm256_storeu_si256((__m256i_u *)sum->digits,
                        _mm256_loadu_si256((const __m256i_u *)sum->digits) + digits);
#else
    for (int k = 0; k < TR_BINS; k++) {
        const double scaled = value * scales[k];
        sum->digits[k] += (int64_t)((scaled - trunc(scaled)) * (1 << TR_BIN_BITS));
    }
#endif
}

TR_INLINE uint64_t home_of(const uint64_t *key, int key_words, int bits) {
    uint64_t leading = 0;
    for (int i = 0; i + 1 < key_words; i++)
        leading = tr_random_bits(leading, key[i]);
    return tr_place_of_key(leading, key[key_words - 1], bits);
}

// A new record has its key, and a count that the caller must raise from 0.
TR_INLINE uint64_t *find_record(tr_hash_table *table, int words, const uint64_t *key, int key_words,
                                uint64_t home) {
    for (uint64_t place = home;;) {
        uint64_t *record = table->records + place * (uint64_t)words, difference = 0;
        if (record[key_words] == 0) {
            memcpy(record, key, (size_t)key_words * sizeof *key);
            table->count++;
            return record;
        }
        for (int i = 0; i < key_words; i++)
            difference |= record[i] ^ key[i];
        if (__builtin_expect(difference == 0, 1))
            return record;
        const uint64_t stride = tr_random_bits(home, key[key_words - 1]) | 1;
        place = (place + stride) & (((uint64_t)1 << table->bits) - 1);
    }
}

typedef struct {
    const tr_group_shape *shape;
    const tr_tape_output *outputs;
    const digit_scales *scales;
    const tr_scalar *registers;
    int rows;
    uint64_t *records[TR_MOST_BLOCK_ROWS];
} row_block;

// The sums are most of a record, so they are added while later rows' records are on their way.
TR_INLINE void add_rows_and_sums(row_block *block, tr_hash_table *table, int key_words) {
    const int rows = block->rows, words = block->shape->words, sums = block->shape->sum_count;
    const int hot_words = block->shape->hot_words;
    const int *operands = block->outputs[TR_REAL_OUTPUT].registers;
    const tr_scalar *registers = block->registers;
    uint64_t keys[TR_MOST_BLOCK_ROWS][TR_MOST_GROUP_KEYS], homes[TR_MOST_BLOCK_ROWS];
    for (int i = 0; i < rows; i++) {
        for (int k = 0; k < key_words; k++)
            keys[i][k] =
                (uint64_t)registers[block->outputs[TR_KEY_OUTPUT].registers[k] + i].integer ^
                TR_TOP_BIT;
        homes[i] = home_of(keys[i], key_words, table->bits);
    }
    const digit_scales *scales = block->scales;
    const uint64_t *records = table->records;
    for (int i = 0; i < rows && i < LOOK_AHEAD; i++)
        for (int word = 0; word < hot_words; word += LINE_WORDS)
            __builtin_prefetch(records + homes[i] * (uint64_t)words + word, 1, 2);
    for (int i = 0; i < rows; i++) {
        const uint64_t *later =
            records + homes[i + LOOK_AHEAD < rows ? i + LOOK_AHEAD : i] * (uint64_t)words;
        __builtin_prefetch(later, 1, 2);
        uint64_t *record = find_record(table, words, keys[i], key_words, homes[i]);
        block->records[i] = record;
        record[key_words]++;
        tr_sum *sum = (tr_sum *)(record + key_words + 1);
        const tr_sum *later_sum = (const tr_sum *)(later + key_words + 1);
        for (int k = 0; k < sums; k++) { // prefetches in a burst would stall it
            __builtin_prefetch(&later_sum[k].digits[TR_BINS - 1], 1, 2);
            add_real(scales, &sum[k], registers[operands[k] + i].real);
        }
        __builtin_prefetch(later + hot_words - 1, 1, 2);
    }
}

static void add_operand(const row_block *block, tr_accumulator it) {
    const int output = tr_takes_reals(it.kind) ? TR_REAL_OUTPUT : TR_INTEGER_OUTPUT;
    const tr_scalar *values = block->registers + block->outputs[output].registers[it.operand];
    const int rows = block->rows;
    int64_t any = 0;
    if (it.kind == TR_RARE_COUNT) {
        for (int i = 0; i < rows; i++)
            any |= values[i].integer;
        for (int i = 0; any && i < rows; i++)
            block->records[i][it.word] += (uint64_t)values[i].integer;
        return;
    }
    for (int i = 0; i < rows; i++) {
        uint64_t *word = block->records[i] + it.word;
        if (it.kind == TR_INTEGER_SUM) {
            word[1] += tr_carry_of(word[0], values[i].integer);
            word[0] += (uint64_t)values[i].integer;
            continue;
        }
        const uint64_t rank = it.kind == TR_REAL_MAX ? tr_rank_of_real(values[i].real)
                                                     : (uint64_t)values[i].integer ^ TR_TOP_BIT;
        *word = rank > *word ? rank : *word;
    }
}

static void add_share(const tr_group_shape *shape, const tr_tape_job *job,
                      const digit_scales *scales, tr_scalar *registers, tr_hash_table *table) {
    const int64_t block_rows = job->tape->block_rows, quarter = (int64_t)1 << (table->bits - 2);
    row_block block = {shape, job->tape->outputs, scales, .registers = registers};
    while (table->next_row < table->end_row) {
        const int64_t room = tr_hash_table_room(table), left = table->end_row - table->next_row;
        const int64_t rows = room < block_rows ? room : block_rows;
        if (rows < block_rows && rows < quarter)
            return;
        block.rows = (int)(left < rows ? left : rows);
        TR_SIMD_NAME(tr_expression_kernels)
            .run_block(job, table->next_row, block.rows, registers, &table->fault);
        if (shape->key_words == 1)
            add_rows_and_sums(&block, table, 1);
        else if (shape->key_words == 2)
            add_rows_and_sums(&block, table, 2);
        else
            add_rows_and_sums(&block, table, 3);
        for (int i = shape->sum_count; i < shape->accumulator_count; i++)
            add_operand(&block, shape->accumulators[i]);
        table->next_row += block.rows;
    }
}

static void add(const tr_group_shape *shape, const tr_tape_job *job, tr_hash_table *tables) {
    digit_scales scales;
    find_scales(&scales);
#pragma omp parallel for num_threads(job->threads) if (job->rows > 4 * TR_MOST_BLOCK_ROWS)
    for (int i = 0; i < job->threads; i++) {
        tr_hash_table table = tables[i]; // out of the cache lines of other threads
        add_share(shape, job, &scales, job->registers + i * job->tape->scalars, &table);
        tables[i] = table;
    }
}

static void rehash(const tr_group_shape *shape, const tr_hash_table *from, tr_hash_table *to) {
    const int words = shape->words, key_words = shape->key_words;
    for (int64_t place = 0; place < (int64_t)1 << from->bits; place++) {
        const uint64_t *record = from->records + place * words;
        if (record[key_words] > 0)
            memcpy(find_record(to, words, record, key_words, home_of(record, key_words, to->bits)),
                   record, (size_t)words * sizeof *record);
    }
}

const tr_aggregate_kernels TR_SIMD_NAME(tr_aggregate_kernels) = {add, rehash};
