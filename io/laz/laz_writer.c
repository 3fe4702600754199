// Chunks are first written after the packed points, and then moved over them: noise can come out
// larger than it went in, and would overwrite points that are still to be read.
#include "io/laz/chunk.h"
#include "io/laz/container.h"
#include "io/laz/laz.h"

enum { USUAL_CHUNK_ROWS = 50000, MOST_CHUNK_BYTES = 4 << 20, MOST_WORKING_BYTES = 128 << 20 };

typedef struct {
    tr_laz_codec codec;
    uint8_t *points, *compressed;
    int64_t bytes; // of `compressed`
    char gap[128]; // keeps threads off each other's cache lines
} worker;

typedef struct {
    const tr_las_header *header;
    FILE *stream;
    int64_t chunk_rows;
    worker *workers;
    int worker_count;
    tr_laz_table table; // with the offsets where the chunks are first written
} compression;

static int64_t chunk_rows_for(const tr_las_header *header) {
    return TR_MIN(USUAL_CHUNK_ROWS, MOST_CHUNK_BYTES / header->point_bytes);
}

tr_status tr_laz_announce(tr_output *output, tr_las_metadata *metadata) {
    const tr_las_header *header = &metadata->header;
    if (!tr_laz_has_format(header->point_format))
        return TR_REJECT(output->error, "file",
                         "point format %d has waveform packets, which cannot be written as LAZ; "
                         "write to .las",
                         header->point_format);
    if (tr_laz_codec_for(header->point_format, header->point_bytes).stream.tail.extra_bytes >
        TR_LAZ_MOST_EXTRA_BYTES)
        return TR_REJECT(output->error, "file",
                         "the limit for LAZ is %d extra bytes a point; write to .las",
                         TR_LAZ_MOST_EXTRA_BYTES);
    tr_arena *arena = output->outputs.arena;
    TR_TRY(TR_RESIZE(arena, metadata->records, metadata->record_count + 1, output->error));
    return tr_laz_record_make(arena, header, chunk_rows_for(header),
                              &metadata->records[metadata->record_count++], output->error);
}

static tr_status allocate_workers(tr_arena *arena, compression *job, int threads, tr_error *error) {
    const tr_las_header *header = job->header;
    const tr_laz_codec blank = tr_laz_codec_for(header->point_format, header->point_bytes);
    const int64_t rows = TR_MIN(job->chunk_rows, (int64_t)header->count);
    const int64_t plain = rows * header->point_bytes, bound = tr_laz_chunk_bound(&blank, rows);
    const int64_t most = MOST_WORKING_BYTES / (tr_laz_codec_bytes(&blank) + plain + bound);
    job->worker_count = (int)TR_MAX(TR_MIN(TR_MIN(threads, most), job->table.count), 1);
    TR_TRY(TR_ALLOCATE(arena, job->workers, job->worker_count, error));
    for (worker *each = job->workers; each < job->workers + job->worker_count; each++) {
        each->codec = blank;
        TR_TRY(tr_laz_codec_allocate(arena, &each->codec, error));
        TR_TRY(TR_ALLOCATE(arena, each->points, plain, error));
        TR_TRY(TR_ALLOCATE(arena, each->compressed, bound, error));
    }
    return TR_OK;
}

static bool read_at(FILE *stream, int64_t offset, void *to, int64_t bytes) {
    return fseeko(stream, offset, SEEK_SET) == 0 &&
           fread(to, 1, (size_t)bytes, stream) == (size_t)bytes;
}

static bool write_at(FILE *stream, int64_t offset, const void *from, int64_t bytes) {
    return fseeko(stream, offset, SEEK_SET) == 0 &&
           fwrite(from, 1, (size_t)bytes, stream) == (size_t)bytes;
}

// A chunk for each worker. This and the next leave the reason for a failure in errno.
static bool compress_round(const compression *job, tr_laz_chunk *chunks, int count) {
    const tr_las_header *header = job->header;
    for (int i = 0; i < count; i++) {
        chunks[i + 1].row = TR_MIN(chunks[i].row + job->chunk_rows, (int64_t)header->count);
        if (!read_at(job->stream, header->points_offset + chunks[i].row * header->point_bytes,
                     job->workers[i].points,
                     (chunks[i + 1].row - chunks[i].row) * header->point_bytes))
            return false;
    }
#pragma omp parallel for num_threads(count)
    for (int i = 0; i < count; i++) {
        worker *own = &job->workers[i];
        own->bytes = tr_laz_encode_chunk(&own->codec, own->points,
                                         chunks[i + 1].row - chunks[i].row, own->compressed);
    }
    for (int i = 0; i < count; i++) {
        chunks[i + 1].offset = chunks[i].offset + job->workers[i].bytes;
        if (!write_at(job->stream, chunks[i].offset, job->workers[i].compressed,
                      job->workers[i].bytes))
            return false;
    }
    return true;
}

static bool move_into_place(const compression *job, const uint8_t *table, int64_t table_bytes) {
    const tr_laz_chunk *chunks = job->table.chunks;
    int64_t to = job->header->points_offset + (int64_t)sizeof to;
    for (const tr_laz_chunk *chunk = chunks; chunk < chunks + job->table.count; chunk++) {
        const int64_t bytes = chunk[1].offset - chunk->offset;
        if (!read_at(job->stream, chunk->offset, job->workers->compressed, bytes) ||
            !write_at(job->stream, to, job->workers->compressed, bytes))
            return false;
        to += bytes;
    }
    return write_at(job->stream, job->header->points_offset, &to, sizeof to) &&
           write_at(job->stream, to, table, table_bytes);
}

tr_status tr_laz_compress(tr_output *output, const tr_las_header *header, const char *target,
                          FILE *stream) {
    TR_SCOPED tr_arena scratch = {0};
    compression job = {header, stream, .chunk_rows = chunk_rows_for(header)};
    tr_laz_table *table = &job.table;
    table->count = tr_divide_up((int64_t)header->count, job.chunk_rows);
    TR_TRY(TR_ALLOCATE(&scratch, table->chunks, table->count + 1, output->error));
    TR_TRY(allocate_workers(&scratch, &job, output->threads, output->error));
    table->chunks[0].offset = header->points_offset + (int64_t)header->count * header->point_bytes;
    for (int64_t first = 0; first < table->count; first += job.worker_count)
        if (!compress_round(&job, table->chunks + first,
                            (int)TR_MIN(job.worker_count, table->count - first)))
            return tr_atomic_file_failure(target, output->error);
    uint8_t *encoded;
    int64_t bytes;
    TR_TRY(tr_laz_table_encode(&scratch, table, &encoded, &bytes, output->error));
    return move_into_place(&job, encoded, bytes) ? TR_OK
                                                 : tr_atomic_file_failure(target, output->error);
}
