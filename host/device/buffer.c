#include "host/device/buffer.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "host/core/numbers.h"
#include "host/device/buffer_block.h"
#include "host/device/timing.h"
#include "host/device/transfer.h"

// A buffer's place in the list of those that can be evicted from a device. Only the
// scheduler's thread has buffers there. A buffer that is used on two devices is in the list of the
// last.
typedef struct tr_lru_link {
    struct tr_lru_link *older, *newer;
    tr_buffer *buffer;
    tr_pool *pool; // NULL when it is in no list
    int64_t command;
} lru_link;

struct tr_buffer {
    atomic_int owners;
    int64_t bytes;
    bool is_exempt;
    uint64_t current; // a bit for each device whose block is up to date
    tr_block *blocks[TR_MOST_DEVICES];
    lru_link lru;
    cl_event transfer;        // an upload or a download that is under way, or NULL
    tr_device *transfer_peer; // the OpenCL device at one end of it
    bool is_uploading;
};

static uint64_t bit_of(const tr_device *device) {
    return (uint64_t)1 << device->index;
}

static void lru_remove(lru_link *lru) {
    tr_pool *pool = lru->pool;
    if (!pool)
        return;
    *(lru->older ? &lru->older->newer : &pool->oldest) = lru->newer;
    *(lru->newer ? &lru->newer->older : &pool->newest) = lru->older;
    lru->pool = NULL;
}

static void lru_touch(tr_buffer *buffer, tr_pool *pool) {
    lru_link *lru = &buffer->lru;
    lru_remove(lru);
    *lru = (lru_link){pool->newest, NULL, buffer, pool, pool->command};
    *(pool->newest ? &pool->newest->newer : &pool->oldest) = lru;
    pool->newest = lru;
}

static tr_status await_transfer(tr_buffer *buffer, tr_error *error) {
    if (!buffer->transfer)
        return TR_OK;
    const tr_device *peer = buffer->transfer_peer;
    const cl_int result = clWaitForEvents(1, &buffer->transfer);
    const uint64_t target = buffer->is_uploading ? bit_of(peer) : 1;
    buffer->current = result == CL_SUCCESS ? buffer->current | target : buffer->current & ~target;
    if (result != CL_SUCCESS) // the driver must be done with the memory, whatever happened
        clFinish(buffer->is_uploading ? peer->opencl->uploads : peer->opencl->downloads);
    clReleaseEvent(buffer->transfer);
    buffer->transfer = NULL;
    return tr_opencl_check(peer, result, buffer->is_uploading ? "an upload" : "a download", error);
}

static void release(void *object) {
    tr_buffer *buffer = object;
    if (atomic_fetch_sub(&buffer->owners, 1) > 1)
        return;
    tr_error ignored; // nothing will read it
    await_transfer(buffer, &ignored);
    lru_remove(&buffer->lru);
    for (int i = 0; i < TR_MOST_DEVICES; i++)
        if (buffer->blocks[i])
            tr_pool_give(buffer->blocks[i]);
    free(buffer);
}

tr_status tr_buffer_share(tr_context *context, tr_arena *arena, tr_buffer *buffer) {
    atomic_fetch_add(&buffer->owners, 1);
    return tr_arena_adopt(arena, buffer, release, context->error);
}

tr_status tr_buffer_create(tr_context *context, tr_arena *arena, int64_t bytes,
                           tr_buffer **buffer) {
    tr_buffer *created = calloc(1, sizeof *created);
    if (!created)
        return TR_FAIL(context->error, TR_NO_MEMORY, "out of memory");
    created->bytes = bytes;
    TR_TRY(tr_buffer_share(context, arena, created));
    *buffer = created;
    return TR_OK;
}

tr_status tr_buffer_create_from(tr_context *context, tr_arena *arena, const void *data,
                                int64_t bytes, tr_buffer **buffer) {
    TR_TRY(tr_buffer_create(context, arena, bytes, buffer));
    return tr_buffer_write(context, *buffer, 0, bytes, data);
}

tr_status tr_buffer_reserve(tr_context *context, tr_arena *arena, int64_t bytes,
                            tr_buffer **buffer) {
    if (*buffer && (*buffer)->bytes >= bytes)
        return TR_OK;
    tr_arena_drop(arena, *buffer);
    *buffer = NULL;
    return tr_buffer_create(context, arena, bytes, buffer);
}

void tr_buffer_exempt(tr_buffer *buffer) {
    buffer->is_exempt = true;
}

