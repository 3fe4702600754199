// The shape and the type of a dataset.
#include "io/hdf5/array.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "host/core/numbers.h"

#define CHECK(call) TR_HDF5_CHECK_READ(input, array, call)
#define KEEP(arena, call, handle) TR_HDF5_KEEP_READ(input, array, arena, call, handle)

enum { MOST_MEMBER_WIDTH = 1 << 20, LARGEST_NUMBER = 16 };

int64_t tr_hdf5_volume(int rank, const int64_t *lengths) {
    int64_t volume = 1;
    for (int axis = 0; axis < rank; axis++)
        volume = tr_size_times(volume, lengths[axis]);
    return volume;
}

static tr_type narrowest_holding(hid_t stored) {
    const size_t size = H5Tget_size(stored);
    if (H5Tget_class(stored) == H5T_FLOAT)
        return size <= sizeof(float) ? TR_FLOAT32 : TR_FLOAT64;
    const bool is_signed = H5Tget_sign(stored) == H5T_SGN_2;
    return size == 1   ? (is_signed ? TR_INT8 : TR_UINT8)
           : size == 2 ? (is_signed ? TR_INT16 : TR_UINT16)
           : size <= 4 ? (is_signed ? TR_INT32 : TR_UINT32)
                       : (is_signed ? TR_INT64 : TR_UINT64);
}

// The library trusts a type's own account of its bits when it converts it.
static bool is_sound(hid_t number) {
    const size_t size = H5Tget_size(number), precision = H5Tget_precision(number);
    const size_t end = precision + (size_t)H5Tget_offset(number);
    size_t sign = 0, exponent = 0, exponent_bits = 0, mantissa = 0, mantissa_bits = 0;
    if (H5Tget_class(number) == H5T_FLOAT)
        H5Tget_fields(number, &sign, &exponent, &exponent_bits, &mantissa, &mantissa_bits);
    return size <= LARGEST_NUMBER && precision > 0 && end <= 8 * size && sign < end &&
           exponent + exponent_bits <= end && mantissa + mantissa_bits <= end;
}

static tr_status fail_damaged(const tr_hdf5_input *input, const tr_hdf5_array *array) {
    return TR_FAIL(input->error, TR_FAILED,
                   "the type of '%s' in %s makes no sense; the file is damaged", array->path,
                   input->path);
}

// Whether the stored bytes are the member's, and if so in which order.
static tr_status compare_bytes(const tr_hdf5_input *input, tr_hdf5_array *array, hid_t stored,
                               tr_hdf5_member *member) {
    TR_SCOPED tr_arena scratch = {0};
    const hid_t native = tr_hdf5_type(member->type);
    hid_t reordered;
    TR_TRY(KEEP(&scratch, H5Tcopy(native), &reordered));
    member->is_swapped = H5Tget_order(stored) != H5Tget_order(native);
    array->is_raw &=
        H5Tset_order(reordered, H5Tget_order(stored)) >= 0 && H5Tequal(reordered, stored) > 0;
    if (H5Tget_size(stored) > sizeof(double))
        tr_say(input->warnings, "'%s' in %s has more precision than %s, and is rounded to that",
               array->path, input->path, tr_type_name(member->type));
    return TR_OK;
}

// Adds a member if `stored` is numeric, and gives the type that H5Dread should turn it into.
static tr_status add_member(const tr_hdf5_input *input, tr_hdf5_array *array, hid_t stored,
                            tr_hdf5_member member, hid_t *in_memory) {
    TR_SCOPED tr_arena scratch = {0};
    hsize_t lengths[H5S_MAX_RANK];
    int rank = 0;
    int64_t width = 1;
    *in_memory = H5I_INVALID_HID;
    if (H5Tget_class(stored) == H5T_ARRAY) {
        TR_TRY(CHECK(rank = H5Tget_array_dims2(stored, lengths)));
        TR_TRY(KEEP(&scratch, H5Tget_super(stored), &stored));
    }
    for (int axis = 0; axis < rank; axis++)
        width = tr_size_times(width, (int64_t)lengths[axis]);
    if (H5Tget_class(stored) == H5T_ENUM)
        TR_TRY(KEEP(&scratch, H5Tget_super(stored), &stored));
    const H5T_class_t class = H5Tget_class(stored);
    if ((class != H5T_INTEGER && class != H5T_FLOAT) || width < 1 || width > MOST_MEMBER_WIDTH)
        return TR_OK;
    if (!is_sound(stored))
        return fail_damaged(input, array);
    member.type = narrowest_holding(stored);
    member.width = (int)width;
    TR_TRY(compare_bytes(input, array, stored, &member));
    array->members[array->member_count++] = member;
    const hid_t native = tr_hdf5_type(member.type);
    return KEEP(array->arena,
                rank > 0 ? H5Tarray_create2(native, (unsigned)rank, lengths) : H5Tcopy(native),
                in_memory);
}

