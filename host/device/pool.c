#include "host/device/pool.h"

#include <stdlib.h>

#include "host/core/numbers.h"
#include "host/core/pages.h"
#include "host/core/text.h"
#include "host/device/transfer.h"

// Sizes that never come back must not pile up.
enum { MOST_IDLE_BLOCKS = 32 };

static void destroy_lock(void *lock) {
    pthread_mutex_destroy(lock);
}

tr_status tr_pool_create(tr_arena *arena, tr_device *device, tr_error *error) {
    TR_TRY(TR_ALLOCATE(arena, device->pool, 1, error));
    pthread_mutex_init(&device->pool->lock, NULL);
    return tr_arena_adopt(arena, &device->pool->lock, destroy_lock, error);
}

static void free_block(tr_block *block) {
    if (block->last_use)
        clReleaseEvent(block->last_use);
    if (block->pinned_by)
        tr_opencl_unpin(block->pinned_by, block->bytes + TR_ALIGNMENT, block->memory, block->pages);
    else if (block->memory)
        clReleaseMemObject(block->memory);
    else if (!block->is_borrowed)
        tr_pages_free(block->pages, block->bytes);
    free(block);
}

// Frees all but the `keep` most recently used idle blocks. The caller holds the lock.
static void trim(tr_pool *pool, int keep) {
    tr_block **link = &pool->idle;
    for (; *link && keep > 0; keep--)
        link = &(*link)->next_idle;
    while (*link) {
        tr_block *block = *link;
        *link = block->next_idle;
        pool->held -= block->bytes;
        pool->idle_bytes -= block->bytes;
        free_block(block);
    }
}

static tr_block *reuse(tr_pool *pool, int64_t bytes, const tr_device *pinned_by) {
    for (tr_block **link = &pool->idle; *link; link = &(*link)->next_idle) {
        tr_block *block = *link;
        if (block->bytes >= bytes && block->bytes - bytes <= bytes / 8 &&
            (!pinned_by || block->pinned_by == pinned_by)) {
            *link = block->next_idle;
            pool->idle_bytes -= block->bytes;
            return block;
        }
    }
    return NULL;
}

static tr_status charge(tr_device *device, int64_t bytes, tr_error *error) {
    tr_pool *pool = device->pool;
    for (int keep = MOST_IDLE_BLOCKS; pool->idle && bytes > device->budget - pool->held; keep /= 2)
        trim(pool, keep);
    if (bytes > device->budget - pool->held)
        return tr_device_blame(
            device,
            TR_FAIL(error, device->is_opencl ? TR_DEVICE_FAILED : TR_NO_MEMORY,
                    "%s needs %s of working memory but may use %s; raise --memory", device->name,
                    TR_SIZE_TEXT(tr_size_plus(pool->held, bytes)), TR_SIZE_TEXT(device->budget)),
            error);
    pool->held += bytes;
    return TR_OK;
}

static tr_status allocate_memory(tr_block *block, tr_error *error) {
    tr_device *device = block->device;
    if (block->is_borrowed)
        return TR_OK;
    if (!device->is_opencl) {
        if (block->pinned_by)
            block->pages =
                tr_opencl_pin(block->pinned_by, block->bytes + TR_ALIGNMENT, &block->memory);
        if (block->pages)
            return TR_OK;
        block->pinned_by = NULL;
        block->pages = tr_pages_allocate(block->bytes);
        return block->pages ? TR_OK
                            : TR_FAIL(error, TR_NO_MEMORY, "out of memory: the system refused %s",
                                      TR_SIZE_TEXT(block->bytes));
    }
    if (block->bytes > device->largest_buffer)
        return tr_device_blame(
            device,
            TR_FAIL(error, TR_DEVICE_FAILED,
                    "%s allows buffers of %s, but one of %s is needed; use --device cpu",
                    device->name, TR_SIZE_TEXT(device->largest_buffer), TR_SIZE_TEXT(block->bytes)),
            error);
    cl_int result;
    block->memory = clCreateBuffer(device->opencl->context, CL_MEM_READ_WRITE, (size_t)block->bytes,
                                   NULL, &result);
    return tr_opencl_check(device, result, "allocating a buffer", error);
}

static tr_status create(tr_block wanted, tr_block **block, tr_error *error) {
    *block = malloc(sizeof **block);
    if (!*block)
        return TR_FAIL(error, TR_NO_MEMORY, "out of memory");
    **block = wanted;
    const tr_status status = allocate_memory(*block, error);
    if (status != TR_OK) {
        free_block(*block);
        *block = NULL;
    }
    return status;
}

bool tr_pool_has_room(tr_device *device, int64_t bytes) {
    tr_pool *pool = device->pool;
    pthread_mutex_lock(&pool->lock);
    const bool has_room = bytes <= device->budget - (pool->held - pool->idle_bytes);
    pthread_mutex_unlock(&pool->lock);
    return has_room;
}

tr_status tr_pool_take(tr_block wanted, tr_block **block, tr_error *error) {
    tr_device *device = wanted.device;
    wanted.bytes = TR_MAX(wanted.bytes, 8);
    if (!wanted.is_charged)
        return create(wanted, block, error);

    tr_pool *pool = device->pool;
    pthread_mutex_lock(&pool->lock);
    *block = reuse(pool, wanted.bytes, wanted.pinned_by);
    if (!*block && wanted.pinned_by && !tr_opencl_may_pin(wanted.pinned_by, wanted.bytes)) {
        wanted.pinned_by = NULL;
        *block = reuse(pool, wanted.bytes, NULL);
    }
    tr_status status = *block ? TR_OK : charge(device, wanted.bytes, error);
    if (status == TR_OK && !*block) {
        wanted.serial = ++pool->last_serial;
        status = create(wanted, block, error);
        if (status != TR_OK)
            pool->held -= wanted.bytes;
    }
    pool->peak = TR_MAX(pool->peak, pool->held);
    pthread_mutex_unlock(&pool->lock);
    return status;
}

void tr_pool_give(tr_block *block) {
    if (!block->is_charged) {
        free_block(block);
        return;
    }
    tr_pool *pool = block->device->pool;
    pthread_mutex_lock(&pool->lock);
    block->next_idle = pool->idle;
    pool->idle = block;
    pool->idle_bytes += block->bytes;
    trim(pool, MOST_IDLE_BLOCKS);
    pthread_mutex_unlock(&pool->lock);
}

void tr_pool_empty(tr_device *device) {
    pthread_mutex_lock(&device->pool->lock);
    trim(device->pool, 0);
    pthread_mutex_unlock(&device->pool->lock);
}

void tr_block_use(tr_block *block, cl_event event) {
    clRetainEvent(event);
    if (block->last_use)
        clReleaseEvent(block->last_use);
    block->last_use = event;
}
