// Buffers over memory that is someone else's.
#pragma once

#include "host/device/buffer.h"

// Makes `data` the contents of a buffer that has yet to be written, without a copy. It must outlive
// the buffer, be aligned for its type, and be followed by TR_ALIGNMENT bytes that can be read. It
// is never changed: a write to the buffer copies it first.
tr_status tr_buffer_borrow(tr_context *context, tr_buffer *buffer, const void *data);
