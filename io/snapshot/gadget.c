// GADGET's binary snapshots: a header, and then a block for each quantity, with the types one after
// another. Every block has its length before and after it. Format 2 also names each block, and in
// format 1 only their order tells.
#include <inttypes.h>

#include "host/core/numbers.h"
#include "io/snapshot/binary.h"
#include "io/snapshot/particle_types.h"
#include "io/text/span.h"

enum { MARK_BYTES = 4, HEADER_BYTES = 256, LABEL_BYTES = 16, WIDEST = 64 };

// Places in the header.
enum {
    COUNTS = 0,
    MASSES = 24,
    TIME = 72,
    TOTALS = 96,
    HAS_COOLING = 120,
    FILE_COUNT = 124,
    BOX = 128,
    HIGH_WORDS = 168
};

// Sets of types. Those that have masses of their own are worked out from the header.
enum { GAS = 1 << TR_GAS, STARS = 1 << TR_STARS, BLACK_HOLES = 1 << 5, ALL = 63, UNEQUAL = 64 };

// Beyond the first six, columns are named as the datasets of GADGET's HDF5 are.
typedef struct {
    const char *label, *name;
    int types, width; // a width of 0 is any
} quantity;

static const quantity quantities[] = {
    {"POS", "position", ALL, 3},
    {"VEL", "velocity", ALL, 3},
    {"ID", "id", ALL, 1},
    {"MASS", "mass", UNEQUAL, 1},
    {"RHO", "density", GAS, 1},
    {"HSML", "smoothing_length", GAS, 1},
    {"U", "InternalEnergy", GAS, 1},
    {"NE", "ElectronAbundance", GAS, 1},
    {"NH", "NeutralHydrogenAbundance", GAS, 1},
    {"SFR", "StarFormationRate", GAS, 1},
    {"AGE", "StellarFormationTime", STARS, 1},
    {"AGE", "StellarFormationTime", STARS | BLACK_HOLES, 1},
    {"Z", "Metallicity", GAS | STARS, 0},
    {"POT", "Potential", ALL, 1},
    {"ACCE", "Acceleration", ALL, 3},
    {"ENDT", "RateOfChangeOfEntropy", GAS, 1},
    {"TSTP", "TimeStep", ALL, 1},
};

typedef struct {
    const char *label; // or NULL
    int64_t offset, bytes;
} block;

typedef struct {
    tr_binary_snapshot *snapshot;
    bool has_labels;
    int count;
    block blocks[TR_MOST_BINARY_ARRAYS]; // the header first
    int real_bytes;                      // of the quantities that are no vectors
} contents;

// Where the header starts, or 0 if this is no snapshot in that byte order.
static int find_header(const uint8_t *head, int64_t length, bool is_big_endian) {
    const int start =
        (length >= 8 && memcmp(head + MARK_BYTES, "HEAD", 4) == 0 ? LABEL_BYTES : 0) + MARK_BYTES;
    const bool is_framed =
        length >= start + HEADER_BYTES + MARK_BYTES &&
        tr_binary_load(head + start - MARK_BYTES, TR_UINT32, is_big_endian) == HEADER_BYTES &&
        tr_binary_load(head + start + HEADER_BYTES, TR_UINT32, is_big_endian) == HEADER_BYTES;
    return is_framed ? start : 0;
}

static bool recognises(const uint8_t *head, int64_t length) {
    return find_header(head, length, false) || find_header(head, length, true);
}

static tr_status fail_damaged(const tr_binary_snapshot *snapshot, const char *cause) {
    return TR_FAIL(snapshot->file->error, TR_FAILED,
                   "%s is a GADGET snapshot, but %s; it is cut short or damaged, so copy it again",
                   snapshot->source->path, cause);
}

static tr_status read_header(tr_binary_snapshot *snapshot) {
    static const char *const formats[2][2] = {{"GADGET format 1", "GADGET format 1, big-endian"},
                                              {"GADGET format 2", "GADGET format 2, big-endian"}};
    uint8_t head[LABEL_BYTES + HEADER_BYTES + 2 * MARK_BYTES];
    const int64_t length = TR_MIN(snapshot->source->size, TR_COUNT(head));
    TR_TRY(tr_file_read(snapshot->source, 0, length, head, snapshot->file->error));
    const bool is_big = snapshot->is_big_endian = find_header(head, length, true) > 0;
    const int start = find_header(head, length, is_big);

    const uint8_t *header = head + start;
    for (int64_t type = 0; type < TR_BINARY_TYPES; type++) {
        const double high = tr_binary_load(header + HIGH_WORDS + 4 * type, TR_UINT32, is_big);
        snapshot->counts[type] =
            (int64_t)tr_binary_load(header + COUNTS + 4 * type, TR_UINT32, is_big);
        snapshot->masses[type] = tr_binary_load(header + MASSES + 8 * type, TR_FLOAT64, is_big);
        snapshot->totals[type] =
            (int64_t)tr_binary_load(header + TOTALS + 4 * type, TR_UINT32, is_big);
        if (high < 0x1p16) // older codes left other things there
            snapshot->totals[type] += (int64_t)high << 32;
    }
    const double box = tr_binary_load(header + BOX, TR_FLOAT64, is_big);
    for (int axis = 0; axis < 3 && box > 0 && isfinite(box); axis++)
        snapshot->frame.period[axis] = box;
    snapshot->frame.time = tr_binary_load(header + TIME, TR_FLOAT64, is_big);
    snapshot->file_count = (int64_t)tr_binary_load(header + FILE_COUNT, TR_INT32, is_big);
    snapshot->file->format = formats[start > MARK_BYTES][is_big];
    return TR_OK;
}

