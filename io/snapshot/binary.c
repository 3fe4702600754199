#include "io/snapshot/binary.h"

double tr_binary_load(const void *bytes, tr_type type, bool is_big_endian) {
    tr_scalar value = tr_scalar_at(type, bytes);
    if (is_big_endian)
        value.uint64 = __builtin_bswap64(value.uint64) >> (64 - 8 * tr_type_size(type));
    return tr_type_load(type, &value, 0);
}

tr_status tr_binary_add_array(tr_binary_snapshot *snapshot, int64_t offset) {
    const int index = snapshot->array_count++;
    if (index == TR_MOST_BINARY_ARRAYS)
        return TR_FAIL(snapshot->file->error, TR_FAILED,
                       "%s has over %d blocks, which is the limit", snapshot->source->path,
                       TR_MOST_BINARY_ARRAYS);
    snapshot->schemas[index].is_big_endian = snapshot->is_big_endian;
    snapshot->arrays[index] =
        (tr_record_array){snapshot->source, offset, &snapshot->schemas[index]};
    return TR_OK;
}

tr_status tr_binary_add_values(tr_binary_snapshot *snapshot, const char *name, tr_type type,
                               int width) {
    tr_schema *schema = &snapshot->schemas[snapshot->array_count - 1];
    TR_TRY(TR_RESIZE(snapshot->file->arena, schema->slots, schema->count + width,
                     snapshot->file->error));
    for (int k = 0; k < width; k++) {
        tr_schema_slot *slot = tr_schema_add(schema, name, type);
        slot->run = k == 0 ? width : 0;
        slot->column = TR_NO_COLUMN;
        slot->component = k;
    }
    return TR_OK;
}
