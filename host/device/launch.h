// Building OpenCL programs and launching their kernels. Only the scheduler's thread may do either.
#pragma once

#include "host/device/buffer.h"

// The text of kernels/FAMILY/NAME.cl with its includes, which the build embeds as tr_NAME_source.
typedef struct {
    const char *name, *text;
    bool is_generated; // at run time; its text need last only for the call that builds it
} tr_source;

typedef struct tr_program tr_program;

// The program for a source and compiler options, built on first use and cached on disk. The device
// owns it.
tr_status tr_program_get(tr_context *context, const tr_source *source, tr_program **program,
                         const char *options_format, ...) TR_PRINTF(4);

#define TR_NO_OPTIONS "%s", ""

// TR_GROUP in the program's kernels.
int tr_program_group_size(const tr_program *program);

typedef struct {
    tr_buffer *buffer;
    tr_intent intent; // 0 for a value
    const void *value;
    size_t size;
} tr_argument;

// A NULL buffer arrives as a null pointer. A value's type must be as wide as the parameter's.
#define TR_IN(buffer_) ((tr_argument){.buffer = (buffer_), .intent = TR_READ})
#define TR_OUT(buffer_) ((tr_argument){.buffer = (buffer_), .intent = TR_WRITE})
#define TR_INOUT(buffer_) ((tr_argument){.buffer = (buffer_), .intent = TR_READ_WRITE})
#define TR_VALUE(value_)                                                                           \
    ((tr_argument){.value = (__typeof__(value_)[]){value_}, .size = sizeof(value_)})

// Queues a kernel over `items` work-items, padded to whole work-groups, and returns without
// waiting.
#define TR_LAUNCH(context, program, kernel, items, ...)                                            \
    tr_launch(context, program, kernel, items, (const tr_argument[]){__VA_ARGS__, {0}})

enum { TR_MOST_ARGUMENTS = 32 };

// `arguments` ends with a zeroed one.
tr_status tr_launch(tr_context *context, tr_program *program, const char *kernel, int64_t items,
                    const tr_argument *arguments);

// Waits for all that was queued on the context's device.
tr_status tr_device_finish(tr_context *context);

// Puts the commands that have finished into the trace.
void tr_device_complete_trace(const tr_device *device);

// Runs `task` on the host, and sets `busy_seconds` to how long the context's device spent
// meanwhile on work that was queued before.
tr_status tr_device_overlap(tr_context *context, tr_status (*task)(void *closure), void *closure,
                            double *busy_seconds);