void tr_buffer_trim(tr_buffer *buffer, int64_t bytes) {
    buffer->bytes = TR_MIN(buffer->bytes, bytes);
}

int64_t tr_buffer_bytes(const tr_buffer *buffer) {
    return buffer->bytes;
}

bool tr_buffer_is_current(const tr_buffer *buffer, const tr_device *device) {
    return buffer->current & bit_of(device);
}

// The host's block if it is current, else the first device's that is; NULL if nothing was written.
static tr_block *current_block(const tr_buffer *buffer) {
    return buffer->current ? buffer->blocks[__builtin_ctzll(buffer->current)] : NULL;
}

static tr_status read_block(tr_context *context, const tr_block *block, int64_t offset,
                            int64_t bytes, void *to) {
    if (bytes == 0)
        return TR_OK;
    if (block->pages) {
        memcpy(to, (const char *)block->pages + offset, (size_t)bytes);
        return TR_OK;
    }
    context->costs.bytes_from_device += bytes;
    cl_event event;
    const cl_int result = clEnqueueReadBuffer(block->device->opencl->work, block->memory, CL_TRUE,
                                              (size_t)offset, (size_t)bytes, to, 0, NULL, &event);
    TR_TRY(tr_opencl_check(block->device, result, "a download", context->error));
    tr_opencl_time(block->device, event, TR_LANE_DOWNLOADS, "download", bytes);
    clReleaseEvent(event);
    return TR_OK;
}

static tr_status write_block(tr_context *context, tr_block *block, int64_t offset, int64_t bytes,
                             const void *from) {
    if (bytes == 0)
        return TR_OK;
    if (block->pages) {
        memcpy((char *)block->pages + offset, from, (size_t)bytes);
        return TR_OK;
    }
    context->costs.bytes_to_device += bytes;
    cl_event queued;
    TR_TRY(tr_opencl_upload(block->device,
                            (tr_upload){block->memory, offset, bytes, from, block->last_use},
                            &queued, context->error));
    if (queued) {
        tr_block_use(block, queued);
        clReleaseEvent(queued);
    }
    return TR_OK;
}

// The host's copy is current. From pinned memory, the upload is left under way.
static tr_status start_upload(tr_context *context, tr_buffer *buffer, tr_block *to) {
    const tr_block *from = buffer->blocks[0];
    if (from->pinned_by != to->device || buffer->bytes == 0)
        return write_block(context, to, 0, buffer->bytes, from->pages);
    TR_TRY(tr_opencl_start_upload(
        to->device, (tr_upload){to->memory, 0, buffer->bytes, from->pages, to->last_use},
        &buffer->transfer, context->error));
    context->costs.bytes_to_device += buffer->bytes;
    buffer->transfer_peer = to->device;
    buffer->is_uploading = true;
    return TR_OK;
}

// Pinning takes longer than a copy, so it is only for host blocks that the pool will use again.
static tr_status take_block(tr_buffer *buffer, tr_device *device, tr_device *peer,
                            tr_error *error) {
    const bool is_charged = device->is_opencl || !buffer->is_exempt;
    const bool pins = !device->is_opencl && is_charged && peer && !peer->shares_memory;
    const tr_block wanted = {.device = device,
                             .bytes = buffer->bytes,
                             .is_charged = is_charged,
                             .pinned_by = pins ? peer : NULL};
    return tr_pool_take(wanted, &buffer->blocks[device->index], error);
}

tr_status tr_buffer_borrow(tr_context *context, tr_buffer *buffer, const void *data) {
    const tr_block wanted = {.device = context->host,
                             .bytes = buffer->bytes,
                             .is_borrowed = true,
                             .pages = (void *)data};
    TR_TRY(tr_pool_take(wanted, &buffer->blocks[0], context->error));
    buffer->current = bit_of(context->host);
    return TR_OK;
}

static tr_status stop_borrowing(tr_context *context, tr_buffer *buffer) {
    tr_block *borrowed = buffer->blocks[0];
    const tr_status status = take_block(buffer, context->host, NULL, context->error);
    if (status != TR_OK) {
        buffer->blocks[0] = borrowed;
        return status;
    }
    memcpy(buffer->blocks[0]->pages, borrowed->pages, (size_t)buffer->bytes);
    tr_pool_give(borrowed);
    return TR_OK;
}

