// A merge goes by blocks, so that it can use every thread. Each run has a window in memory. All the
// records up to the least of the windows' last keys are then at hand, and are sorted together.
#include "pipeline/spill/runs.h"

#include <string.h>

#include "host/core/numbers.h"

enum {
    LEAST_WINDOW_BYTES = 64 << 10, // of a read that a disk does well
    LEAST_FAN_IN = 8,
    MOST_BLOCK_BYTES = 16 << 20,
};

typedef struct {
    tr_run run;
    int64_t read;      // of the run
    uint64_t *records; // those from `next` up to `end` are still to be merged
    int64_t next, end;
} window;

struct tr_merge {
    const tr_runs *runs;
    window *windows;
    int64_t window_count, window_records;
    uint64_t *block, *spare;
};

tr_status tr_runs_add(tr_runs *runs, tr_run run) {
    TR_TRY(TR_RESERVE(runs->arena, runs->all, runs->capacity, runs->count + 1, runs->stage->error));
    runs->all[runs->count++] = run;
    return TR_OK;
}

tr_status tr_runs_write(tr_runs *runs, const uint64_t *records, int64_t count, bool starts_run) {
    tr_stage *stage = runs->stage;
    const int64_t bytes = tr_record_bytes(&runs->form);
    if (!runs->file)
        TR_TRY(tr_scratch_open(runs->arena, stage->scratch, &runs->file, stage->error));
    if (starts_run)
        TR_TRY(tr_runs_add(runs, (tr_run){.first = runs->file->bytes / bytes}));
    runs->all[runs->count - 1].count += count;
    return tr_scratch_append(runs->file, records, count * bytes, stage->error);
}

tr_status tr_run_read(const tr_runs *runs, tr_run run, int64_t first, int64_t count, uint64_t *to) {
    const int64_t bytes = tr_record_bytes(&runs->form);
    if (!run.records)
        return tr_scratch_read(runs->file, (run.first + first) * bytes, to, count * bytes,
                               runs->stage->error);
    memcpy(to, run.records + (run.first + first) * runs->form.words, (size_t)(count * bytes));
    return TR_OK;
}

// The windows, the block and the spare block take a third of the memory each.
static tr_status open_merge(const tr_runs *runs, tr_arena *arena, int64_t count, int64_t bytes,
                            tr_merge **merge) {
    tr_error *error = runs->stage->error;
    const int64_t block_bytes =
        TR_MIN(bytes / 3, TR_MAX(MOST_BLOCK_BYTES, count * LEAST_WINDOW_BYTES));
    const int64_t records =
        TR_MAX(block_bytes / TR_MAX(count, 1) / tr_record_bytes(&runs->form), 2);
    const int64_t words = records * runs->form.words;
    tr_merge *opened;
    uint64_t *room;
    TR_TRY(TR_ALLOCATE(arena, opened, 1, error));
    TR_TRY(TR_ALLOCATE(arena, room, 3 * count * words, error));
    *opened =
        (tr_merge){runs, NULL, count, records, room + count * words, room + 2 * count * words};
    TR_TRY(TR_ALLOCATE(arena, opened->windows, count, error));
    for (int64_t i = 0; i < count; i++)
        opened->windows[i] = (window){runs->all[i], .records = room + i * words};
    *merge = opened;
    return TR_OK;
}

static tr_status merge_first(tr_runs *runs, int64_t count, int64_t bytes) {
    TR_SCOPED tr_arena scratch = {0};
    const int64_t record_bytes = tr_record_bytes(&runs->form);
    tr_merge *merge;
    TR_TRY(open_merge(runs, &scratch, count, bytes, &merge));
    for (int64_t blocks = 0, merged = 1; merged > 0; blocks++) {
        const uint64_t *records;
        TR_TRY(tr_merge_next(merge, &records, &merged));
        TR_TRY(tr_runs_write(runs, records, merged, blocks == 0));
    }
    for (int64_t i = 0; i < count; i++)
        if (!runs->all[i].records)
            tr_scratch_discard(runs->file, runs->all[i].first * record_bytes,
                               runs->all[i].count * record_bytes);
    runs->count -= count;
    memmove(runs->all, runs->all + count, (size_t)runs->count * sizeof *runs->all);
    return TR_OK;
}

tr_status tr_merge_open(tr_runs *runs, tr_arena *arena, int64_t bytes, tr_merge **merge) {
    const int64_t fan_in = TR_MAX(bytes / 3 / LEAST_WINDOW_BYTES, LEAST_FAN_IN);
    while (runs->count > fan_in)
        TR_TRY(merge_first(runs, TR_MIN(fan_in, runs->count - fan_in + 1), bytes));
    return open_merge(runs, arena, runs->count, bytes, merge);
}

static tr_status refill(const tr_merge *merge, window *own) {
    const tr_record_form *form = &merge->runs->form;
    const int64_t left = own->end - own->next;
    const int64_t count = TR_MIN(merge->window_records - left, own->run.count - own->read);
    if (count == 0 || 2 * left > merge->window_records)
        return TR_OK;
    memmove(own->records, own->records + own->next * form->words,
            (size_t)(left * tr_record_bytes(form)));
    own->next = 0;
    own->end = left + count;
    own->read += count;
    return tr_run_read(merge->runs, own->run, own->read - count, count,
                       own->records + left * form->words);
}

static int64_t count_up_to(const tr_record_form *form, const window *own, const uint64_t *limit) {
    int64_t low = limit ? own->next : own->end, high = own->end;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (tr_keys_compare(form, own->records + middle * form->words, limit) <= 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low - own->next;
}

tr_status tr_merge_next(tr_merge *merge, const uint64_t **records, int64_t *count) {
    tr_stage *stage = merge->runs->stage;
    const tr_record_form *form = &merge->runs->form;
    window *const end = merge->windows + merge->window_count;
    const uint64_t *limit = NULL;
    TR_TRY(tr_stage_poll(stage));
    for (window *own = merge->windows; own < end; own++) {
        TR_TRY(refill(merge, own));
        if (own->read == own->run.count)
            continue;
        const uint64_t *last = own->records + (own->end - 1) * form->words;
        if (!limit || tr_keys_compare(form, last, limit) < 0)
            limit = last;
    }
    int sources = 0;
    *records = merge->block;
    *count = 0;
    for (window *own = merge->windows; own < end; own++) {
        const int64_t taken = count_up_to(form, own, limit);
        memcpy(merge->block + *count * form->words, own->records + own->next * form->words,
               (size_t)(taken * tr_record_bytes(form)));
        own->next += taken;
        *count += taken;
        sources += taken > 0;
    }
    return sources > 1 ? tr_records_sort(form, merge->block, merge->spare, count,
                                         stage->context.threads, stage->error)
                       : TR_OK;
}
