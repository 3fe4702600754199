// Reading a block of a dataset by the quickest route that suits it.
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "io/hdf5/chunks.h"
#include "io/hdf5/virtual.h"

#define CHECK(call) TR_HDF5_CHECK_READ(input, array, call)
#define KEEP(arena, call, handle) TR_HDF5_KEEP_READ(input, array, arena, call, handle)

#define PIECE_BYTES (256 * TR_KIB)
#define SHORTEST_RUN (4 * TR_KIB) // below which a system call for each costs too much
#define MOST_NUMBERS ((int64_t)1 << 28)

enum { CACHE_SLOTS = 10007 };

// A block of a contiguous dataset is `count` runs of `bytes`, which differ in the first `rank`
// axes.
typedef struct {
    int rank;
    int64_t count, bytes;
} runs;

static runs split_into_runs(const tr_hdf5_array *array, const int64_t *count) {
    runs split = {array->rank, .bytes = array->element_bytes};
    for (bool is_whole = true; is_whole && split.rank > 0;) {
        split.rank--;
        split.bytes *= count[split.rank];
        is_whole = count[split.rank] == array->lengths[split.rank];
    }
    split.count = tr_hdf5_volume(split.rank, count);
    return split;
}

static int64_t offset_of_run(const tr_hdf5_array *array, const int64_t *start, const int64_t *count,
                             runs split, int64_t run) {
    int64_t offset = array->offset, step = array->element_bytes;
    for (int axis = array->rank - 1; axis >= 0; step *= array->lengths[axis--]) {
        // NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult): the rank is bounded
        offset += start[axis] * step;
        if (axis < split.rank) {
            offset += run % count[axis] * step;
            run /= count[axis];
        }
    }
    return offset;
}

// Has the disk fetch a range while the cores work. Advice about cached pages still costs a walk
// through them, so the range's last byte is tried first.
static void advise(int descriptor, int64_t offset, int64_t bytes) {
    uint8_t byte;
    if (preadv2(descriptor, &(struct iovec){&byte, 1}, 1, offset + bytes - 1, RWF_NOWAIT) != 1)
        posix_fadvise(descriptor, offset, bytes, POSIX_FADV_WILLNEED);
}

static tr_status read_runs(const tr_hdf5_input *input, const tr_hdf5_array *array,
                           const int64_t *start, const int64_t *count, runs split,
                           uint8_t *elements) {
    const int64_t pieces = tr_divide_up(split.bytes, PIECE_BYTES);
    tr_status status = TR_OK;
#pragma omp parallel for num_threads(input->threads) if (split.count * split.bytes > PIECE_BYTES)
    for (int64_t i = 0; i < split.count * pieces; i++) {
        const int64_t run = i / pieces, first = i % pieces * PIECE_BYTES;
        tr_error own;
        if (tr_file_read(&array->holder, offset_of_run(array, start, count, split, run) + first,
                         TR_MIN(PIECE_BYTES, split.bytes - first),
                         elements + run * split.bytes + first, &own) != TR_OK) {
#pragma omp critical
            status = TR_FAIL(input->error, TR_FAILED, "%s", own.message);
        }
    }
    TR_TRY(status);
    for (int64_t run = 0; split.bytes >= PIECE_BYTES && run < split.count; run++)
        advise(array->holder.descriptor,
               offset_of_run(array, start, count, split, run) + split.bytes, split.bytes);
    return TR_OK;
}

static inline void swap_values(uint8_t *values, int64_t count, int64_t step, int size) {
    for (uint8_t *value = values; count > 0; count--, value += step) {
        uint64_t bits = 0;
        memcpy(&bits, value, (size_t)size);
        bits = __builtin_bswap64(bits);
        memcpy(value, (uint8_t *)&bits + sizeof bits - size, (size_t)size);
    }
}

static void swap_member(const tr_hdf5_member *member, uint8_t *elements, int64_t count,
                        int64_t element_bytes) {
    const int size = tr_type_size(member->type);
    for (int i = 0; i < member->width; i++) {
        uint8_t *values = elements + member->offset + i * size;
        if (size == 2)
            swap_values(values, count, element_bytes, 2);
        else if (size == 4)
            swap_values(values, count, element_bytes, 4);
        else if (size == 8)
            swap_values(values, count, element_bytes, 8);
    }
}

static void swap_bytes(const tr_hdf5_array *array, uint8_t *elements, int64_t count, int threads) {
    const int64_t piece = tr_divide_up(PIECE_BYTES, array->element_bytes);
    bool is_needed = false;
    for (int i = 0; i < array->member_count; i++)
        is_needed |= array->members[i].is_swapped;
    if (!is_needed)
        return;
#pragma omp parallel for num_threads(threads) if (count > piece)
    for (int64_t first = 0; first < count; first += piece)
        for (int i = 0; i < array->member_count; i++)
            if (array->members[i].is_swapped)
                swap_member(&array->members[i], elements + first * array->element_bytes,
                            TR_MIN(piece, count - first), array->element_bytes);
}

