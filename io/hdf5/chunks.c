// A block covers *layers* of chunks, one after another along the array's walk axis. If it ends
// within its last layer, that layer stays in the array's cache, where the next block finds it.
#include "io/hdf5/chunks.h"

#include <libdeflate.h>
#include <omp.h>
#include <stdatomic.h>
#include <string.h>

#include "host/core/numbers.h"
#include "io/hdf5/filters.h"

enum { CACHE_LINE = 64, SMALLEST_SHARED_CHUNK = 4096 };

typedef struct {
    const tr_hdf5_array *array;
    const int64_t *start, *count;
    uint8_t *elements;
    int64_t first[TR_HDF5_MOST_AXES], span[TR_HDF5_MOST_AXES]; // the chunks that it touches
    int64_t layers, layer_chunks;
    bool keeps_last_layer;
} block;

// A thread's two buffers, which the steps of decoding use in turn.
typedef struct {
    uint8_t *buffers[2];
    struct libdeflate_decompressor *inflater;
} worker;

static int64_t chunk_bytes(const tr_hdf5_array *array) {
    return tr_size_times(tr_hdf5_volume(array->rank, array->chunk), array->element_bytes);
}

// Deflate can make a chunk a little larger.
static int64_t buffer_bytes(const tr_hdf5_array *array) {
    const int64_t bytes = chunk_bytes(array);
    return tr_size_plus(bytes, bytes / 256 + 4 * CACHE_LINE) / CACHE_LINE * CACHE_LINE;
}

static block cover(const tr_hdf5_array *array, const int64_t *start, const int64_t *count) {
    block covered = {array, start, count, .layer_chunks = 1};
    for (int axis = 0; axis < array->rank; axis++) {
        const int64_t chunk = array->chunk[axis], end = start[axis] + count[axis];
        covered.first[axis] = start[axis] / chunk;
        covered.span[axis] = tr_divide_up(end, chunk) - covered.first[axis];
        if (axis == array->walk_axis) {
            covered.layers = covered.span[axis];
            covered.keeps_last_layer = end % chunk != 0 && end < array->lengths[axis];
        } else {
            covered.layer_chunks = tr_size_times(covered.layer_chunks, covered.span[axis]);
        }
    }
    return covered;
}

// Where chunk number `index` of a block begins in the dataset.
static void locate(const block *of, int64_t index, hsize_t *origin) {
    const tr_hdf5_array *array = of->array;
    int64_t slot = index % of->layer_chunks;
    for (int axis = array->rank - 1; axis >= 0; axis--) {
        int64_t step = index / of->layer_chunks;
        if (axis != array->walk_axis) {
            // NOLINTNEXTLINE(clang-analyzer-core.DivideZero): an empty block has no chunk to locate
            step = slot % of->span[axis];
            slot /= of->span[axis];
        }
        origin[axis] = ((hsize_t)of->first[axis] + (hsize_t)step) * (hsize_t)array->chunk[axis];
    }
}

// What a chunk and a block have in common: runs of bytes, repeated along `rank` axes.
typedef struct {
    int64_t from, to, run;
    int rank;
    int64_t repeats[TR_HDF5_MOST_AXES], from_steps[TR_HDF5_MOST_AXES], to_steps[TR_HDF5_MOST_AXES];
} overlap;

static overlap intersect(const block *with, const hsize_t *origin) {
    const tr_hdf5_array *array = with->array;
    overlap shared = {.run = array->element_bytes};
    int64_t from_step = shared.run, to_step = shared.run;
    for (int axis = array->rank - 1; axis >= 0; axis--) {
        const int64_t corner = (int64_t)origin[axis], low = TR_MAX(corner, with->start[axis]);
        const int64_t length =
            TR_MIN(corner + array->chunk[axis], with->start[axis] + with->count[axis]) - low;
        shared.from += (low - corner) * from_step;
        shared.to += (low - with->start[axis]) * to_step;
        if (shared.rank == 0 && from_step == shared.run && to_step == shared.run) {
            shared.run *= length;
        } else if (length > 1) {
            shared.repeats[shared.rank] = length;
            shared.from_steps[shared.rank] = from_step;
            shared.to_steps[shared.rank++] = to_step;
        }
        from_step *= array->chunk[axis];
        to_step *= with->count[axis];
    }
    return shared;
}

static inline void copy_runs(const overlap *shared, const uint8_t *from, uint8_t *to, size_t run) {
    const int64_t from_step = shared->from_steps[0], to_step = shared->to_steps[0];
    for (int64_t left = shared->repeats[0]; left > 0; left--, from += from_step, to += to_step)
        memcpy(to, from, run);
}