static void free_name(void *name) {
    TR_HDF5_LOCKED;
    H5free_memory(name);
}

// In memory, members lie where they do in the file unless one of them has to be converted.
static tr_status lay_out_record(const tr_hdf5_input *input, tr_hdf5_array *array,
                                const hid_t *member_types) {
    if (!array->is_raw)
        array->element_bytes = 0;
    for (int i = 0; !array->is_raw && i < array->member_count; i++) {
        tr_hdf5_member *member = &array->members[i];
        member->offset = array->element_bytes;
        array->element_bytes += (int64_t)member->width * tr_type_size(member->type);
    }
    TR_TRY(KEEP(array->arena, H5Tcreate(H5T_COMPOUND, (size_t)array->element_bytes),
                &array->memory_type));
    for (int i = 0; i < array->member_count; i++)
        TR_TRY(CHECK(H5Tinsert(array->memory_type, array->members[i].name,
                               (size_t)array->members[i].offset, member_types[i])));
    return TR_OK;
}

static tr_status read_compound(const tr_hdf5_input *input, tr_hdf5_array *array, hid_t stored) {
    TR_SCOPED tr_arena scratch = {0};
    const int count = H5Tget_nmembers(stored);
    hid_t *member_types;
    TR_TRY(CHECK(count));
    TR_TRY(TR_ALLOCATE(array->arena, array->members, count, input->error));
    TR_TRY(TR_ALLOCATE(&scratch, member_types, count, input->error));
    for (unsigned i = 0; i < (unsigned)count; i++) {
        hid_t type;
        TR_TRY(KEEP(&scratch, H5Tget_member_type(stored, i), &type));
        // These have one size in the file and another in memory, which moves the other members.
        if (H5Tdetect_class(type, H5T_VLEN) > 0 || H5Tdetect_class(type, H5T_REFERENCE) > 0 ||
            H5Tis_variable_str(type) > 0 ||
            (H5Tget_class(type) != H5T_STRING && H5Tdetect_class(type, H5T_STRING) > 0))
            array->is_raw = false;
        char *name = H5Tget_member_name(stored, i);
        TR_TRY(CHECK(name ? 0 : -1));
        TR_TRY(tr_arena_adopt(array->arena, name, free_name, input->error));
        const size_t offset = H5Tget_member_offset(stored, i);
        if (offset + H5Tget_size(type) > H5Tget_size(stored))
            return fail_damaged(input, array);
        const tr_hdf5_member member = {name, .offset = (int64_t)offset};
        TR_TRY(add_member(input, array, type, member, &member_types[array->member_count]));
    }
    return array->member_count > 0 ? lay_out_record(input, array, member_types) : TR_OK;
}

static tr_status read_type(const tr_hdf5_input *input, tr_hdf5_array *array) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t stored;
    TR_TRY(KEEP(&scratch, H5Dget_type(array->id), &stored));
    array->is_raw = true;
    array->is_compound = H5Tget_class(stored) == H5T_COMPOUND;
    array->element_bytes = (int64_t)H5Tget_size(stored);
    if (array->is_compound)
        return read_compound(input, array, stored);
    TR_TRY(TR_ALLOCATE(array->arena, array->members, 1, input->error));
    TR_TRY(add_member(input, array, stored, (tr_hdf5_member){0}, &array->memory_type));
    if (array->member_count > 0)
        array->element_bytes = (int64_t)H5Tget_size(array->memory_type);
    return TR_OK;
}

