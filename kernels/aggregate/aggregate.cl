// Aggregation by sorting, which needs no atomics. Rows are sorted by a hash of their keys, and each
// segment of rows with one key becomes a record. Keys whose hashes collide only make more records,
// which the host merges anyway.
#include "kernels/aggregate/aggregate_math.h"

TR_KERNEL void hash_keys(const __global ulong *keys, int key_words, long rows, int bits,
                         __global uint *hashes, __global uint *order) {
    const long row = get_global_id(0);
    if (row >= rows)
        return;
    const __global ulong *key = keys + row * key_words;
    ulong leading = 0;
    for (int i = 0; i + 1 < key_words; i++)
        leading = tr_random_bits(leading, key[i]);
    hashes[row] = (uint)tr_place_of_key(leading, key[key_words - 1], bits);
    order[row] = (uint)row;
}

// A long run is cut, so that a large group has many work-items.
TR_KERNEL void flag_segments(const __global ulong *keys, int key_words, long rows, int longest,
                             const __global uint *order, __global uint *flags) {
    const long i = get_global_id(0);
    if (i >= rows)
        return;
    bool starts = i % longest == 0;
    for (int k = 0; !starts && k < key_words; k++)
        starts = keys[(long)order[i] * key_words + k] != keys[(long)order[i - 1] * key_words + k];
    flags[i] = starts;
}

// A work-item to each accumulator of a segment, so that neighbours read the same row. One more
// writes the key and the count.
TR_KERNEL void reduce_segments(const __global ulong *keys, int key_words,
                               const __global double *reals, int real_count,
                               const __global long *integers, int integer_count,
                               const __global uint *order, long rows, const __global uint *starts,
                               long segments, long first_segment, long count,
                               const __global tr_accumulator *accumulators, int accumulator_count,
                               int words, __global ulong *records) {
    const long index = get_global_id(0) / (accumulator_count + 1), segment = first_segment + index;
    const int which = (int)(get_global_id(0) % (accumulator_count + 1));
    if (index >= count)
        return;
    const long first = starts[segment], end = segment + 1 < segments ? starts[segment + 1] : rows;
    __global ulong *to = records + index * words;
    if (which == accumulator_count) {
        for (int k = 0; k < key_words; k++)
            to[k] = keys[(long)order[first] * key_words + k] ^ TR_TOP_BIT;
        to[key_words] = end - first;
        return;
    }
    const tr_accumulator it = accumulators[which];
    to += it.word;
    if (it.kind == TR_REAL_SUM) {
        int top = 0;
        long4 digits = 0;
        for (long i = first; i < end; i++)
            top = max(top, tr_bin_of(reals[(long)order[i] * real_count + it.operand]));
        for (long i = first; i < end; i++) {
            const double value = reals[(long)order[i] * real_count + it.operand];
            digits += (long4)(tr_digit_of(value, top, 0), tr_digit_of(value, top, 1),
                              tr_digit_of(value, top, 2), tr_digit_of(value, top, 3));
        }
        __global tr_sum *sum = (__global tr_sum *)to;
        sum->top = top;
        sum->wanted_top = 0;
        vstore4(digits, 0, sum->digits);
        return;
    }
    ulong low = 0, high = 0;
    for (long i = first; i < end; i++) {
        if (it.kind == TR_REAL_MAX) {
            low = max(low, tr_rank_of_real(reals[(long)order[i] * real_count + it.operand]));
            continue;
        }
        const long value = integers[(long)order[i] * integer_count + it.operand];
        high += tr_carry_of(low, value);
        low = it.kind == TR_INTEGER_MAX ? max(low, (ulong)value ^ TR_TOP_BIT) : low + (ulong)value;
    }
    to[0] = low;
    if (it.kind == TR_INTEGER_SUM)
        to[1] = high;
}
