#include "pipeline/stages/points/kmeans/chunks.h"

#include "host/core/numbers.h"
#include "kernels/kmeans/kmeans_math.h"

int64_t tr_chunks_count(const tr_chunks *chunks) {
    return tr_divide_up(chunks->rows, chunks->chunk_rows);
}

static int64_t rows_of(const tr_chunks *chunks, int64_t index) {
    return TR_MIN(chunks->rows - index * chunks->chunk_rows, chunks->chunk_rows);
}

static tr_chunk *holder_of(const tr_chunks *chunks, int64_t index) {
    return &chunks->chunks[TR_MIN(index, chunks->most_resident)];
}

// The host's copies are counted in the stage's allowance.
static tr_status create_chunk(tr_chunks *chunks) {
    tr_context *context = &chunks->stage->context;
    TR_TRY(TR_RESERVE(chunks->arena, chunks->chunks, chunks->capacity, chunks->count + 1,
                      context->error));
    tr_chunk *chunk = &chunks->chunks[chunks->count++];
    TR_TRY(tr_buffer_create(context, chunks->arena, chunks->chunk_rows * chunks->position_bytes,
                            &chunk->positions));
    TR_TRY(tr_buffer_create(context, chunks->arena,
                            chunks->chunk_rows * (int64_t)sizeof(tr_membership), &chunk->members));
    tr_buffer_exempt(chunk->positions);
    tr_buffer_exempt(chunk->members);
    return TR_OK;
}

// A chunk's place in the file has its positions, and then its members.
static tr_status transfer(tr_chunks *chunks, int64_t index, bool of_members, tr_intent intent) {
    tr_stage *stage = chunks->stage;
    const tr_chunk *holder = holder_of(chunks, index);
    const int64_t member_bytes = sizeof(tr_membership), rows = rows_of(chunks, index);
    const int64_t offset = (index - chunks->most_resident) * chunks->chunk_rows *
                               (chunks->position_bytes + member_bytes) +
                           (of_members ? rows * chunks->position_bytes : 0);
    const int64_t bytes = rows * (of_members ? member_bytes : chunks->position_bytes);
    void *values;
    if (!chunks->file)
        TR_TRY(tr_scratch_open(chunks->arena, stage->scratch, &chunks->file, stage->error));
    TR_TRY(tr_buffer_map(&stage->context, of_members ? holder->members : holder->positions, intent,
                         &values));
    return intent == TR_WRITE ? tr_scratch_read(chunks->file, offset, values, bytes, stage->error)
                              : tr_scratch_write(chunks->file, offset, values, bytes, stage->error);
}

static tr_status seal(tr_chunks *chunks, int64_t index) {
    const tr_chunk *holder = holder_of(chunks, index);
    const int64_t member_bytes = rows_of(chunks, index) * (int64_t)sizeof(tr_membership);
    if (index < chunks->most_resident) {
        tr_buffer_trim(holder->positions, rows_of(chunks, index) * chunks->position_bytes);
        tr_buffer_trim(holder->members, member_bytes);
        return TR_OK;
    }
    tr_context on_host = tr_context_on_host(&chunks->stage->context);
    chunks->loaded = index;
    TR_TRY(tr_buffer_fill(&on_host, holder->members, 0, member_bytes, 0));
    TR_TRY(transfer(chunks, index, false, TR_READ));
    return transfer(chunks, index, true, TR_READ);
}

tr_status tr_chunks_add(tr_chunks *chunks, const tr_batch *batch, int64_t first, int64_t count) {
    tr_context on_host = tr_context_on_host(&chunks->stage->context);
    const int64_t bytes = chunks->position_bytes;
    for (int64_t taken; count > 0; first += taken, count -= taken) {
        const int64_t index = chunks->rows / chunks->chunk_rows;
        const int64_t used = chunks->rows % chunks->chunk_rows;
        if (index == chunks->count && index <= chunks->most_resident)
            TR_TRY(create_chunk(chunks));
        taken = TR_MIN(count, chunks->chunk_rows - used);
        TR_TRY(tr_buffer_copy(&on_host, holder_of(chunks, index)->positions, used * bytes,
                              batch->columns[TR_POSITION], first * bytes, taken * bytes));
        chunks->rows += taken;
        if (used + taken == chunks->chunk_rows)
            TR_TRY(seal(chunks, index));
    }
    return TR_OK;
}

tr_status tr_chunks_close(tr_chunks *chunks) {
    return chunks->rows % chunks->chunk_rows ? seal(chunks, chunks->rows / chunks->chunk_rows)
                                             : TR_OK;
}

tr_status tr_chunks_load(tr_chunks *chunks, int64_t index, tr_chunk *chunk) {
    *chunk = *holder_of(chunks, index);
    chunk->rows = rows_of(chunks, index);
    if (index < chunks->most_resident || index == chunks->loaded)
        return TR_OK;
    chunks->loaded = index;
    TR_TRY(transfer(chunks, index, false, TR_WRITE));
    return transfer(chunks, index, true, TR_WRITE);
}

tr_status tr_chunks_save(tr_chunks *chunks, int64_t index) {
    return index < chunks->most_resident ? TR_OK : transfer(chunks, index, true, TR_READ);
}
