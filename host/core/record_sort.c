#include "host/core/record_sort.h"

#include <omp.h>
#include <string.h>

#include "host/core/numbers.h"

enum {
    WIDEST_DIGIT = 11,
    WIDEST_DIGIT_IN_CACHE = 12,
    ORDINAL_BITS = 15, // of a record's place in a bucket that is sorted in the cache
    MOST_IN_CACHE = 1 << ORDINAL_BITS,
    WORDS_IN_A_LINE = 8,
    MOST_FOR_INSERTION = 12,
    LEAST_FOR_THREADS = 1 << 16,
};

typedef int64_t histogram[1 << WIDEST_DIGIT];

// What each thread works in.
typedef struct {
    uint64_t items[2][MOST_IN_CACHE];
    uint16_t counts[2][1 << WIDEST_DIGIT_IN_CACHE];
    histogram places;
    uint64_t least[TR_MOST_KEY_WORDS], most[TR_MOST_KEY_WORDS];
} workspace;

// Records that are at `here`, and are to end up there or else at the same place `there`.
typedef struct {
    uint64_t *here, *there;
    int64_t count;
    bool ends_there;
} bucket;

// The bits in which some keys differ, as one number. Only the first `words` fit in it.
typedef struct {
    uint64_t least[TR_MOST_KEY_WORDS];
    int shifts[TR_MOST_KEY_WORDS];
    int words, bits;
    bool is_whole;
} packing;

// Records of up to four words, which are the common ones, take two moves and no loop.
static inline void copy_record(uint64_t *to, const uint64_t *from, int words) {
    if (words < 2) {
        *to = *from;
        return;
    }
    memcpy(to, from, 2 * sizeof *to);
    memcpy(to + words - 2, from + words - 2, 2 * sizeof *to);
    if (words > 4)
        memcpy(to + 2, from + 2, (size_t)(words - 4) * sizeof *to);
}

static void find_range(const tr_record_form *form, const uint64_t *records, int64_t count,
                       workspace *own) {
    for (int word = 0; word < form->key_words; word++) {
        uint64_t least = UINT64_MAX, most = 0;
        for (int64_t i = 0; i < count; i++) {
            __builtin_prefetch(records + i * form->words + 32 * WORDS_IN_A_LINE);
            least = TR_MIN(least, records[i * form->words + word]);
            most = TR_MAX(most, records[i * form->words + word]);
        }
        own->least[word] = least;
        own->most[word] = most;
    }
}

static packing pack_range(const tr_record_form *form, const workspace *spaces, int count) {
    packing pack = {.is_whole = true};
    for (int word = 0; word < form->key_words && pack.is_whole; word++) {
        uint64_t least = UINT64_MAX, most = 0;
        for (int i = 0; i < count; i++) {
            least = TR_MIN(least, spaces[i].least[word]);
            most = TR_MAX(most, spaces[i].most[word]);
        }
        const int bits = tr_bit_length(most - least);
        pack.is_whole = pack.bits + bits <= 64;
        if (!pack.is_whole)
            break;
        pack.least[word] = least;
        pack.shifts[word] = bits % 64; // with 64 bits, all before is zero
        pack.bits += bits;
        pack.words++;
    }
    return pack;
}

static inline uint64_t packed_key(const packing *pack, const uint64_t *record) {
    uint64_t key = record[0] - pack->least[0];
    for (int word = 1; word < pack->words; word++)
        key = key << pack->shifts[word] | (record[word] - pack->least[word]);
    return key;
}

// Turns counts into the places where each digit starts, with the threads in order within it.
static void sum_counts(workspace *spaces, int threads, int digits) {
    for (int64_t digit = 0, place = 0; digit < digits; digit++) {
        for (int i = 0; i < threads; i++) {
            const int64_t count = spaces[i].places[digit];
            spaces[i].places[digit] = place;
            place += count;
        }
    }
}

// Sorts packed keys with their ordinals, least digit first, and then moves each record once. Each
// pass counts the digits for the next.
static void sort_in_cache(const tr_record_form *form, packing pack, bucket all, workspace *own) {
    const int words = form->words;
    const int widest = TR_MIN(tr_bit_length((uint64_t)all.count / 2) + 1, WIDEST_DIGIT_IN_CACHE);
    int passes = 1;
    while (passes * widest < pack.bits)
        passes++;
    const int width = (int)tr_divide_up(pack.bits, passes);
    const uint64_t mask = ((uint64_t)1 << width) - 1;
    memset(own->counts[0], 0, sizeof(uint16_t) << width);
    for (int64_t i = 0; i < all.count; i++) {
        const uint64_t key = packed_key(&pack, all.here + i * words);
        own->items[0][i] = key << ORDINAL_BITS | (uint64_t)i;
        own->counts[0][key & mask]++;
    }
    for (int pass = 0; pass < passes; pass++) {
        const uint64_t *restrict items = own->items[pass % 2];
        uint64_t *restrict sorted = own->items[1 - pass % 2];
        uint16_t *restrict places = own->counts[pass % 2], *restrict next =
                                                               own->counts[1 - pass % 2];
        const int shift = ORDINAL_BITS + pass * width;
        for (int digit = 0, place = 0; digit < 1 << width; digit++) {
            const int count = places[digit];
            places[digit] = (uint16_t)place;
            next[digit] = 0;
            place += count;
        }
        for (int64_t i = 0; i < all.count && pass + 1 < passes; i++) {
            const uint64_t digits = items[i] >> shift;
            sorted[places[digits & mask]++] = items[i];
            next[digits >> width & mask]++;
        }
        for (int64_t i = 0; i < all.count && pass + 1 == passes; i++)
            sorted[places[items[i] >> shift & mask]++] = items[i];
    }
    const uint64_t *order = own->items[passes % 2];
    for (int64_t i = 0; i < all.count; i++)
        copy_record(all.there + i * words, all.here + (int64_t)(order[i] % MOST_IN_CACHE) * words,
                    words);
}