static tr_status read_shape(const tr_hdf5_input *input, tr_hdf5_array *array) {
    TR_SCOPED tr_arena scratch = {0};
    hid_t space;
    hsize_t lengths[H5S_MAX_RANK], chunk[H5S_MAX_RANK] = {0};
    TR_TRY(KEEP(&scratch, H5Dget_space(array->id), &space));
    const int rank = H5Sget_simple_extent_dims(space, lengths, NULL);
    TR_TRY(CHECK(rank));
    if (rank > TR_HDF5_MOST_AXES)
        return TR_FAIL(input->error, TR_FAILED, "'%s' in %s has %d axes, and the limit is %d",
                       array->path, input->path, rank, TR_HDF5_MOST_AXES);
    TR_TRY(KEEP(array->arena, H5Dget_create_plist(array->id), &array->creation));
    if (H5Pget_layout(array->creation) == H5D_CHUNKED)
        TR_TRY(CHECK(H5Pget_chunk(array->creation, rank, chunk)));
    array->rank = H5Sget_simple_extent_type(space) == H5S_NULL ? 1 : rank; // a list of nothing
    for (int axis = 0; axis < rank; axis++) {
        array->lengths[axis] = (int64_t)TR_MIN(lengths[axis], (hsize_t)INT64_MAX);
        array->chunk[axis] = (int64_t)chunk[axis];
    }
    return TR_OK;
}

tr_status tr_hdf5_open_array(const tr_hdf5_input *input, tr_arena *arena, const char *path,
                             tr_hdf5_array *array) {
    TR_HDF5_LOCKED;
    *array = (tr_hdf5_array){.arena = arena};
    TR_TRY(tr_arena_format(arena, &array->path, input->error, "%s", path));
    TR_TRY(tr_hdf5_open_object(input, arena, path, &array->id));
    if (H5Iget_type(array->id) != H5I_DATASET)
        return TR_FAIL(input->error, TR_INVALID, "'%s' in %s is a group; name a dataset in it",
                       path, input->path);
    TR_TRY(read_shape(input, array));
    return read_type(input, array);
}

const char *tr_hdf5_describe(const tr_hdf5_array *array, char text[256]) {
    int used = 0;
    for (int axis = 0; axis < array->rank; axis++)
        used += snprintf(text + used, (size_t)(256 - used), "%" PRId64 " %s", array->lengths[axis],
                         axis + 1 < array->rank ? "x " : "");
    if (!array->is_compound && array->member_count > 0 && array->members[0].width > 1)
        used += snprintf(text + used, (size_t)(256 - used), "x %d ", array->members[0].width);
    snprintf(text + used, (size_t)(256 - used), "%s",
             array->is_compound         ? "records"
             : array->member_count == 0 ? "not numeric"
                                        : tr_type_name(array->members[0].type));
    return text;
}

tr_status tr_hdf5_describe_storage(const tr_hdf5_array *array, tr_arena *arena, const char **text,
                                   tr_error *error) {
    TR_HDF5_LOCKED;
    const H5D_layout_t layout = H5Pget_layout(array->creation);
    *text = layout == H5D_CHUNKED ? "chunks of" : layout == H5D_VIRTUAL ? "virtual" : "contiguous";
    for (int axis = 0; layout == H5D_CHUNKED && axis < array->rank; axis++)
        TR_TRY(tr_arena_format(arena, text, error, "%s%s %" PRId64, *text, axis > 0 ? " x" : "",
                               array->chunk[axis]));
    for (int i = 0; i < H5Pget_nfilters(array->creation); i++) {
        char name[64] = "";
        H5Pget_filter2(array->creation, (unsigned)i, NULL, NULL, NULL, sizeof name, name, NULL);
        TR_TRY(tr_arena_format(arena, text, error, "%s, %.*s", *text, (int)strcspn(name, ";"),
                               name[0] ? name : "a filter"));
    }
    return TR_OK;
}

bool tr_hdf5_get_fill(const tr_hdf5_array *array, void *value) {
    TR_HDF5_LOCKED;
    H5D_fill_value_t kind;
    return H5Pfill_value_defined(array->creation, &kind) >= 0 &&
           kind == H5D_FILL_VALUE_USER_DEFINED &&
           H5Pget_fill_value(array->creation, tr_hdf5_type(array->members->type), value) >= 0;
}
