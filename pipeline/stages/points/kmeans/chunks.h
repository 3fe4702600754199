// The positions of this member's rows, and the group that each is in, kept between passes. Chunks
// that exceed the memory lie in a scratch file.
#pragma once

#include "host/core/scratch.h"
#include "host/schedule/stage.h"

typedef struct {
    int64_t rows;
    tr_buffer *positions;
    tr_buffer *members; // tr_membership
} tr_chunk;

typedef struct {
    tr_stage *stage;
    tr_arena *arena;
    int64_t position_bytes; // of a row
    int64_t chunk_rows;     // in all but the last
    int64_t most_resident;  // chunks. One more takes turns at holding the others
    int64_t rows;

    int64_t count, capacity;
    tr_chunk *chunks;
    tr_scratch_file *file;
    int64_t loaded; // which chunk is in the one that takes turns
} tr_chunks;

// Adds `count` rows of a batch's positions, from `first` on. tr_chunks_close ends the adding.
tr_status tr_chunks_add(tr_chunks *chunks, const tr_batch *batch, int64_t first, int64_t count);
tr_status tr_chunks_close(tr_chunks *chunks);

int64_t tr_chunks_count(const tr_chunks *chunks);

// Good until another is asked for. Changes to its members last only if it is then saved.
tr_status tr_chunks_load(tr_chunks *chunks, int64_t index, tr_chunk *chunk);
tr_status tr_chunks_save(tr_chunks *chunks, int64_t index);
