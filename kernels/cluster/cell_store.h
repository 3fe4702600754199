// How the host finds a cell: by its place in a box of cells, or by the hash of its index.
// Nothing here allocates.
#pragma once

#include "kernels/cluster/cluster_math.h"

// A box of cells, numbered with x varying fastest.
typedef struct {
    double low[3], count[3];
    int64_t volume; // 0 when there is no window
} tr_window;

// -1 outside the window.
TR_MATH int32_t tr_window_find(tr_window window, double x, double y, double z) {
    x -= window.low[0];
    y -= window.low[1];
    z -= window.low[2];
    const bool is_inside = (x >= 0) & (x < window.count[0]) & (y >= 0) & (y < window.count[1]) &
                           (z >= 0) & (z < window.count[2]);
    return (int32_t)(is_inside ? (z * window.count[1] + y) * window.count[0] + x : -1);
}

TR_MATH void tr_window_index(const tr_window *window, uint32_t place, int64_t index[3]) {
    for (int axis = 0; axis < 3; place /= (uint32_t)window->count[axis++])
        index[axis] =
            (int64_t)window->low[axis] + (axis < 2 ? place % (uint32_t)window->count[axis] : place);
}

// A set of places, a bit for each, that numbers its members in order.
typedef struct __attribute__((packed, aligned(4))) {
    uint64_t bits;
    uint32_t first; // the number of the lowest member here, if there is one
} tr_place_word;

TR_MATH int64_t tr_place_words(tr_window window) {
    return window.volume / 64 + 1;
}

TR_MATH void tr_place_add(tr_place_word *set, uint32_t place) {
    set[place / 64].bits |= (uint64_t)1 << place % 64;
}

TR_MATH bool tr_place_is_in(const tr_place_word *set, uint32_t place) {
    return set[place / 64].bits >> place % 64 & 1;
}

TR_MATH uint32_t tr_place_number(const tr_place_word *set, uint32_t place) {
    const uint64_t lower = set[place / 64].bits & (((uint64_t)1 << place % 64) - 1);
    return set[place / 64].first + (uint32_t)__builtin_popcountll(lower);
}

// A row and a tally, of a cell that is known by its place in a window.
typedef struct {
    _Alignas(16) int32_t offsets[3];
    int32_t place;
} tr_packed_row;

typedef struct {
    int64_t offsets[3];
    uint32_t count, place;
} tr_packed_cell;

enum { TR_QUEUE_BUCKETS = 256 };

// The cells of a window that is mostly empty. A bucket is a range of places, whose cells lie in
// order from its start; the buckets themselves lie in any order.
typedef struct {
    tr_packed_cell *cells;
    int64_t starts[TR_QUEUE_BUCKETS];
    int64_t before[TR_QUEUE_BUCKETS + 1]; // how many cells the lower buckets have
} tr_packed_cells;

TR_MATH const tr_packed_cell *tr_packed_cell_at(const tr_packed_cells *packed, int64_t number) {
    int bucket = 0;
    for (int step = TR_QUEUE_BUCKETS / 2; step > 0; step /= 2)
        if (packed->before[bucket + step] <= number)
            bucket += step;
    return &packed->cells[packed->starts[bucket] + number - packed->before[bucket]];
}

// Leaves the carries alone.
TR_MATH void tr_packed_unpack(const tr_window *window, const tr_packed_cell *from, tr_cell *to) {
    to->tally = (tr_tally){{from->offsets[0], from->offsets[1], from->offsets[2]}, from->count};
    tr_window_index(window, from->place, to->index);
}

// Open addressing, at most half full, from a hash to the number of an entry that is kept elsewhere.
// A slot holds the high half of the hash, so a probe seldom touches the wrong entry.
typedef struct {
    uint32_t tag;
    uint32_t ordinal; // the entry's number plus 1, or 0 in an empty slot
} tr_slot;

typedef struct {
    tr_slot *slots;
    int bits;
} tr_index;

TR_MATH uint32_t tr_tag_of(uint64_t hash) {
    return (uint32_t)(hash >> 32);
}

TR_MATH tr_slot *tr_index_home(tr_index index, uint32_t tag) {
    return &index.slots[tag >> (32 - index.bits)];
}