static void copy_axes(const overlap *shared, int rank, const uint8_t *from, uint8_t *to) {
    if (rank == 0)
        memcpy(to, from, (size_t)shared->run);
    else if (rank == 1 && shared->run == 4) // h5py chunks N x 3 as single columns
        copy_runs(shared, from, to, 4);
    else if (rank == 1 && shared->run == 8)
        copy_runs(shared, from, to, 8);
    else
        for (int64_t i = 0; i < shared->repeats[rank - 1]; i++)
            copy_axes(shared, rank - 1, from + i * shared->from_steps[rank - 1],
                      to + i * shared->to_steps[rank - 1]);
}

static void copy_overlap(const overlap *shared, const uint8_t *chunk, uint8_t *elements) {
    copy_axes(shared, shared->rank, chunk + shared->from, elements + shared->to);
}

// A chunk with no filters goes straight to `home`, if there is one. Returns where it is, or NULL.
static uint8_t *fetch(const tr_hdf5_array *array, const hsize_t *origin, uint8_t *buffer,
                      uint8_t *home, int64_t *bytes, uint32_t *skipped) {
    TR_HDF5_LOCKED;
    hsize_t stored = 0;
    const bool exists = H5Dget_chunk_storage_size(array->id, origin, &stored) >= 0 && stored > 0;
    *bytes = (int64_t)stored;
    if (home && array->filter_count == 0 && *bytes == chunk_bytes(array))
        buffer = home;
    if (exists && stored <= (hsize_t)buffer_bytes(array) &&
        H5Dread_chunk(array->id, H5P_DEFAULT, origin, skipped, buffer) >= 0)
        return buffer;
    H5Eclear2(H5E_DEFAULT); // a thread that still holds errors keeps the library from closing
    return NULL;
}

// Returns where the chunk's elements are, which is `home` if there is one; or NULL.
static const uint8_t *decode(const tr_hdf5_array *array, const hsize_t *origin, const worker *own,
                             uint8_t *home) {
    const int64_t size = chunk_bytes(array);
    int64_t bytes;
    uint32_t skipped = 0;
    uint8_t *data = fetch(array, origin, own->buffers[0], home, &bytes, &skipped);
    for (int i = array->filter_count - 1; data && i >= 0; i--) {
        if (skipped >> i & 1)
            continue;
        const H5Z_filter_t filter = array->filters[i];
        const bool goes_home = home && i == 0 && (filter == H5Z_FILTER_DEFLATE || bytes == size);
        uint8_t *next = goes_home ? home : own->buffers[data == own->buffers[0]];
        if (filter == H5Z_FILTER_FLETCHER32)
            next = tr_hdf5_verify_checksum(data, &bytes) ? data : NULL;
        else if (filter == H5Z_FILTER_SHUFFLE)
            tr_hdf5_unshuffle(data, bytes, array->element_bytes, next);
        else if (!tr_hdf5_inflate(own->inflater, data, &bytes, next,
                                  goes_home ? size : buffer_bytes(array)))
            next = NULL;
        data = next;
    }
    if (!data || bytes != size)
        return NULL;
    return home && data != home ? memcpy(home, data, (size_t)size) : data;
}

static bool read_chunk(const block *into, int64_t index, const worker *own) {
    const tr_hdf5_array *array = into->array;
    hsize_t origin[TR_HDF5_MOST_AXES];
    locate(into, index, origin);
    const overlap shared = intersect(into, origin);
    if (shared.run == chunk_bytes(array))
        return decode(array, origin, own, into->elements + shared.to) != NULL;
    const bool is_kept = into->keeps_last_layer && index / into->layer_chunks == into->layers - 1;
    const uint8_t *chunk = decode(
        array, origin, own,
        is_kept ? array->cache.chunks + index % into->layer_chunks * chunk_bytes(array) : NULL);
    if (chunk)
        copy_overlap(&shared, chunk, into->elements);
    return chunk != NULL;
}

// Returns the layers that the cache supplied: 1 or 0.
static int64_t take_from_cache(const block *into, int threads) {
    const tr_hdf5_array *array = into->array;
    const tr_hdf5_chunk_cache *cache = &array->cache;
    for (int axis = 0; axis < array->rank; axis++)
        if (!cache->is_valid || cache->first[axis] != into->first[axis] ||
            (axis != array->walk_axis && cache->span[axis] != into->span[axis]))
            return 0;
#pragma omp parallel for num_threads(threads) if (into->layer_chunks >= 2 * threads)
    for (int64_t slot = 0; slot < into->layer_chunks; slot++) {
        hsize_t origin[TR_HDF5_MOST_AXES];
        locate(into, slot, origin);
        const overlap shared = intersect(into, origin);
        copy_overlap(&shared, cache->chunks + slot * chunk_bytes(array), into->elements);
    }
    return 1;
}

