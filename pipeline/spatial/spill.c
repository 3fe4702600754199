#include "pipeline/spatial/spill.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "host/core/numbers.h"
#include "pipeline/spatial/neighbors.h"

enum { PAGES_PER_WRITE = 16 };

static tr_status fail(const tr_spill *spill, tr_error *error) {
    return TR_FAIL(error, TR_FAILED,
                   "cannot keep the points in a temporary file in %s: %s; set TMPDIR to a folder "
                   "with room for them, or raise --memory",
                   spill->folder, strerror(errno));
}

static void close_file(void *descriptor) {
    close(*(int *)descriptor);
}

static tr_status open_file(tr_spill *spill, int *descriptor, tr_error *error) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/tailrace-XXXXXX", spill->folder);
    *descriptor = mkostemp(path, O_CLOEXEC);
    if (*descriptor < 0)
        return fail(spill, error);
    unlink(path);
    return tr_arena_adopt(spill->arena, descriptor, close_file, error);
}

tr_status tr_spill_open(tr_spill *spill, tr_error *error) {
    const char *folder = getenv("TMPDIR");
    spill->folder = folder && *folder ? folder : "/var/tmp"; // P_tmpdir is often held in memory
    if (!(folder && *folder) && access(spill->folder, W_OK) != 0)
        spill->folder = P_tmpdir;
    TR_TRY(open_file(spill, &spill->rows_file, error));
    return open_file(spill, &spill->pages_file, error);
}

static tr_status transfer(const tr_spill *spill, int descriptor, bool writes, void *data,
                          int64_t bytes, int64_t offset, tr_error *error) {
    for (int64_t done = 0; done < bytes;) {
        errno = EIO;
        const ssize_t moved =
            writes ? pwrite(descriptor, (char *)data + done, (size_t)(bytes - done), offset + done)
                   : pread(descriptor, (char *)data + done, (size_t)(bytes - done), offset + done);
        if (moved <= 0 && errno != EINTR)
            return fail(spill, error);
        done += TR_MAX(moved, 0);
    }
    return TR_OK;
}

// A segment holds one column after another.
static int64_t place_of(const tr_spill *spill, int column, int64_t row) {
    const tr_layout *layout = spill->layout;
    const int64_t within = row % spill->segment_rows;
    int64_t offset = (row - within) * tr_layout_row_bytes(layout);
    for (int i = 0; i < column; i++)
        offset += spill->segment_rows * tr_column_bytes(&layout->columns[i]);
    return offset + within * tr_column_bytes(&layout->columns[column]);
}

tr_status tr_spill_read_column(const tr_spill *spill, int column, int64_t first_row, int64_t rows,
                               void *to, tr_error *error) {
    const int64_t bytes = tr_column_bytes(&spill->layout->columns[column]);
    for (int64_t done = 0, piece; done < rows; done += piece) {
        const int64_t row = first_row + done;
        piece = TR_MIN(rows - done, spill->segment_rows - row % spill->segment_rows);
        TR_TRY(transfer(spill, spill->rows_file, false, (char *)to + done * bytes, piece * bytes,
                        place_of(spill, column, row), error));
    }
    return TR_OK;
}

static void make_record(const tr_spill *spill, const tr_table *table, const tr_tree_view *tree,
                        uint32_t slot, double *record) {
    const uint32_t row = tree->rows[slot];
    for (int axis = 0; axis < 3; axis++)
        record[axis] = tr_tree_coordinate(tree, slot, axis);
    record[TR_RECORD_ROW] = (double)(spill->rows + row);
    for (int i = 0; i < spill->record_width - TR_RECORD_EXTRAS; i++) {
        const int column = spill->extras[i];
        record[TR_RECORD_EXTRAS + i] =
            column < 0
                ? 0
                : tr_type_load(spill->layout->columns[column].type, table->columns[column], row);
    }
}

static tr_status add_pages(tr_spill *spill, const tr_table *table, const tr_tree_view *tree,
                           tr_error *error) {
    enum { RECORDS = PAGES_PER_WRITE * TR_PAGE_RECORDS };
    const int64_t record_bytes = spill->record_width * (int64_t)sizeof(double);
    const int64_t pages = spill->page_count + tr_divide_up(tree->space.count, TR_PAGE_RECORDS);
    if (pages > spill->page_capacity) {
        TR_TRY(TR_RESIZE(spill->arena, spill->pages, 2 * pages, error));
        spill->page_capacity = 2 * pages;
    }
    for (uint32_t first = 0; first < tree->space.count; first += RECORDS) {
        const uint32_t count = TR_MIN(tree->space.count - first, RECORDS);
        double records[RECORDS * (TR_RECORD_EXTRAS + TR_MOST_EXTRAS)], *record = records;
        for (uint32_t i = 0; i < count; i++, record += spill->record_width) {
            if (i % TR_PAGE_RECORDS == 0)
                spill->pages[spill->page_count++] =
                    (tr_spill_page){tr_bounds_empty(), (spill->records + i) * record_bytes, 0};
            tr_spill_page *page = &spill->pages[spill->page_count - 1];
            make_record(spill, table, tree, first + i, record);
            tr_bounds_join(&page->box, tr_record_point(record));
            page->count++;
        }
        TR_TRY(transfer(spill, spill->pages_file, true, records, count * record_bytes,
                        spill->records * record_bytes, error));
        spill->records += count;
    }
    return TR_OK;
}

tr_status tr_spill_add(tr_context *host, tr_spill *spill, const tr_batch *batch, int64_t rows) {
    TR_SCOPED tr_arena scratch = {0};
    const tr_layout *layout = spill->layout;
    tr_table table;
    TR_TRY(tr_batch_view(host, batch, &table));
    for (int i = 0; i < layout->column_count; i++)
        TR_TRY(transfer(spill, spill->rows_file, true, (void *)table.columns[i],
                        rows * tr_column_bytes(&layout->columns[i]),
                        place_of(spill, i, spill->rows), host->error));

    const tr_positions positions = tr_positions_of(batch, rows);
    tr_tree tree = {0};
    tr_tree_view view;
    TR_TRY(tr_tree_build(host, &scratch, &positions, &tree));
    TR_TRY(tr_tree_map(host, &tree, &view));
    TR_TRY(add_pages(spill, &table, &view, host->error));
    spill->rows += rows;
    return TR_OK;
}

tr_status tr_spill_next(tr_spill_cursor *cursor, const tr_space *space, const double **record,
                        tr_error *error) {
    const tr_spill *spill = cursor->spill;
    for (;;) {
        while (cursor->next < cursor->count) {
            *record = cursor->records + cursor->next++ * spill->record_width;
            if (tr_gap_square(space, &cursor->box, tr_record_point(*record)) <= cursor->square)
                return TR_OK;
        }
        *record = NULL;
        if (cursor->next_page == spill->page_count)
            return TR_OK;
        const tr_spill_page *page = &spill->pages[cursor->next_page++];
        if (tr_gap_square(space, &cursor->box, page->box) > cursor->square)
            continue;
        cursor->next = 0;
        cursor->count = (int)page->count;
        TR_TRY(transfer(spill, spill->pages_file, false, cursor->records,
                        page->count * spill->record_width * (int64_t)sizeof(double), page->offset,
                        error));
    }
}