// The library's chunk cache must hold what a block ends within, or every block decodes that again.
// Its size is fixed when a dataset is opened.
static tr_status enlarge_cache(const tr_hdf5_input *input, tr_hdf5_array *array,
                               const int64_t *count) {
    TR_SCOPED tr_arena scratch = {0};
    int64_t kept, workspace;
    hid_t access;
    tr_hdf5_measure(input, array, count, &kept, &workspace);
    if (array->route != TR_HDF5_BY_LIBRARY || kept <= array->cache.bytes)
        return TR_OK;
    TR_TRY(KEEP(&scratch, H5Pcreate(H5P_DATASET_ACCESS), &access));
    TR_TRY(CHECK(H5Pset_chunk_cache(access, CACHE_SLOTS, (size_t)kept, 1)));
    array->cache.bytes = kept;
    tr_hdf5_drop(array->arena, array->id);
    return KEEP(array->arena, H5Dopen2(input->file, array->path, access), &array->id);
}

// The library keeps a virtual dataset's sources open, and fills in for those that it cannot open.
static tr_status check_descriptors(const tr_hdf5_input *input, const tr_hdf5_array *array) {
    const int spare = open(input->path, O_RDONLY | O_CLOEXEC);
    if (spare < 0 && (errno == EMFILE || errno == ENFILE))
        return TR_FAIL(input->error, TR_FAILED,
                       "'%s' in %s has more sources than may be open at once; raise ulimit -n",
                       array->path, input->path);
    if (spare >= 0)
        close(spare);
    return TR_OK;
}

static tr_status read_by_library(const tr_hdf5_input *input, tr_hdf5_array *array,
                                 const int64_t *start, const int64_t *count, void *elements) {
    TR_HDF5_LOCKED;
    TR_SCOPED tr_arena scratch = {0};
    hsize_t corner[TR_HDF5_MOST_AXES], lengths[TR_HDF5_MOST_AXES];
    hid_t in_file = H5S_ALL, in_memory = H5S_ALL;
    for (int axis = 0; axis < array->rank; axis++) {
        corner[axis] = (hsize_t)start[axis];
        lengths[axis] = (hsize_t)count[axis];
    }
    TR_TRY(enlarge_cache(input, array, count));
    if (array->rank > 0) {
        TR_TRY(KEEP(&scratch, H5Dget_space(array->id), &in_file));
        TR_TRY(CHECK(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, corner, NULL, lengths, NULL)));
        TR_TRY(KEEP(&scratch, H5Screate_simple(array->rank, lengths, NULL), &in_memory));
    }
    // What was never written, and has no fill value, is left as it is found.
    memset(elements, 0, (size_t)(tr_hdf5_volume(array->rank, count) * array->element_bytes));
    const tr_status status =
        CHECK(H5Dread(array->id, array->memory_type, in_memory, in_file, H5P_DEFAULT, elements));
    if (status != TR_OK)
        tr_error_append(input->error, "; the file may be damaged");
    return status == TR_OK && array->sources ? check_descriptors(input, array) : status;
}

tr_status tr_hdf5_read_block(tr_hdf5_input *input, tr_hdf5_array *array, const int64_t *start,
                             const int64_t *count, void *elements) {
    const int64_t volume = tr_hdf5_volume(array->rank, count);
    TR_TRY(tr_hdf5_check_array(input, array));
    for (int axis = 0; axis < array->rank; axis++)
        if (start[axis] < 0 || count[axis] < 0 || count[axis] > array->lengths[axis] - start[axis])
            return TR_FAIL(input->error, TR_FAILED, "'%s' in %s is %s, which is too short",
                           array->path, input->path, TR_HDF5_ARRAY_TEXT(array));
    if (volume == 0)
        return TR_OK;
    if (array->route == TR_HDF5_BY_SOURCE)
        return tr_hdf5_read_sources(input, array, start, count, elements);
    const runs split = split_into_runs(array, count);
    bool is_done =
        array->route == TR_HDF5_BY_OFFSET && (split.count <= 3 || split.bytes >= SHORTEST_RUN);
    if (is_done)
        TR_TRY(read_runs(input, array, start, count, split, elements));
    else if (array->route == TR_HDF5_BY_CHUNK)
        TR_TRY(tr_hdf5_read_chunks(input, array, start, count, elements, &is_done));
    if (!is_done)
        return read_by_library(input, array, start, count, elements);
    swap_bytes(array, elements, volume, input->threads);
    return TR_OK;
}

tr_status tr_hdf5_read_numbers(tr_hdf5_input *input, tr_arena *arena, const char *path,
                               tr_hdf5_array *array, double **values) {
    TR_SCOPED tr_arena scratch = {0};
    static const int64_t corner[TR_HDF5_MOST_AXES] = {0};
    uint8_t *stored;
    TR_TRY(tr_hdf5_open_array(input, arena, path, array));
    const int64_t count = tr_hdf5_volume(array->rank, array->lengths);
    if (!tr_hdf5_is_plain(array) || count > MOST_NUMBERS)
        return TR_FAIL(input->error, TR_FAILED, "'%s' in %s is %s, not a short list of numbers",
                       path, input->path, TR_HDF5_ARRAY_TEXT(array));
    TR_TRY(tr_hdf5_check_array(input, array));
    TR_TRY(TR_ALLOCATE(&scratch, stored, count * array->element_bytes, input->error));
    TR_TRY(TR_ALLOCATE(arena, *values, count, input->error));
    TR_TRY(tr_hdf5_read_block(input, array, corner, array->lengths, stored));
    for (int64_t i = 0; i < count; i++)
        (*values)[i] = tr_type_load(array->members[0].type, stored, i);
    return TR_OK;
}