// Makes the block on `device` fit for `intent`, but for an upload that may still be under way.
static tr_status start_acquiring(tr_context *context, tr_buffer *buffer, tr_device *device,
                                 unsigned intent, tr_block **acquired) {
    if ((intent & TR_WRITE) && atomic_load(&buffer->owners) > 1)
        return TR_FAIL(context->error, TR_FAILED, "internal error: writing a shared buffer");
    TR_TRY(await_transfer(buffer, context->error));
    if ((intent & TR_WRITE) && buffer->blocks[0] && buffer->blocks[0]->is_borrowed)
        TR_TRY(stop_borrowing(context, buffer));
    tr_block **block = &buffer->blocks[device->index];
    if (!*block)
        TR_TRY(take_block(buffer, device, context->pins_for, context->error));

    const bool must_move =
        (intent & TR_READ) && buffer->current && !tr_buffer_is_current(buffer, device);
    if (must_move && device->is_opencl) {
        tr_block *on_host;
        TR_TRY(start_acquiring(context, buffer, context->host, TR_READ, &on_host));
        TR_TRY(start_upload(context, buffer, *block));
    } else if (must_move) {
        TR_TRY(read_block(context, current_block(buffer), 0, buffer->bytes, (*block)->pages));
    }
    buffer->current |= bit_of(device);
    *acquired = *block;
    return TR_OK;
}

static tr_status acquire(tr_context *context, tr_buffer *buffer, tr_device *device, unsigned intent,
                         tr_block **acquired) {
    TR_TRY(start_acquiring(context, buffer, device, intent, acquired));
    const tr_status status = await_transfer(buffer, context->error);
    if (status == TR_OK && (intent & TR_WRITE))
        buffer->current = bit_of(device);
    return status;
}

tr_status tr_buffer_block(tr_context *context, tr_buffer *buffer, unsigned intent,
                          tr_block **block) {
    tr_device *device = context->device;
    if (!device->is_opencl)
        return acquire(context, buffer, device, intent, block);
    tr_pool *pool = device->pool;
    while (!buffer->blocks[device->index] && !tr_pool_has_room(device, buffer->bytes) &&
           pool->oldest && pool->oldest->command != pool->command)
        TR_TRY(tr_buffer_evict(context, pool->oldest->buffer, device));
    TR_TRY(acquire(context, buffer, device, intent, block));
    lru_touch(buffer, pool);
    return TR_OK;
}

tr_status tr_buffer_map(tr_context *context, tr_buffer *buffer, tr_intent intent,
                        void *address_of_pointer) {
    tr_block *block;
    TR_TRY(acquire(context, buffer, context->host, intent, &block));
    memcpy(address_of_pointer, &block->pages, sizeof block->pages);
    return TR_OK;
}

tr_status tr_buffer_upload(tr_context *context, tr_buffer *buffer) {
    tr_block *block;
    return start_acquiring(context, buffer, context->device, TR_READ, &block);
}

tr_status tr_buffer_start_download(tr_context *context, tr_buffer *buffer) {
    const tr_block *from = current_block(buffer);
    if (!from || from->pages || buffer->transfer || buffer->bytes == 0)
        return TR_OK;
    tr_device *device = from->device;
    if (!buffer->blocks[0])
        TR_TRY(take_block(buffer, context->host, device, context->error));
    cl_event event;
    const cl_int result =
        clEnqueueReadBuffer(device->opencl->downloads, from->memory, CL_FALSE, 0,
                            (size_t)buffer->bytes, buffer->blocks[0]->pages, from->last_use != NULL,
                            from->last_use ? &from->last_use : NULL, &event);
    TR_TRY(tr_opencl_check(device, result, "a download", context->error));
    context->costs.bytes_from_device += buffer->bytes;
    tr_opencl_time(device, event, TR_LANE_DOWNLOADS, "download", buffer->bytes);
    clFlush(device->opencl->work);
    clFlush(device->opencl->downloads);
    buffer->transfer = event;
    buffer->transfer_peer = device;
    buffer->is_uploading = false;
    return TR_OK;
}

tr_status tr_buffer_evict(tr_context *context, tr_buffer *buffer, tr_device *device) {
    TR_TRY(await_transfer(buffer, context->error));
    tr_block *block = buffer->blocks[device->index], *on_host;
    const bool is_only_copy = buffer->current == bit_of(device);
    if (!block || (is_only_copy && !device->is_opencl))
        return TR_OK;
    if (is_only_copy)
        TR_TRY(acquire(context, buffer, context->host, TR_READ, &on_host));
    if (buffer->lru.pool == device->pool)
        lru_remove(&buffer->lru);
    tr_pool_give(block);
    buffer->blocks[device->index] = NULL;
    buffer->current &= ~bit_of(device);
    return TR_OK;
}

