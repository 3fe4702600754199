// Buffers and batches in an archive.
#pragma once

#include "host/core/archive.h"
#include "host/schedule/batch.h"

// The first `bytes` of a buffer that exists, on any device. Loading keeps none of its old contents.
tr_status tr_archive_buffer(tr_archive *archive, tr_context *context, tr_buffer *buffer,
                            int64_t bytes);

// A sequence of batches ends with NULL. A batch that is loaded is in host memory.
tr_status tr_batch_save(tr_archive *archive, tr_context *context, const tr_batch *batch);
tr_status tr_batch_load(tr_archive *archive, tr_context *context, tr_arena *arena,
                        const tr_layout *layout, tr_batch **batch);
