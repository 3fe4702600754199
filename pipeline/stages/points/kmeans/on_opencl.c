#include "host/device/blas.h"
#include "host/device/primitives.h"
#include "pipeline/stages/points/kmeans/kmeans.h"

extern const tr_source tr_kmeans_source;

// These keep a launch short, and a matrix within what CLBlast can address.
#define MOST_PRODUCT_TERMS ((int64_t)1 << 35)
#define MOST_TILE_FLOATS ((int64_t)1 << 26)

typedef struct {
    tr_context *context;
    tr_program *program;
    tr_kmeans_shape shape;
    int64_t tile_rows;
    tr_buffer *axes, *centers, *factors, *norms, *drifts, *sums;
    tr_buffer *flags, *due, *tile;
    tr_buffer *products; // NULL unless CLBlast makes them
} device_pass;

static tr_status send_centers(const tr_kmeans *means, tr_arena *arena, device_pass *pass) {
    tr_context *context = pass->context;
    const int64_t dimensions = pass->shape.dimensions, count = pass->shape.centers;
    const int64_t padded = tr_kmeans_padded(count);
    TR_TRY(tr_buffer_create_from(context, arena, means->axes,
                                 dimensions * (int64_t)sizeof *means->axes, &pass->axes));
    TR_TRY(tr_buffer_create_from(context, arena, means->centers, count * dimensions * 8,
                                 &pass->centers));
    TR_TRY(tr_buffer_create_from(context, arena, means->factors, padded * dimensions * 4,
                                 &pass->factors));
    TR_TRY(tr_buffer_create_from(context, arena, means->norms, padded * 4, &pass->norms));
    TR_TRY(tr_buffer_create_from(context, arena, means->drifts, padded * 4, &pass->drifts));
    TR_TRY(tr_buffer_create(context, arena, means->job.sum_words * 8, &pass->sums));
    return tr_buffer_fill(context, pass->sums, 0, means->job.sum_words * 8, 0);
}

static tr_status make_room(const tr_kmeans *means, tr_arena *arena, device_pass *pass) {
    tr_context *context = pass->context;
    const int64_t dimensions = pass->shape.dimensions,
                  padded = tr_kmeans_padded(pass->shape.centers);
    const int64_t rows = TR_MIN(means->chunks.chunk_rows, means->chunks.rows);
    const bool uses_blas = dimensions >= tr_blas_least_width(context->device);
    const int64_t bytes = TR_MIN(means->stage->allowance / 2, context->device->largest_buffer);
    const int64_t fitting = TR_MIN(bytes / 4, MOST_TILE_FLOATS) / (dimensions + uses_blas * padded);
    pass->tile_rows = TR_MIN(TR_MIN(fitting, MOST_PRODUCT_TERMS / (dimensions * padded)), rows);
    pass->tile_rows = TR_MAX(pass->tile_rows, 1);
    TR_TRY(tr_buffer_create(context, arena, (rows + 1) * 4, &pass->flags));
    TR_TRY(tr_buffer_create(context, arena, rows * 4, &pass->due));
    TR_TRY(tr_buffer_create(context, arena, pass->tile_rows * dimensions * 4, &pass->tile));
    return uses_blas
               ? tr_buffer_create(context, arena, pass->tile_rows * padded * 4, &pass->products)
               : TR_OK;
}

static tr_status assign_tile(const device_pass *pass, const tr_chunk *chunk, int64_t first,
                             int64_t count) {
    tr_context *context = pass->context;
    TR_TRY(TR_LAUNCH(context, pass->program, "fill_tile", count, TR_VALUE(pass->shape),
                     TR_IN(chunk->positions), TR_IN(pass->due), TR_VALUE(count), TR_VALUE(first),
                     TR_IN(pass->axes), TR_OUT(pass->tile)));
    if (pass->products)
        TR_TRY(tr_blas_multiply_matrices(context, pass->factors, pass->tile,
                                         tr_kmeans_padded(pass->shape.centers),
                                         pass->shape.dimensions, count, pass->products));
    return TR_LAUNCH(context, pass->program, "assign_tile", count, TR_VALUE(pass->shape),
                     TR_IN(chunk->positions), TR_IN(pass->due), TR_VALUE(count), TR_VALUE(first),
                     TR_IN(pass->axes), TR_IN(pass->tile), TR_IN(pass->products),
                     TR_IN(pass->factors), TR_IN(pass->norms), TR_IN(pass->centers),
                     TR_INOUT(chunk->members), TR_INOUT(pass->sums));
}

tr_status tr_kmeans_assign_on_opencl(tr_kmeans *means) {
    TR_SCOPED tr_arena scratch = {0};
    tr_context *context = &means->stage->context;
    device_pass pass = {context, .shape = means->job.shape};
    if (means->chunks.rows == 0)
        return TR_OK;
    TR_TRY(tr_program_get(context, &tr_kmeans_source, &pass.program, TR_NO_OPTIONS));
    TR_TRY(send_centers(means, &scratch, &pass));
    TR_TRY(make_room(means, &scratch, &pass));
    for (int64_t i = 0; i < tr_chunks_count(&means->chunks); i++) {
        tr_chunk chunk;
        int64_t due;
        TR_TRY(tr_chunks_load(&means->chunks, i, &chunk));
        TR_TRY(TR_LAUNCH(context, pass.program, "use_margins", chunk.rows, TR_VALUE(pass.shape),
                         TR_VALUE(chunk.rows), TR_IN(pass.drifts), TR_INOUT(chunk.members),
                         TR_OUT(pass.flags)));
        TR_TRY(tr_device_compact(context, pass.flags, chunk.rows, pass.due, &due));
        for (int64_t first = 0; first < due; first += pass.tile_rows)
            TR_TRY(assign_tile(&pass, &chunk, first, TR_MIN(pass.tile_rows, due - first)));
        TR_TRY(tr_chunks_save(&means->chunks, i));
        TR_TRY(tr_stage_poll(means->stage));
    }
    return tr_buffer_read(context, pass.sums, 0, means->job.sum_words * 8, means->job.sums);
}
