// Tipsy, as ChaNGa, Gasoline and PKDGRAV write it: a header, and then a record for each particle of
// gas, of dark matter and of stars. "Standard" files are big-endian.
#include "host/core/numbers.h"
#include "io/snapshot/binary.h"
#include "io/snapshot/particle_types.h"

enum { HEADER_BYTES = 28, PADDING_BYTES = 4, KINDS = 3 };

// After mass, position and velocity. What the format calls a gas particle's `hsmooth` is its
// gravitational softening.
static const struct {
    int type, count;
    const char *names[5];
} kinds[KINDS] = {
    {TR_GAS, 5, {"density", "temperature", "softening", "metallicity", "potential"}},
    {TR_DARK_MATTER, 2, {"softening", "potential"}},
    {TR_STARS, 4, {"metallicity", "formation_time", "softening", "potential"}},
};

// After the time come the number of particles, of dimensions, and of each kind.
static int64_t count_at(const uint8_t *head, int index, bool is_big_endian) {
    return (int64_t)tr_binary_load(head + sizeof(double) + (size_t)index * sizeof(uint32_t),
                                   TR_UINT32, is_big_endian);
}

static bool adds_up(const uint8_t *head, bool is_big_endian) {
    int64_t sum = 0;
    for (int kind = 0; kind < KINDS; kind++)
        sum += count_at(head, 2 + kind, is_big_endian);
    return count_at(head, 1, is_big_endian) == 3 && sum > 0 &&
           sum == count_at(head, 0, is_big_endian);
}

static bool recognises(const uint8_t *head, int64_t length) {
    return length >= HEADER_BYTES && (adds_up(head, true) || adds_up(head, false));
}

static tr_status read_header(tr_binary_snapshot *snapshot) {
    uint8_t head[HEADER_BYTES];
    TR_TRY(tr_file_read(snapshot->source, 0, sizeof head, head, snapshot->file->error));
    snapshot->is_big_endian = adds_up(head, true);
    snapshot->frame.time = tr_binary_load(head, TR_FLOAT64, snapshot->is_big_endian);
    for (int kind = 0; kind < KINDS; kind++)
        snapshot->counts[kinds[kind].type] = count_at(head, 2 + kind, snapshot->is_big_endian);
    snapshot->file->format = snapshot->is_big_endian ? "Tipsy, big-endian" : "Tipsy, little-endian";
    return TR_OK;
}

// Where a kind's records start, or with KINDS the file ends, if `wide` vectors are float64.
static int64_t offset_of(const tr_binary_snapshot *snapshot, int kind, int wide) {
    int64_t offset = HEADER_BYTES;
    for (int i = 0; i < kind; i++)
        offset +=
            snapshot->counts[kinds[i].type] * (7 + 3 * wide + kinds[i].count) * (int)sizeof(float);
    return offset;
}

// Only the file's length tells whether the header is padded, and whether positions, or velocities
// as well, are float64.
static tr_status add_arrays(tr_binary_snapshot *snapshot) {
    int wide = 0, kind = 0;
    while (wide < 2 && snapshot->source->size - offset_of(snapshot, KINDS, wide) > PADDING_BYTES)
        wide++;
    const int64_t padding = snapshot->source->size - offset_of(snapshot, KINDS, wide);
    if (padding != 0 && padding != PADDING_BYTES)
        return TR_FAIL(snapshot->file->error, TR_FAILED,
                       "%s has a Tipsy header, but not the length that its particles take; it is "
                       "cut short or damaged, so copy it again",
                       snapshot->source->path);
    while (kinds[kind].type != snapshot->type)
        kind++;
    TR_TRY(tr_binary_add_array(snapshot, padding + offset_of(snapshot, kind, wide)));
    TR_TRY(tr_binary_add_values(snapshot, "mass", TR_FLOAT32, 1));
    TR_TRY(tr_binary_add_values(snapshot, "position", wide > 0 ? TR_FLOAT64 : TR_FLOAT32, 3));
    TR_TRY(tr_binary_add_values(snapshot, "velocity", wide > 1 ? TR_FLOAT64 : TR_FLOAT32, 3));
    for (int i = 0; i < kinds[kind].count; i++)
        TR_TRY(tr_binary_add_values(snapshot, kinds[kind].names[i], TR_FLOAT32, 1));
    tr_say(snapshot->file->remarks,
           "Tipsy stores no box; if the run was periodic, give it in 'periodic'");
    return TR_OK;
}

const tr_binary_format tr_tipsy_format = {recognises, read_header, add_arrays};
