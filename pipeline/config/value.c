#include "pipeline/config/value.h"

#include <ctype.h>
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "host/core/numbers.h"
#include "host/core/text.h"

enum { LONGEST_NUMBER = 400 };

static int index_of(const tr_value *map, const char *key) {
    for (int i = 0; map->kind == TR_VALUE_MAP && i < map->count; i++)
        if (strcmp(map->keys[i]->text, key) == 0)
            return i;
    return -1;
}

tr_value *tr_value_find(const tr_value *map, const char *key) {
    const int index = index_of(map, key);
    return index >= 0 ? map->items[index] : NULL;
}

const tr_value *tr_value_find_key(const tr_value *map, const char *key) {
    const int index = index_of(map, key);
    return index >= 0 ? map->keys[index] : NULL;
}

// The arrays hold 8 items, or the next power of two.
tr_status tr_value_append(tr_arena *arena, tr_value *collection, tr_value *key, tr_value *item,
                          tr_error *error) {
    const int count = collection->count;
    if (count == 0 || (count >= 8 && (count & (count - 1)) == 0)) {
        TR_TRY(TR_RESIZE(arena, collection->items, TR_MAX(2 * count, 8), error));
        if (key)
            TR_TRY(TR_RESIZE(arena, collection->keys, TR_MAX(2 * count, 8), error));
    }
    if (key)
        collection->keys[count] = key;
    collection->items[collection->count++] = item;
    return TR_OK;
}

tr_status tr_value_put(tr_arena *arena, tr_value **map, tr_value *key, tr_value *item,
                       tr_error *error) {
    const tr_value *before = *map;
    const int replaced = index_of(before, key->text);
    TR_TRY(TR_ALLOCATE(arena, *map, 1, error));
    **map = (tr_value){.kind = TR_VALUE_MAP, .place = before->place};
    for (int i = 0; i < before->count; i++)
        TR_TRY(tr_value_append(arena, *map, i == replaced ? key : before->keys[i],
                               i == replaced ? item : before->items[i], error));
    return replaced >= 0 ? TR_OK : tr_value_append(arena, *map, key, item, error);
}

const char *tr_value_describe(const tr_value *value, char text[96]) {
    if (value->kind == TR_VALUE_SCALAR)
        snprintf(text, 96, "'%.80s'", value->text);
    else if (value->kind == TR_VALUE_LIST)
        snprintf(text, 96, "a list of %d", value->count);
    else
        snprintf(text, 96, "%s", value->kind == TR_VALUE_MAP ? "a mapping" : "nothing");
    return text;
}

static bool strip_underscores(const tr_value *value, char bare[LONGEST_NUMBER]) {
    if (value->kind != TR_VALUE_SCALAR || strlen(value->text) >= LONGEST_NUMBER)
        return false;
    for (const char *c = value->text; *c; c++) {
        const bool separates = *c == '_' && c > value->text && isdigit((unsigned char)c[-1]) &&
                               isdigit((unsigned char)c[1]);
        if (!separates)
            *bare++ = *c;
    }
    *bare = '\0';
    return true;
}

bool tr_value_to_number(const tr_value *value, double *number) {
    char bare[LONGEST_NUMBER] = "";
    if (!strip_underscores(value, bare))
        return false;
    const char *magnitude = bare + (bare[0] == '-' || bare[0] == '+'), *end;
    if (strcasecmp(magnitude, ".inf") == 0 || strcasecmp(magnitude, ".nan") == 0) {
        *number = tolower((unsigned char)magnitude[1]) == 'n' ? NAN
                  : bare[0] == '-'                            ? -INFINITY
                                                              : INFINITY;
        return true;
    }
    *number = tr_number_scan(bare, &end);
    return end > bare && *end == '\0';
}

bool tr_value_to_integer(const tr_value *value, long double *integer) {
    char bare[LONGEST_NUMBER], *end;
    double number;
    if (!tr_value_to_number(value, &number) || !isfinite(number) || number != floor(number) ||
        !strip_underscores(value, bare))
        return false;
    errno = 0;
    *integer = bare[0] == '-' ? (long double)strtoll(bare, &end, 10)
                              : (long double)strtoull(bare, &end, 10);
    if (*end != '\0' || errno != 0) // written as 1e6, or beyond 64 bits
        *integer = number;
    return true;
}

bool tr_value_is_word(const tr_value *value, const char *word) {
    return value->kind == TR_VALUE_SCALAR && strcmp(value->text, word) == 0;
}

bool tr_value_to_flag(const tr_value *value, bool *flag) {
    static const char *const words[] = {"false", "true", "no", "yes", "off", "on"};
    for (int i = 0; value->kind == TR_VALUE_SCALAR && i < TR_COUNT(words); i++) {
        if (strcasecmp(value->text, words[i]) == 0) {
            *flag = i % 2;
            return true;
        }
    }
    return false;
}
