// A YAML document as a tree whose every value remembers where it was written.
#pragma once

#include <stdbool.h>

#include "host/core/arena.h"

typedef enum { TR_VALUE_NULL, TR_VALUE_SCALAR, TR_VALUE_LIST, TR_VALUE_MAP } tr_value_kind;

typedef struct tr_value {
    tr_value_kind kind;
    tr_place place;
    const char *text; // of a scalar
    bool is_quoted, has_anchor;
    bool is_block; // its text starts on the line after its place
    int count;
    struct tr_value **items, **keys; // `keys` of a map, scalars and all different
} tr_value;

// The value under `key` in a map, or NULL.
tr_value *tr_value_find(const tr_value *map, const char *key);

// The key itself, whose place an error points at; or NULL.
const tr_value *tr_value_find_key(const tr_value *map, const char *key);

// These treat any value that is not a list as a list of one.
static inline int tr_value_length(const tr_value *value) {
    return value->kind == TR_VALUE_LIST ? value->count : 1;
}

static inline const tr_value *tr_value_item(const tr_value *value, int index) {
    return value->kind == TR_VALUE_LIST ? value->items[index] : value;
}

// Appends to a list (with a NULL key) or a map.
tr_status tr_value_append(tr_arena *arena, tr_value *collection, tr_value *key, tr_value *item,
                          tr_error *error);

// Gives `key` a new value in a copy of `map`, which aliases may share. `*map` becomes the copy.
tr_status tr_value_put(tr_arena *arena, tr_value **map, tr_value *key, tr_value *item,
                       tr_error *error);

// "a list", "'abc'": for a message that says what was found.
const char *tr_value_describe(const tr_value *value, char text[96]);
#define TR_VALUE_TEXT(value) tr_value_describe(value, (char[96]){0})

// A scalar as people type numbers: 1e-3, 1_000_000, .inf. A long double holds any 64-bit integer.
bool tr_value_to_number(const tr_value *value, double *number);
bool tr_value_to_integer(const tr_value *value, long double *integer);

// Whether it is this word, in quotes or not: JSON has no other way to write one.
bool tr_value_is_word(const tr_value *value, const char *word);

// true, yes, on and their opposites, in any letter case.
bool tr_value_to_flag(const tr_value *value, bool *flag);
