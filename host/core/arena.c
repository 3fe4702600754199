#include "host/core/arena.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/core/pages.h"
#include "host/core/text.h"

typedef struct tr_arena_entry {
    struct tr_arena_entry *older;
    void *object;
    void (*release)(void *object); // NULL for pages
    int64_t bytes;
} entry;

static void release_entry(const entry *owned) {
    if (owned->release)
        owned->release(owned->object);
    else
        tr_pages_free(owned->object, owned->bytes);
}

static tr_status add_entry(tr_arena *arena, entry owned, tr_error *error) {
    entry *newest = malloc(sizeof *newest);
    if (!newest) {
        release_entry(&owned);
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    }
    owned.older = arena->newest;
    *newest = owned;
    arena->newest = newest;
    return TR_OK;
}

static entry **find(tr_arena *arena, const void *object) {
    entry **link = &arena->newest;
    while (*link && (*link)->object != object)
        link = &(*link)->older;
    return link;
}

static void unlink_and_release(entry **link) {
    entry *owned = *link;
    *link = owned->older;
    release_entry(owned);
    free(owned);
}

void *tr_arena_allocate(tr_arena *arena, int64_t count, size_t size, tr_error *error) {
    const int64_t bytes = tr_size_times(count, (int64_t)size);
    void *pages = tr_pages_allocate(bytes);
    if (!pages) {
        tr_error_set(error, NULL, "out of memory: the system refused %s", TR_SIZE_TEXT(bytes));
        return NULL;
    }
    return add_entry(arena, (entry){.object = pages, .bytes = bytes}, error) == TR_OK ? pages
                                                                                      : NULL;
}

tr_status tr_arena_resize(tr_arena *arena, void *address_of_pointer, int64_t count, size_t size,
                          tr_error *error) {
    void *before;
    memcpy(&before, address_of_pointer, sizeof before);
    void *after = tr_arena_allocate(arena, count, size, error);
    if (!after)
        return TR_NO_MEMORY;
    entry **link = before ? find(arena, before) : NULL;
    if (link && *link) {
        memcpy(after, before, (size_t)TR_MIN((*link)->bytes, count * (int64_t)size));
        unlink_and_release(link);
    }
    memcpy(address_of_pointer, &after, sizeof after);
    return TR_OK;
}

tr_status tr_arena_grow(tr_arena *arena, void *address_of_pointer, int64_t *capacity, int64_t count,
                        size_t size, tr_error *error) {
    const int64_t grown = TR_MAX(count, tr_size_times(*capacity, 2));
    TR_TRY(tr_arena_resize(arena, address_of_pointer, grown, size, error));
    *capacity = grown;
    return TR_OK;
}

tr_status tr_arena_format(tr_arena *arena, const char **text, tr_error *error, const char *format,
                          ...) {
    char *formatted;
    va_list arguments;
    va_start(arguments, format);
    const int length = vasprintf(&formatted, format, arguments);
    va_end(arguments);
    if (length < 0)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    TR_TRY(tr_arena_adopt(arena, formatted, free, error));
    *text = formatted;
    return TR_OK;
}

tr_status tr_arena_adopt(tr_arena *arena, void *object, void (*release)(void *object),
                         tr_error *error) {
    return add_entry(arena, (entry){.object = object, .release = release}, error);
}

static void clear_inner(void *inner) {
    tr_arena_clear(inner);
}

tr_status tr_arena_nest(tr_arena *arena, tr_arena **inner, tr_error *error) {
    TR_TRY(TR_ALLOCATE(arena, *inner, 1, error));
    return tr_arena_adopt(arena, *inner, clear_inner, error);
}

void tr_arena_drop(tr_arena *arena, const void *object) {
    entry **link = object ? find(arena, object) : NULL;
    if (link && *link)
        unlink_and_release(link);
}

void tr_arena_clear(tr_arena *arena) {
    while (arena->newest)
        unlink_and_release(&arena->newest);
}