static void sort_by_insertion(const tr_record_form *form, bucket all) {
    const int words = form->words;
    for (int64_t i = 0; i < all.count; i++) {
        const uint64_t *record = all.here + i * words;
        uint64_t *place = all.there + i * words;
        for (; place > all.there && tr_keys_compare(form, place - words, record) > 0;
             place -= words)
            copy_record(place, place - words, words);
        copy_record(place, record, words);
    }
}

static int64_t share_start(bucket all, int share, int shares) {
    return all.count * share / shares;
}

// Moves the records to `there` by their top digit. The last workspace is left with the digits'
// ends.
static void scatter(const tr_record_form *form, const packing *given, bucket all, int width,
                    workspace *spaces, int threads) {
    const int shift = given->bits - width, words = form->words;
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int share = 0; share < threads; share++) {
        const packing pack = *given;
        const int64_t end = share_start(all, share + 1, threads);
        int64_t *restrict counts = spaces[share].places;
        memset(counts, 0, sizeof *counts << width);
        for (int64_t i = share_start(all, share, threads); i < end; i++)
            counts[packed_key(&pack, all.here + i * words) >> shift]++;
    }
    sum_counts(spaces, threads, 1 << width);
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int share = 0; share < threads; share++) {
        const packing pack = *given;
        const uint64_t *const end = all.here + share_start(all, share + 1, threads) * words;
        uint64_t *const there = all.there;
        int64_t *restrict places = spaces[share].places;
        for (const uint64_t *record = all.here + share_start(all, share, threads) * words;
             record < end; record += words) {
            uint64_t *to = there + places[packed_key(&pack, record) >> shift]++ * words;
            __builtin_prefetch(to + 2 * WORDS_IN_A_LINE, 1,
                               2); // too many streams for the processor to follow
            copy_record(to, record, words);
        }
    }
}

static bucket bucket_of_digit(const tr_record_form *form, bucket all, const int64_t *ends,
                              int digit) {
    const int64_t first = digit > 0 ? ends[digit - 1] : 0;
    return (bucket){all.there + first * form->words, all.here + first * form->words,
                    ends[digit] - first, !all.ends_there};
}

static void sort(const tr_record_form *form, bucket all, workspace *spaces, int threads) {
    const size_t bytes = (size_t)(all.count * form->words) * sizeof *all.here;
    threads = all.count < LEAST_FOR_THREADS ? 1 : threads;
#pragma omp parallel for num_threads(threads) if (threads > 1)
    for (int share = 0; share < threads; share++) {
        const int64_t first = share_start(all, share, threads);
        find_range(form, all.here + first * form->words,
                   share_start(all, share + 1, threads) - first, &spaces[share]);
    }
    const packing pack = pack_range(form, spaces, threads);
    if (pack.bits == 0) {
        if (all.ends_there)
            memcpy(all.there, all.here, bytes);
        return;
    }
    const bool fits_cache = all.count <= MOST_IN_CACHE && pack.is_whole &&
                            pack.bits <= 64 - ORDINAL_BITS - WIDEST_DIGIT_IN_CACHE;
    if (fits_cache || all.count <= MOST_FOR_INSERTION) {
        if (all.count <= MOST_FOR_INSERTION)
            sort_by_insertion(form, all);
        else
            sort_in_cache(form, pack, all, spaces);
        if (!all.ends_there)
            memcpy(all.here, all.there, bytes);
        return;
    }

    const int wanted = tr_bit_length((uint64_t)(all.count * form->words) / MOST_IN_CACHE);
    const int width = TR_MIN(TR_MIN(TR_MAX(wanted, 6), WIDEST_DIGIT), pack.bits);
    const int64_t most_for_one_thread = all.count / threads;
    histogram ends;
    scatter(form, &pack, all, width, spaces, threads);
    memcpy(ends, spaces[threads - 1].places, sizeof *ends << width);
#pragma omp parallel for num_threads(threads) if (threads > 1) schedule(dynamic)
    for (int digit = 0; digit < 1 << width; digit++) {
        const bucket part = bucket_of_digit(form, all, ends, digit);
        if (part.count > 0 && part.count <= most_for_one_thread)
            sort(form, part, &spaces[omp_get_thread_num()], 1);
    }
    for (int digit = 0; digit < 1 << width; digit++)
        if (bucket_of_digit(form, all, ends, digit).count > most_for_one_thread)
            sort(form, bucket_of_digit(form, all, ends, digit), spaces, threads);
}

static int64_t combine(const tr_record_form *form, uint64_t *records, int64_t count) {
    const int words = form->words;
    uint64_t *last = records;
    for (const uint64_t *next = records + words; next < records + count * words; next += words) {
        if (tr_keys_compare(form, last, next) == 0) {
            form->combine(form->closure, last, next);
            continue;
        }
        last += words;
        if (last != next)
            copy_record(last, next, words);
    }
    return (last - records) / words + 1;
}

tr_status tr_records_sort(const tr_record_form *form, uint64_t *records, uint64_t *spare,
                          int64_t *count, int threads, tr_error *error) {
    TR_SCOPED tr_arena scratch = {0};
    workspace *spaces;
    if (*count < 2)
        return TR_OK;
    threads = *count < LEAST_FOR_THREADS ? 1 : threads;
    TR_TRY(TR_ALLOCATE(&scratch, spaces, threads, error));
    sort(form, (bucket){records, spare, *count, false}, spaces, threads);
    if (form->combine)
        *count = combine(form, records, *count);
    return TR_OK;
}
