// The one way to clean up. An arena owns memory and anything else with a release function, and
// lets go of it all at once, newest first. A function that takes an arena puts what it creates
// there. A zeroed arena is empty and ready. Arenas are not thread-safe.
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "host/core/error.h"

typedef struct {
    struct tr_arena_entry *newest;
} tr_arena;

// `TR_SCOPED tr_arena scratch = {0};` is cleared on every way out of its block.
#define TR_SCOPED __attribute__((cleanup(tr_arena_clear)))

// Points `pointer` at `count` zeroed elements, aligned as in pages.h. Evaluates to a status.
#define TR_ALLOCATE(arena, pointer, count, error)                                                  \
    (((pointer) = tr_arena_allocate(arena, count, sizeof *(pointer), error)) ? TR_OK : TR_NO_MEMORY)

// Moves an array of this arena to a block of `count` elements, keeping its contents. `pointer` may
// be NULL, and stays valid on failure.
#define TR_RESIZE(arena, pointer, count, error)                                                    \
    tr_arena_resize(arena, &(pointer), count, sizeof *(pointer), error)

// The same for a growing array: makes room for `count` elements, and keeps `capacity` up to date.
#define TR_RESERVE(arena, pointer, capacity, count, error)                                         \
    ((count) <= (capacity)                                                                         \
         ? TR_OK                                                                                   \
         : tr_arena_grow(arena, &(pointer), &(capacity), count, sizeof *(pointer), error))

void *tr_arena_allocate(tr_arena *arena, int64_t count, size_t size, tr_error *error);
tr_status tr_arena_resize(tr_arena *arena, void *address_of_pointer, int64_t count, size_t size,
                          tr_error *error);
tr_status tr_arena_grow(tr_arena *arena, void *address_of_pointer, int64_t *capacity, int64_t count,
                        size_t size, tr_error *error);

tr_status tr_arena_format(tr_arena *arena, const char **text, tr_error *error, const char *format,
                          ...) TR_PRINTF(4);

// Hands `object` to the arena. If that fails, the object is released at once.
tr_status tr_arena_adopt(tr_arena *arena, void *object, void (*release)(void *object),
                         tr_error *error);

// An empty arena that is cleared with `arena`, or earlier: for what lives one frame or one pass.
tr_status tr_arena_nest(tr_arena *arena, tr_arena **inner, tr_error *error);

// Releases one allocation or adopted object early. NULL is ignored.
void tr_arena_drop(tr_arena *arena, const void *object);

void tr_arena_clear(tr_arena *arena);