TR_MATH tr_slot *tr_index_after(tr_index index, const tr_slot *slot) {
    return &index.slots[(slot - index.slots + 1) & (((int64_t)1 << index.bits) - 1)];
}

// The first slot from `slot` on that has the tag or is empty.
TR_MATH tr_slot *tr_index_probe(tr_index index, tr_slot *slot, uint32_t tag) {
    while (slot->ordinal && slot->tag != tag)
        slot = tr_index_after(index, slot);
    return slot;
}

TR_MATH void tr_index_insert(tr_index index, tr_slot entry) {
    tr_slot *slot = tr_index_home(index, entry.tag);
    while (slot->ordinal)
        slot = tr_index_after(index, slot);
    *slot = entry;
}

// The cells that one thread owns. They are kept in pages, so that growing moves none.
typedef struct {
    _Alignas(64) tr_index index;
    char **pages;
    int page_bits;
    int64_t page_count, cell_bytes;
    int64_t count;
    int64_t low[3], high[3]; // of the cells' indices
} tr_shard;

TR_MATH int tr_shard_of(uint64_t hash, int shards) {
    return (int)((hash >> 16 & 0xffff) * (uint64_t)shards >> 16);
}

TR_MATH tr_cell *tr_shard_cell(const tr_shard *shard, int64_t number) {
    const int64_t within = number & (((int64_t)1 << shard->page_bits) - 1);
    return (tr_cell *)(shard->pages[number >> shard->page_bits] + within * shard->cell_bytes);
}

// Adds the cell if it is new, so there must be room for one more.
TR_MATH tr_cell *tr_shard_find(tr_shard *shard, uint32_t tag, const int64_t index[3]) {
    tr_slot *slot = tr_index_probe(shard->index, tr_index_home(shard->index, tag), tag);
    while (slot->ordinal) {
        tr_cell *cell = tr_shard_cell(shard, slot->ordinal - 1);
        if (memcmp(cell->index, index, sizeof cell->index) == 0)
            return cell;
        slot = tr_index_probe(shard->index, tr_index_after(shard->index, slot), tag);
    }
    tr_cell *cell = tr_shard_cell(shard, shard->count++);
    *slot = (tr_slot){tag, (uint32_t)shard->count};
    for (int axis = 0; axis < 3; axis++) {
        cell->index[axis] = index[axis];
        shard->low[axis] = index[axis] < shard->low[axis] ? index[axis] : shard->low[axis];
        shard->high[axis] = index[axis] > shard->high[axis] ? index[axis] : shard->high[axis];
    }
    return cell;
}

// The sums that follow a tally.
#define TR_SUMS_OF(tally) ((tr_sum *)((tally) + 1))

TR_MATH void tr_tally_add(tr_tally *tally, const tr_tally *other) {
    for (int axis = 0; axis < 3; axis++)
        tally->offsets[axis] += other->offsets[axis];
    tally->count += other->count;
}

TR_MATH void tr_tally_merge(tr_tally *tally, const tr_tally *other, int summands) {
    tr_tally_add(tally, other);
    for (int i = 0; i < summands; i++)
        tr_sum_merge(&TR_SUMS_OF(tally)[i], TR_SUMS_OF(other)[i]);
}

// An entry's limits in units of 2^-16, rounded down. Each axis has its lower face in the low half.
typedef struct {
    _Alignas(16) uint32_t axes[4];
} tr_rough_limits;

enum { TR_ROUGH_INFINITY = 0x8000, TR_ROUGH_NO_NEIGHBOUR = 0xffff };

// Entries in the order of their cells, and then one more that has no neighbours and stands for any
// other cell. The CPU finds them through the window if there is one, and else through the index.
typedef struct {
    tr_cell_entry *rows;
    int64_t count;
    tr_window window;
    tr_place_word *places;
    tr_rough_limits *rough; // for each row, if they are limits and there is a window
    tr_index index;
} tr_cell_lookup;

TR_MATH uint32_t tr_cell_lookup_at(const tr_cell_lookup *entries, int32_t place) {
    const uint32_t within = place < 0 ? (uint32_t)entries->window.volume : (uint32_t)place;
    const uint32_t number = tr_place_number(entries->places, within);
    return tr_place_is_in(entries->places, within) ? number : (uint32_t)entries->count;
}