static tr_status read_word(const tr_binary_snapshot *snapshot, int64_t offset, int64_t *value) {
    uint8_t bytes[MARK_BYTES];
    TR_TRY(tr_file_read(snapshot->source, offset, sizeof bytes, bytes, snapshot->file->error));
    *value = (int64_t)tr_binary_load(bytes, TR_UINT32, snapshot->is_big_endian);
    return TR_OK;
}

// A length has 32 bits, and wraps for a block of 4 GiB or more.
static tr_status take_block(const tr_binary_snapshot *snapshot, int64_t *at, block *found) {
    int64_t before, after;
    TR_TRY(read_word(snapshot, *at, &before));
    found->offset = *at + MARK_BYTES;
    for (found->bytes = before; found->offset + found->bytes + MARK_BYTES <= snapshot->source->size;
         found->bytes += (int64_t)1 << 32) {
        TR_TRY(read_word(snapshot, found->offset + found->bytes, &after));
        *at = found->offset + found->bytes + MARK_BYTES;
        if (after == before)
            return TR_OK;
    }
    return fail_damaged(snapshot, "a block does not end where it says");
}

static tr_status list_blocks(contents *all) {
    const tr_binary_snapshot *snapshot = all->snapshot;
    tr_cloud_file *file = snapshot->file;
    for (int64_t at = 0; at < snapshot->source->size; all->count++) {
        if (all->count == TR_MOST_BINARY_ARRAYS)
            return TR_FAIL(file->error, TR_FAILED, "%s has over %d blocks, which is the limit",
                           file->part.path, TR_MOST_BINARY_ARRAYS);
        block *next = &all->blocks[all->count];
        TR_TRY(take_block(snapshot, &at, next));
        all->has_labels |= all->count == 0 && next->bytes != HEADER_BYTES;
        if (!all->has_labels)
            continue;
        char label[5] = "";
        if (next->bytes != LABEL_BYTES - 2 * MARK_BYTES)
            return fail_damaged(snapshot, "a block has no name");
        TR_TRY(tr_file_read(snapshot->source, next->offset, 4, label, file->error));
        TR_TRY(tr_span_copy(file->arena, tr_span_trim((tr_span){label, label + strlen(label)}),
                            &next->label, file->error));
        TR_TRY(take_block(snapshot, &at, next));
    }
    return TR_OK;
}

// The particles of those types that come before `end`.
static int64_t count_particles(const tr_binary_snapshot *snapshot, int types, int end) {
    int64_t count = 0;
    for (int type = 0; type < end; type++)
        if (types == UNEQUAL ? snapshot->masses[type] == 0 : types >> type & 1)
            count += snapshot->counts[type];
    return count;
}

// Gas has its energy, and in all but initial conditions its density and smoothing length. A code
// with cooling puts two abundances between those two. What follows differs from code to code.
static tr_status label_by_order(contents *all) {
    static const char *const first[] = {"POS", "VEL", "ID", "MASS"};
    const tr_binary_snapshot *snapshot = all->snapshot;
    const int64_t gas = snapshot->counts[TR_GAS];
    int64_t has_cooling;
    int at = 1, run = 0;
    TR_TRY(read_word(snapshot, MARK_BYTES + HAS_COOLING, &has_cooling));
    for (int i = 0;
         i < 3 + (count_particles(snapshot, UNEQUAL, TR_BINARY_TYPES) > 0) && at < all->count; i++)
        all->blocks[at++].label = first[i];
    while (gas > 0 && at + run < all->count &&
           all->blocks[at + run].bytes == all->blocks[at].bytes &&
           (all->blocks[at].bytes == 4 * gas || all->blocks[at].bytes == 8 * gas))
        run++;

    const bool has_abundances = has_cooling && run >= 5;
    const char *const labels[] = {"U", "RHO", has_abundances ? "NE" : "HSML", "NH", "HSML"};
    const int known = TR_MIN(run, has_abundances ? 5 : 3);
    for (int i = 0; i < known; i++)
        all->blocks[at++].label = labels[i];
    const bool is_doubtful = has_abundances ? run > 6 : run > 4 || (run == 4 && has_cooling);
    if (is_doubtful && snapshot->type == TR_GAS)
        tr_say(snapshot->file->warnings,
               "format 1 does not name its blocks, so block %d of the %d for gas is taken as the "
               "smoothing length; if it is not, write format 2 or HDF5",
               known, run);
    if (at < all->count)
        tr_say(snapshot->file->request->wants_all_columns ? snapshot->file->warnings
                                                          : snapshot->file->remarks,
               "the last %d blocks have no names in format 1, and are not read", all->count - at);
    return TR_OK;
}

