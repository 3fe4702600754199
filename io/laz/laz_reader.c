// A chunk can only be decoded from its start. A batch may end within one, so the worker that has it
// goes on from there for the next batch.
#include <inttypes.h>

#include "io/laz/chunk.h"
#include "io/laz/container.h"
#include "io/laz/laz.h"

enum { BLOCK_BYTES = 32 << 10, LEAST_WORKERS = 2 };

typedef struct {
    tr_laz_codec codec;
    uint8_t *compressed, *block;
    const tr_laz_chunk *chunk; // that it has open, or NULL
    int64_t row;               // that it would decode next
    char gap[128];             // keeps threads off each other's cache lines
} worker;

struct tr_laz_reader {
    const tr_file *source;
    const tr_schema *schema;
    tr_laz_table table;
    tr_laz_codec blank;
    int64_t block_rows, usual_rows;
    uint8_t *wanted; // for each byte of a point, whether any batch has needed it
    worker *workers;
    int worker_count;
};

tr_status tr_laz_open(tr_cloud_file *file, const tr_file *source, const tr_las_metadata *metadata,
                      const tr_schema *schema, tr_laz_reader **reader) {
    const tr_las_header *header = &metadata->header;
    tr_laz_table table = {0};
    TR_TRY(tr_laz_table_read(file, source, metadata, &table));
    TR_TRY(TR_ALLOCATE(file->arena, *reader, 1, file->error));
    tr_laz_reader *made = *reader;
    *made = (tr_laz_reader){source,
                            schema,
                            table,
                            tr_laz_codec_for(header->point_format, header->point_bytes),
                            .block_rows = tr_divide_up(BLOCK_BYTES, header->point_bytes),
                            .usual_rows = TR_MAX(table.most_rows, 50000)};
    TR_TRY(TR_ALLOCATE(file->arena, made->wanted, header->point_bytes, file->error));
    TR_TRY(TR_ALLOCATE(file->arena, made->workers, file->threads, file->error));

    // There is a worker for every `usual_rows` of a batch, so that the budget limits their number.
    const int64_t worker_bytes =
        tr_laz_codec_bytes(&made->blank) + table.most_bytes + 2 * BLOCK_BYTES;
    file->fixed_bytes = TR_MIN(LEAST_WORKERS, table.count) * worker_bytes +
                        table.count * (int64_t)sizeof *table.chunks;
    file->row_bytes =
        file->threads > LEAST_WORKERS ? tr_divide_up(worker_bytes, made->usual_rows) : 0;
    file->row_multiple = table.count > 1 ? table.most_rows : 0;
    return TR_OK;
}

static tr_status add_workers(tr_laz_reader *reader, tr_cloud_file *file, int count) {
    for (; reader->worker_count < count; reader->worker_count++) {
        worker *added = &reader->workers[reader->worker_count];
        added->codec = reader->blank;
        TR_TRY(tr_laz_codec_allocate(file->arena, &added->codec, file->error));
        TR_TRY(TR_ALLOCATE(file->arena, added->compressed,
                           reader->table.most_bytes + TR_LAZ_PADDING, file->error));
        TR_TRY(TR_ALLOCATE(file->arena, added->block,
                           reader->block_rows * reader->schema->record_bytes, file->error));
    }
    return TR_OK;
}

// A chunk that was opened without a layer cannot take it up halfway.
static void note_wanted_bytes(tr_laz_reader *reader, const tr_cloud_rows *rows) {
    const tr_schema *schema = reader->schema;
    for (const tr_schema_slot *slot = schema->slots; slot < schema->slots + schema->count; slot++) {
        if (slot->column == TR_NO_COLUMN || !rows->columns[slot->column] ||
            reader->wanted[slot->offset])
            continue;
        memset(reader->wanted + slot->offset, 1, (size_t)tr_type_size(slot->type));
        for (int i = 0; i < reader->worker_count; i++)
            reader->workers[i].chunk = NULL;
    }
}

static const tr_laz_chunk *chunk_of(const tr_laz_table *table, int64_t row) {
    int64_t low = 0, high = table->count;
    while (high - low > 1) {
        const int64_t middle = (low + high) / 2;
        *(table->chunks[middle].row <= row ? &low : &high) = middle;
    }
    return &table->chunks[low];
}

static tr_status read_chunk(const tr_laz_reader *reader, worker *own, const tr_laz_chunk *chunk,
                            const tr_layout *layout, const tr_cloud_rows *rows, tr_error *error) {
    const int64_t first = TR_MAX(chunk->row, rows->first_row);
    const int64_t end = TR_MIN(chunk[1].row, rows->first_row + rows->count);
    bool is_sound = true;
    if (first < end && (own->chunk != chunk || own->row > first)) {
        const int64_t bytes = chunk[1].offset - chunk->offset;
        own->chunk = NULL;
        TR_TRY(tr_file_read(reader->source, chunk->offset, bytes, own->compressed, error));
        is_sound = tr_laz_open_chunk(&own->codec, own->compressed, bytes, chunk[1].row - chunk->row,
                                     reader->wanted);
        own->row = chunk->row;
    }
    while (first < end && is_sound && own->row < end) {
        const int64_t count =
            TR_MIN(reader->block_rows, (own->row < first ? first : end) - own->row);
        is_sound = tr_laz_decode(&own->codec, own->block, count);
        if (own->row >= first)
            tr_schema_unpack(reader->schema, layout, (char *)own->block, count, rows->columns,
                             own->row - rows->first_row);
        own->row += count;
    }
    own->chunk = is_sound && first < end ? chunk : NULL;
    return is_sound ? TR_OK
                    : TR_FAIL(error, TR_FAILED,
                              "%s is damaged: the chunk of points %" PRId64 " to %" PRId64
                              " does not decode; copy or export it again",
                              reader->source->path, chunk->row, chunk[1].row - 1);
}

tr_status tr_laz_read(tr_laz_reader *reader, tr_cloud_file *file, const tr_cloud_rows *rows) {
    if (rows->count == 0)
        return TR_OK;
    const tr_laz_chunk *first = chunk_of(&reader->table, rows->first_row);
    const int64_t count = chunk_of(&reader->table, rows->first_row + rows->count - 1) - first + 1;
    const int threads =
        (int)TR_MIN(TR_MIN(file->threads, count), LEAST_WORKERS + rows->count / reader->usual_rows);
    TR_TRY(add_workers(reader, file, threads));
    note_wanted_bytes(reader, rows);
    int resuming = 0;
    for (int i = 0; i < reader->worker_count; i++)
        if (reader->workers[i].chunk == first)
            resuming = i;

    tr_status status = TR_OK;
    int64_t next = threads;
#pragma omp parallel for num_threads(threads)
    for (int thread = 0; thread < threads; thread++) {
        worker *own = &reader->workers[(resuming + thread) % reader->worker_count];
        tr_error error;
        int64_t i = thread;
        while (i < count &&
               read_chunk(reader, own, first + i, &file->layout, rows, &error) == TR_OK)
            i = __atomic_fetch_add(&next, 1, __ATOMIC_RELAXED);
        if (i < count) {
#pragma omp critical
            status = TR_FAIL(file->error, TR_FAILED, "%s", error.message);
        }
    }
    return status;
}