static tr_status check_range(tr_context *context, const tr_buffer *buffer, int64_t offset,
                             int64_t bytes) {
    if (offset < 0 || bytes < 0 || bytes > buffer->bytes - offset)
        return TR_FAIL(context->error, TR_FAILED, "internal error: a range outside its buffer");
    return TR_OK;
}

static tr_status acquire_range(tr_context *context, tr_buffer *buffer, int64_t offset,
                               int64_t bytes, tr_block **block) {
    TR_TRY(check_range(context, buffer, offset, bytes));
    if (tr_on_opencl(context))
        tr_pool_begin_command(context->device);
    return tr_buffer_block(context, buffer, bytes == buffer->bytes ? TR_WRITE : TR_READ_WRITE,
                           block);
}

tr_status tr_buffer_read(tr_context *context, tr_buffer *buffer, int64_t offset, int64_t bytes,
                         void *to) {
    TR_TRY(check_range(context, buffer, offset, bytes));
    TR_TRY(await_transfer(buffer, context->error));
    if (bytes > 0 && !buffer->current)
        return TR_FAIL(context->error, TR_FAILED, "internal error: reading an unwritten buffer");
    return read_block(context, current_block(buffer), offset, bytes, to);
}

tr_status tr_buffer_write(tr_context *context, tr_buffer *buffer, int64_t offset, int64_t bytes,
                          const void *from) {
    tr_block *block;
    TR_TRY(acquire_range(context, buffer, offset, bytes, &block));
    return write_block(context, block, offset, bytes, from);
}

tr_status tr_buffer_fill(tr_context *context, tr_buffer *buffer, int64_t offset, int64_t bytes,
                         uint8_t byte) {
    tr_block *block;
    TR_TRY(acquire_range(context, buffer, offset, bytes, &block));
    if (block->pages)
        memset((char *)block->pages + offset, byte, (size_t)bytes);
    if (block->pages || bytes == 0)
        return TR_OK;

    // Drivers fill one pattern at a time, so take the widest that divides the range.
    uint8_t pattern[64];
    memset(pattern, byte, sizeof pattern);
    const size_t width = (size_t)1 << __builtin_ctzll((uint64_t)(offset | bytes) | sizeof pattern);
    const tr_opencl *cl = block->device->opencl;
    for (int64_t done = 0; done < bytes; done += cl->largest_command) {
        const int64_t length = TR_MIN(cl->largest_command, bytes - done);
        cl_event event;
        const cl_int result =
            clEnqueueFillBuffer(cl->work, block->memory, pattern, width, (size_t)(offset + done),
                                (size_t)length, 0, NULL, &event);
        TR_TRY(tr_opencl_check(block->device, result, "filling a buffer", context->error));
        tr_opencl_time(block->device, event, TR_LANE_KERNELS, "fill", length);
        tr_block_use(block, event);
        clReleaseEvent(event);
    }
    return TR_OK;
}

tr_status tr_buffer_copy(tr_context *context, tr_buffer *to, int64_t to_offset, tr_buffer *from,
                         int64_t from_offset, int64_t bytes) {
    tr_block *target, *source;
    TR_TRY(check_range(context, from, from_offset, bytes));
    TR_TRY(await_transfer(from, context->error));
    TR_TRY(acquire_range(context, to, to_offset, bytes, &target));
    if (bytes == 0)
        return TR_OK;
    if (target->pages)
        return tr_buffer_read(context, from, from_offset, bytes, (char *)target->pages + to_offset);
    if (!tr_buffer_is_current(from, context->device)) {
        TR_TRY(acquire(context, from, context->host, TR_READ, &source));
        return write_block(context, target, to_offset, bytes, (char *)source->pages + from_offset);
    }

    source = from->blocks[context->device->index];
    const tr_opencl *cl = target->device->opencl;
    for (int64_t done = 0; done < bytes; done += cl->largest_command) {
        const int64_t length = TR_MIN(cl->largest_command, bytes - done);
        cl_event event;
        const cl_int result = clEnqueueCopyBuffer(
            cl->work, source->memory, target->memory, (size_t)(from_offset + done),
            (size_t)(to_offset + done), (size_t)length, 0, NULL, &event);
        TR_TRY(tr_opencl_check(target->device, result, "copying a buffer", context->error));
        tr_opencl_time(target->device, event, TR_LANE_KERNELS, "copy", length);
        tr_block_use(source, event);
        tr_block_use(target, event);
        clReleaseEvent(event);
    }
    return TR_OK;
}