// The bytes of a value if the block holds this quantity, else 0. Sets a width that is open.
static int measure(const contents *all, const block *stored, quantity *kind) {
    const int64_t count = count_particles(all->snapshot, kind->types, TR_BINARY_TYPES);
    if (count == 0 || stored->bytes % count != 0)
        return 0;
    const int64_t each = stored->bytes / count;
    if (kind->width == 0 && each % all->real_bytes == 0 && each / all->real_bytes <= WIDEST)
        kind->width = (int)(each / all->real_bytes);
    return each > 0 && (each == 4 * kind->width || each == 8 * kind->width)
               ? (int)each / kind->width
               : 0;
}

// A label that is not known names its own column, if its length fits just one set of types.
static int identify(const contents *all, const block *stored, quantity *found) {
    static const int sets[] = {ALL, GAS, STARS, GAS | STARS, BLACK_HOLES};
    bool is_known = false;
    for (int i = 0, bytes; i < TR_COUNT(quantities); i++) {
        if (strcmp(quantities[i].label, stored->label) != 0)
            continue;
        is_known = true;
        *found = quantities[i];
        if ((bytes = measure(all, stored, found)) > 0)
            return bytes;
    }
    if (is_known)
        return 0;
    unsigned matched = 0;
    for (int i = 0; i < 2 * TR_COUNT(sets); i++) {
        quantity guess = {stored->label, stored->label, sets[i / 2], i % 2 ? 3 : 1};
        unsigned present = 0;
        for (int type = 0; type < TR_BINARY_TYPES; type++)
            present |= (unsigned)(all->snapshot->counts[type] > 0 && guess.types >> type & 1)
                       << type;
        if (measure(all, stored, &guess) != all->real_bytes)
            continue;
        if (matched && matched != present)
            return 0;
        matched = present;
        *found = guess;
    }
    return matched ? all->real_bytes : 0;
}

static tr_status add_block(contents *all, const block *stored) {
    tr_binary_snapshot *snapshot = all->snapshot;
    const tr_cloud_request *request = snapshot->file->request;
    quantity kind = {0};
    const int bytes = identify(all, stored, &kind);
    const bool is_needed = kind.name && kind.name[0] >= 'a' && kind.label != kind.name;
    if (bytes == 0 && stored->bytes > 0 && is_needed)
        return TR_FAIL(snapshot->file->error, TR_FAILED,
                       "the block %s of %s has %" PRId64
                       " bytes, which does not fit the header's counts; write the snapshot again",
                       stored->label, snapshot->source->path, stored->bytes);
    if (bytes == 0 && stored->bytes > 0 && request->wants_all_columns)
        tr_say(snapshot->file->warnings,
               "left out the block %s, whose length does not tell which particles it is for",
               stored->label);
    const int64_t before = count_particles(snapshot, kind.types, snapshot->type);
    if (bytes == 0 || count_particles(snapshot, kind.types, snapshot->type + 1) == before)
        return TR_OK;
    const bool is_id = strcmp(kind.label, "ID") == 0;
    TR_TRY(tr_binary_add_array(snapshot, stored->offset + before * kind.width * bytes));
    return tr_binary_add_values(snapshot, kind.name,
                                bytes == 4 ? (is_id ? TR_UINT32 : TR_FLOAT32)
                                : is_id    ? TR_UINT64
                                           : TR_FLOAT64,
                                kind.width);
}

static tr_status add_arrays(tr_binary_snapshot *snapshot) {
    contents all = {snapshot, .real_bytes = sizeof(float)};
    bool has_masses = snapshot->masses[snapshot->type] != 0;
    TR_TRY(list_blocks(&all));
    if (!all.has_labels)
        TR_TRY(label_by_order(&all));
    for (const block *each = all.blocks + 1; each < all.blocks + all.count; each++) {
        if (!each->label)
            continue;
        if (strcmp(each->label, "VEL") == 0 &&
            each->bytes == 24 * count_particles(snapshot, ALL, TR_BINARY_TYPES))
            all.real_bytes = sizeof(double);
        has_masses |= strcmp(each->label, "MASS") == 0;
        TR_TRY(add_block(&all, each));
    }
    if (!has_masses)
        tr_say(
            snapshot->file->warnings,
            "%s has masses neither in its header nor in a block; check that it was written in full",
            snapshot->source->path);
    return TR_OK;
}

const tr_binary_format tr_gadget_format = {recognises, read_header, add_arrays};
