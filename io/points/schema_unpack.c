// From records to the values of columns.
#include <string.h>

#include "host/core/numbers.h"
#include "io/points/schema.h"

// A block is read into the cache and stays there while each slot is taken from it.
enum { BLOCK_BYTES = 256 << 10 };

typedef struct {
    const char *from;
    char *to;
    int64_t from_step, to_step, count;
} transfer;

// Called with a constant `bytes` or `type`, these two compile to a plain load and store.
TR_MATH void copy_values(transfer move, size_t bytes) {
    for (int64_t i = 0; i < move.count; i++)
        memcpy(move.to + i * move.to_step, move.from + i * move.from_step, bytes);
}

TR_MATH void widen_values(transfer move, const tr_schema_slot *slot, tr_type type, size_t bytes) {
    const double scale = slot->scale != 0 ? slot->scale : 1;
    const double origin = slot->scale != 0 ? slot->origin : -0.0; // adding this changes nothing
    for (int64_t i = 0; i < move.count; i++) {
        tr_scalar stored;
        memcpy(&stored, move.from + i * move.from_step, bytes);
        const double value = tr_type_load(type, &stored, 0) * scale + origin;
        memcpy(move.to + i * move.to_step, &value, sizeof value);
    }
}

static void unpack_slot(transfer move, const tr_schema_slot *slot, tr_type wanted) {
    const size_t bytes = (size_t)tr_type_size(slot->type);
    if (slot->bits > 0 && wanted == TR_UINT8) {
        const int shift = slot->shift, mask = (1 << slot->bits) - 1;
        for (int64_t i = 0; i < move.count; i++)
            move.to[i * move.to_step] =
                (char)((uint8_t)move.from[i * move.from_step] >> shift & mask);
    } else if (slot->bits > 0) {
        for (int64_t i = 0; i < move.count; i++)
            *(double *)(move.to + i * move.to_step) =
                (uint8_t)move.from[i * move.from_step] >> slot->shift & ((1 << slot->bits) - 1);
    } else if (slot->scale != 0 || slot->type != wanted) {
        if (slot->type == TR_INT32)
            widen_values(move, slot, TR_INT32, sizeof(int32_t));
        else
            widen_values(move, slot, slot->type, bytes);
    } else if (bytes == 8) {
        copy_values(move, 8);
    } else if (bytes == 4) {
        copy_values(move, 4);
    } else if (bytes == 2) {
        copy_values(move, 2);
    } else {
        copy_values(move, 1);
    }
}

// Whether three slots from `first` on lie side by side, both in the record and in their column.
static bool is_triple(const tr_schema *schema, const tr_schema_slot *first) {
    bool matches = first + 3 <= schema->slots + schema->count;
    for (int k = 1; matches && k < 3; k++)
        matches = first[k].column == first->column && first[k].component == first->component + k &&
                  first[k].type == first->type && (first[k].scale != 0) == (first->scale != 0) &&
                  first[k].offset == first->offset + k * tr_type_size(first->type);
    return matches;
}

static void scale_triples(transfer move, const tr_schema_slot *axes) {
    typedef double pair __attribute__((vector_size(2 * sizeof(double))));
    typedef int32_t stored_pair __attribute__((vector_size(2 * sizeof(int32_t))));
    const pair scales = {axes[0].scale, axes[1].scale}, origins = {axes[0].origin, axes[1].origin};
    const double scale = axes[2].scale, origin = axes[2].origin;
    for (int64_t i = 0; i < move.count; i++, move.from += move.from_step, move.to += move.to_step) {
        stored_pair stored_xy;
        int32_t stored_z;
        memcpy(&stored_xy, move.from, sizeof stored_xy);
        memcpy(&stored_z, move.from + sizeof stored_xy, sizeof stored_z);
        const pair xy = __builtin_convertvector(stored_xy, pair) * scales + origins;
        const double z = stored_z * scale + origin;
        memcpy(mempcpy(move.to, &xy, sizeof xy), &z, sizeof z);
    }
}

