// What a command needs of a buffer. Private to host/device.
#pragma once

#include "host/device/buffer.h"
#include "host/device/pool.h"

// The copy on the context's device, for a command that is about to use it with a tr_intent.
tr_status tr_buffer_block(tr_context *context, tr_buffer *buffer, unsigned intent,
                          tr_block **block);
