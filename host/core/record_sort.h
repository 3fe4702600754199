// Sorting records of a fixed size in memory, on all threads: a most-significant-digit radix sort
// down to buckets that fit the cache.
#pragma once

#include <stdbool.h>

#include "host/core/arena.h"

enum { TR_MOST_KEY_WORDS = 4 };

// A record is 64-bit words. Its key is the first few, unsigned, and most significant first.
typedef struct {
    int words, key_words;

    // Merges a record into another with the same key; the order of calls must not matter. With
    // NULL such records all stay, in no particular order.
    void (*combine)(const void *closure, void *into, const void *from);
    const void *closure;
} tr_record_form;

// The key that orders signed numbers, and the number again.
static inline uint64_t tr_key_of_signed(int64_t value) {
    return (uint64_t)value ^ (uint64_t)1 << 63;
}

static inline int64_t tr_signed_of_key(uint64_t key) {
    return (int64_t)(key ^ (uint64_t)1 << 63);
}

static inline int tr_keys_compare(const tr_record_form *form, const uint64_t *a,
                                  const uint64_t *b) {
    for (int i = 0; i < form->key_words; i++)
        if (a[i] != b[i])
            return a[i] < b[i] ? -1 : 1;
    return 0;
}

// Sorts and combines them in place, and updates `*count`. `spare` has room for as many.
tr_status tr_records_sort(const tr_record_form *form, uint64_t *records, uint64_t *spare,
                          int64_t *count, int threads, tr_error *error);