static tr_status reserve(tr_arena *arena, int64_t bytes, uint8_t **memory, int64_t *reserved,
                         tr_error *error) {
    if (bytes <= *reserved)
        return TR_OK;
    tr_arena_drop(arena, *memory);
    *reserved = 0;
    TR_TRY(TR_ALLOCATE(arena, *memory, bytes, error));
    *reserved = bytes;
    return TR_OK;
}

static bool read_layers(const block *into, int64_t first_layer, uint8_t *workspace, int threads,
                        int workers) {
    const int64_t room = buffer_bytes(into->array), end = into->layers * into->layer_chunks;
    // The chunks of a layer can share cache lines of the block, so a thread takes them all if it
    // may.
    const int64_t step = into->layers - first_layer >= workers ? into->layer_chunks : 1;
    atomic_llong next = first_layer * into->layer_chunks;
    atomic_bool has_failed = false;
    // A team of another size would cost the pool its threads.
#pragma omp parallel num_threads(threads) if (workers > 1)
    if (omp_get_thread_num() < workers) {
        uint8_t *buffers = workspace + 2 * room * omp_get_thread_num();
        const worker own = {{buffers, buffers + room}, libdeflate_alloc_decompressor()};
        for (int64_t first; !has_failed && (first = atomic_fetch_add(&next, step)) < end;)
            for (int64_t index = first; index < first + step && !has_failed; index++)
                if (!own.inflater || !read_chunk(into, index, &own))
                    has_failed = true;
        libdeflate_free_decompressor(own.inflater);
    }
    return !has_failed;
}

// Fetching is one at a time, so threads only get in each other's way if there is little else to do.
static int count_workers(const block *of, int threads, int64_t layers) {
    const tr_hdf5_array *array = of->array;
    const bool has_work = array->filter_count > 0 || of->layer_chunks > 1 || array->sources;
    return has_work && chunk_bytes(array) >= SMALLEST_SHARED_CHUNK
               ? (int)TR_MIN(threads, tr_size_times(layers, of->layer_chunks))
               : 1;
}

tr_status tr_hdf5_read_chunks(tr_hdf5_input *input, tr_hdf5_array *array, const int64_t *start,
                              const int64_t *count, void *elements, bool *is_done) {
    tr_hdf5_chunk_cache *cache = &array->cache;
    const int threads = tr_hdf5_holds_lock() ? 1 : input->threads;
    block into = cover(array, start, count);
    into.elements = elements;
    const int64_t first_layer = take_from_cache(&into, threads);
    *is_done = first_layer == into.layers;
    if (*is_done)
        return TR_OK;

    const int workers = count_workers(&into, threads, into.layers - first_layer);
    cache->is_valid = false;
    TR_TRY(reserve(input->arena, tr_size_times(buffer_bytes(array), 2 * workers), &input->workspace,
                   &input->workspace_bytes, input->error));
    if (into.keeps_last_layer)
        TR_TRY(reserve(array->arena, tr_size_times(into.layer_chunks, chunk_bytes(array)),
                       &cache->chunks, &cache->bytes, input->error));
    *is_done = read_layers(&into, first_layer, input->workspace, threads, workers);
    cache->is_valid = *is_done && into.keeps_last_layer;
    memcpy(cache->first, into.first, sizeof cache->first);
    memcpy(cache->span, into.span, sizeof cache->span);
    cache->first[array->walk_axis] += into.layers - 1;
    return TR_OK;
}

void tr_hdf5_measure(const tr_hdf5_input *input, const tr_hdf5_array *array, const int64_t *count,
                     int64_t *kept_bytes, int64_t *workspace_bytes) {
    static const int64_t corner[TR_HDF5_MOST_AXES] = {0};
    *kept_bytes = *workspace_bytes = 0;
    if (array->chunk[0] == 0 || tr_hdf5_volume(array->rank, array->lengths) == 0)
        return;
    const block one = cover(array, corner, count), whole = cover(array, corner, array->lengths);
    const int workers =
        array->route != TR_HDF5_BY_LIBRARY ? count_workers(&one, input->threads, whole.layers) : 1;
    if (array->chunk[array->walk_axis] > 1)
        *kept_bytes = tr_size_times(one.layer_chunks, chunk_bytes(array));
    *workspace_bytes = tr_size_times(buffer_bytes(array), 2 * workers);
}
