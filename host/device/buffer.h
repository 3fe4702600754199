// Buffers know where their current copy is. Code asks for one by place and intent: on the host
// with tr_buffer_map, on a device by passing it to a launch. Only stale data moves, and a place
// gets memory only when it is first asked for. When a device's budget is used up, the buffers that
// its commands used longest ago move to the host.
//
// A buffer may have several owners, and is then read-only: asking to write it is an error. Owners
// may be on different threads, but only one thread may use it at a time.
#pragma once

#include "host/device/device.h"

typedef struct tr_buffer tr_buffer;

typedef enum {
    TR_READ = 1,
    TR_WRITE = 2, // the old contents are not wanted
    TR_READ_WRITE = TR_READ | TR_WRITE,
} tr_intent;

// The contents are undefined until written.
tr_status tr_buffer_create(tr_context *context, tr_arena *arena, int64_t bytes, tr_buffer **buffer);

// A buffer that starts as a copy of `data`.
tr_status tr_buffer_create_from(tr_context *context, tr_arena *arena, const void *data,
                                int64_t bytes, tr_buffer **buffer);

// Makes `data` the contents of a buffer that has yet to be written, without a copy. It must outlive
// the buffer, be aligned for its type, and be followed by TR_ALIGNMENT bytes that can be read. It
// is never changed: a write to the buffer copies it first.
tr_status tr_buffer_borrow(tr_context *context, tr_buffer *buffer, const void *data);

// For scratch space: keeps `*buffer` if it is large enough, else replaces it and its contents.
// `*buffer` starts as NULL.
tr_status tr_buffer_reserve(tr_context *context, tr_arena *arena, int64_t bytes,
                            tr_buffer **buffer);

// Makes `arena` one more owner.
tr_status tr_buffer_share(tr_context *context, tr_arena *arena, tr_buffer *buffer);

// Results are as large as they must be, so the host copy of this unused buffer is not to count as
// working memory.
void tr_buffer_exempt(tr_buffer *buffer);

// Forgets all but the first `bytes`, so that the rest is never moved.
void tr_buffer_trim(tr_buffer *buffer, int64_t bytes);

int64_t tr_buffer_bytes(const tr_buffer *buffer);
bool tr_buffer_is_current(const tr_buffer *buffer, const tr_device *device);

// Stores the address of the host copy, aligned as in pages.h, in a pointer of any type. It is good
// until the buffer is next used on a device.
tr_status tr_buffer_map(tr_context *context, tr_buffer *buffer, tr_intent intent,
                        void *address_of_pointer);

// Brings the copy on the context's device up to date, ahead of its use. From pinned memory (see
// `pins_for`) this need not wait for the copy, which then runs beside earlier kernels.
tr_status tr_buffer_upload(tr_context *context, tr_buffer *buffer);

// Starts to bring the host's copy up to date, beside the kernels that follow. The next use of the
// buffer waits for it.
tr_status tr_buffer_start_download(tr_context *context, tr_buffer *buffer);

// Gives back the memory on one device, after saving the contents to the host if need be. The host's
// own memory is given back only when a device has the contents.
tr_status tr_buffer_evict(tr_context *context, tr_buffer *buffer, tr_device *device);

// Reads a range from wherever it is current, waiting for the kernels that write it.
tr_status tr_buffer_read(tr_context *context, tr_buffer *buffer, int64_t offset, int64_t bytes,
                         void *to);

// These three change a range on the context's device, and keep the rest.
tr_status tr_buffer_write(tr_context *context, tr_buffer *buffer, int64_t offset, int64_t bytes,
                          const void *from);
tr_status tr_buffer_fill(tr_context *context, tr_buffer *buffer, int64_t offset, int64_t bytes,
                         uint8_t byte);
tr_status tr_buffer_copy(tr_context *context, tr_buffer *to, int64_t to_offset, tr_buffer *from,
                         int64_t from_offset, int64_t bytes);
