// Filling a batch from one part after another.
#include "host/core/numbers.h"
#include "io/points/cloud_state.h"
#include "io/points/convert.h"

int64_t tr_cloud_count(const tr_cloud *cloud, int64_t frame) {
    return cloud->state->frames[frame].whole.rows;
}

static tr_status fail_changed(const tr_cloud *cloud, const tr_known_part *part) {
    return TR_FAIL(cloud->error, TR_FAILED, "%s has changed since the run began; run it again",
                   part->part.path);
}

static tr_status make_current(tr_cloud *cloud, const tr_known_part *part) {
    tr_cloud_state *state = cloud->state;
    if (state->current && state->current->of == part)
        return TR_OK;
    TR_TRY(tr_cloud_open_part(cloud, part, &state->current));
    const tr_cloud_file *file = &state->current->file;
    const tr_layout *layout = &file->layout;
    bool is_same = !file->absence && tr_layout_frames(layout) == part->frame_count;
    for (int64_t i = 0; is_same && i < part->frame_count; i++)
        is_same = part->frames[i].rows == (file->frames             ? file->frames[i].rows
                                           : layout->rows_are_exact ? layout->most_rows
                                                                    : TR_UNKNOWN_ROWS);
    return is_same ? TR_OK : fail_changed(cloud, part);
}

static tr_status reserve_narrow(tr_cloud *cloud, int column, int64_t bytes) {
    tr_cloud_state *state = cloud->state;
    if (bytes > state->narrow_bytes[column]) {
        TR_TRY(TR_RESIZE(cloud->arena, state->narrow[column], bytes, cloud->error));
        state->narrow_bytes[column] = bytes;
    }
    return TR_OK;
}

// Reads `piece` of a part to row `filled` of `into`.
static tr_status read_piece(tr_cloud *cloud, const tr_known_part *part, tr_cloud_rows *piece,
                            const tr_cloud_rows *into, int64_t filled) {
    tr_cloud_state *state = cloud->state;
    tr_conversion widenings[TR_MOST_COLUMNS];
    int widening_count = 0;
    TR_TRY(make_current(cloud, part));
    tr_cloud_file *file = &state->current->file;
    for (int i = 0; i < cloud->layout.column_count; i++) {
        if (!into->columns[i])
            continue;
        const tr_column *column = &cloud->layout.columns[i];
        const int found = tr_cloud_find_column(&file->layout, state->sources[i]);
        if (found < 0 || file->layout.columns[found].width != column->width)
            return fail_changed(cloud, part);
        const tr_column *stored = &file->layout.columns[found];
        char *to = (char *)into->columns[i] + filled * tr_column_bytes(column);
        if (stored->type == column->type && !piece->columns[found]) {
            piece->columns[found] = to;
            continue;
        }
        if (!piece->columns[found]) { // unless it is wanted under two names
            TR_TRY(reserve_narrow(cloud, i, piece->count * tr_column_bytes(stored)));
            piece->columns[found] = state->narrow[i];
        }
        widenings[widening_count++] =
            (tr_conversion){{column->type, to, tr_column_bytes(column)},
                            {stored->type, piece->columns[found], tr_column_bytes(stored)},
                            .width = column->width,
                            .scale = 1};
    }
    TR_TRY(part->reader->read(file, state->current->state, piece));
    for (int i = 0; i < widening_count; i++) {
        widenings[i].rows = piece->count;
        if (!tr_convert(&widenings[i], cloud->threads))
            tr_say(cloud->warnings,
                   "integers beyond 2^53 in %s are rounded to float64, the type "
                   "that it shares with the other files",
                   part->part.path);
    }
    return TR_OK;
}

tr_status tr_cloud_read(tr_cloud *cloud, tr_cloud_rows *rows) {
    tr_cloud_state *state = cloud->state;
    const tr_known_frame *frame = &state->frames[rows->frame];
    int64_t filled = 0;
    if (state->frame != rows->frame || rows->first_row == 0 ||
        rows->first_row < state->rows_before_part) {
        state->frame = rows->frame;
        state->part = frame->first_part;
        state->rows_before_part = 0;
    }
    while (filled < rows->count && state->part < frame->end_part) {
        const tr_known_part *part = &state->parts[state->part];
        const int64_t known = part->frames[frame->index].rows, room = rows->count - filled;
        tr_cloud_rows piece = {frame->index, rows->first_row + filled - state->rows_before_part,
                               .count = room};
        if (known != TR_UNKNOWN_ROWS)
            piece.count = TR_MIN(room, TR_MAX(known - piece.first_row, 0));
        if (piece.count > 0)
            TR_TRY(read_piece(cloud, part, &piece, rows, filled));
        filled += piece.count;
        if (piece.count < room) {
            state->rows_before_part +=
                known == TR_UNKNOWN_ROWS ? piece.first_row + piece.count : known;
            state->part++;
        }
    }
    rows->count = filled;
    return TR_OK;
}