// Positions are most of the work, and go quicker in one pass. False if this has no loop for them.
static bool unpack_triple(transfer move, const tr_schema_slot *first, tr_type wanted) {
    const bool is_copy = first->scale == 0 && first->type == wanted;
    if (first->scale != 0 && first->type == TR_INT32)
        scale_triples(move, first);
    else if (is_copy && wanted == TR_FLOAT64)
        copy_values(move, 3 * sizeof(double));
    else if (is_copy && wanted == TR_FLOAT32)
        copy_values(move, 3 * sizeof(float));
    else
        return false;
    return true;
}

void tr_schema_unpack(const tr_schema *schema, const tr_layout *layout, const char *records,
                      int64_t count, void *const *columns, int64_t row) {
    for (const tr_schema_slot *slot = schema->slots; slot < schema->slots + schema->count; slot++) {
        if (slot->column == TR_NO_COLUMN || !columns[slot->column])
            continue;
        const tr_column *column = &layout->columns[slot->column];
        const int64_t step = tr_column_bytes(column);
        char *to = (char *)columns[slot->column] + row * step +
                   slot->component * tr_type_size(column->type);
        const transfer move = {records + slot->offset, to, schema->record_bytes, step, count};
        if (is_triple(schema, slot) && unpack_triple(move, slot, column->type))
            slot += 2;
        else
            unpack_slot(move, slot, column->type);
    }
}

static void swap_bytes(const tr_schema *schema, void *const *columns, char *records,
                       int64_t count) {
    for (const tr_schema_slot *slot = schema->slots; slot < schema->slots + schema->count; slot++) {
        if (slot->column == TR_NO_COLUMN || !columns[slot->column])
            continue;
        const int bytes = tr_type_size(slot->type);
        char *at = records + slot->offset;
        for (int64_t i = 0; i < count; i++, at += schema->record_bytes) {
            uint32_t word;
            uint64_t wide = 0;
            if (bytes == sizeof word) {
                memcpy(&word, at, sizeof word);
                memcpy(at, &(uint32_t){__builtin_bswap32(word)}, sizeof word);
            } else {
                memcpy(&wide, at, (size_t)bytes);
                memcpy(at, &(uint64_t){__builtin_bswap64(wide) >> (64 - 8 * bytes)}, (size_t)bytes);
            }
        }
    }
}

static tr_status read_part(const tr_record_array *run, const tr_layout *layout,
                           const tr_cloud_rows *rows, int64_t first, int64_t end, char *block,
                           tr_error *error) {
    const int64_t bytes = run->schema->record_bytes, step = tr_divide_up(BLOCK_BYTES, bytes);
    for (int64_t row = first; row < end; row += step) {
        const int64_t count = TR_MIN(step, end - row);
        TR_TRY(tr_file_read(run->file, run->offset + (rows->first_row + row) * bytes, count * bytes,
                            block, error));
        if (run->schema->is_big_endian)
            swap_bytes(run->schema, rows->columns, block, count);
        tr_schema_unpack(run->schema, layout, block, count, rows->columns, row);
    }
    return TR_OK;
}

tr_status tr_record_array_read(const tr_record_array *run, tr_cloud_file *file,
                               const tr_cloud_rows *rows) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t bytes = run->schema->record_bytes,
                  step = TR_MIN(tr_divide_up(BLOCK_BYTES, bytes), rows->count);
    if (rows->count == 0)
        return TR_OK;
    const int threads = (int)TR_MIN(file->threads, tr_divide_up(rows->count, step));
    char *blocks;
    TR_TRY(TR_ALLOCATE(&scratch, blocks, threads * step * bytes, file->error));
    tr_status status = TR_OK;
#pragma omp parallel for num_threads(threads)
    for (int part = 0; part < threads; part++) {
        tr_error error;
        if (read_part(run, &file->layout, rows, rows->count * part / threads,
                      rows->count * (part + 1) / threads, blocks + part * step * bytes,
                      &error) == TR_OK)
            continue;
#pragma omp critical
        status = TR_FAIL(file->error, TR_FAILED, "%s", error.message);
    }
    return status;
}
