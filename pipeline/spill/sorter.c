#include "pipeline/spill/sorter.h"

#include <string.h>

#include "host/core/numbers.h"
#include "pipeline/spill/exchange.h"

enum { LEAST_RECORDS = 16, GROWTH = 4 };

struct tr_sorter {
    tr_arena *arena;
    int64_t bytes;
    tr_runs runs; // its arena has all that follows

    // What has been added since the last run was written.
    uint64_t *records, *spare;
    int64_t count, capacity, spare_capacity;
    bool is_sorted;

    tr_arena *reading;
    tr_merge *merge;       // NULL when nothing was spilled
    const uint64_t *block; // what is left of the records that were last read
    int64_t block_count;
};

static tr_status start_empty(tr_sorter *sorter, tr_stage *stage, tr_record_form form) {
    *sorter = (tr_sorter){sorter->arena, sorter->bytes, .runs = {stage, .form = form}};
    return tr_arena_nest(sorter->arena, &sorter->runs.arena, stage->error);
}

tr_status tr_sorter_open(tr_stage *stage, tr_arena *arena, tr_record_form form, int64_t bytes,
                         tr_sorter **sorter) {
    TR_TRY(TR_ALLOCATE(arena, *sorter, 1, stage->error));
    **sorter = (tr_sorter){.arena = arena, .bytes = bytes};
    return start_empty(*sorter, stage, form);
}

// Sorting takes as much again.
static int64_t most_records(const tr_sorter *sorter) {
    return TR_MAX(sorter->bytes / 2 / tr_record_bytes(&sorter->runs.form), LEAST_RECORDS);
}

static void drop(tr_sorter *sorter, uint64_t **records, int64_t *capacity) {
    tr_arena_drop(sorter->runs.arena, *records);
    *records = NULL;
    *capacity = 0;
}

static tr_status sort(tr_sorter *sorter) {
    tr_runs *runs = &sorter->runs;
    tr_stage *stage = runs->stage;
    if (sorter->is_sorted)
        return TR_OK;
    if (sorter->spare_capacity < sorter->count) {
        drop(sorter, &sorter->spare, &sorter->spare_capacity);
        TR_TRY(TR_ALLOCATE(runs->arena, sorter->spare, sorter->count * runs->form.words,
                           stage->error));
        sorter->spare_capacity = sorter->count;
    }
    sorter->is_sorted = true;
    TR_TRY(tr_records_sort(&runs->form, sorter->records, sorter->spare, &sorter->count,
                           stage->context.threads, stage->error));
    return tr_stage_poll(stage);
}

static tr_status spill(tr_sorter *sorter) {
    if (sorter->count > 0)
        TR_TRY(tr_runs_write(&sorter->runs, sorter->records, sorter->count, true));
    sorter->count = 0;
    return TR_OK;
}

tr_status tr_sorter_reserve(tr_sorter *sorter, int64_t *count, uint64_t **records) {
    const tr_runs *runs = &sorter->runs;
    const int64_t most = most_records(sorter);
    if (sorter->count == most) {
        TR_TRY(sort(sorter));
        if (2 * sorter->count > most) // combining has not made room
            TR_TRY(spill(sorter));
    }
    *count = TR_MIN(*count, most - sorter->count);
    if (sorter->count + *count > sorter->capacity) {
        const int64_t capacity = TR_MIN(GROWTH * sorter->count + *count, most);
        uint64_t *larger; // whose pages are not resident until they are written
        TR_TRY(TR_ALLOCATE(runs->arena, larger, capacity * runs->form.words, runs->stage->error));
        if (sorter->count > 0)
            memcpy(larger, sorter->records, (size_t)(sorter->count * tr_record_bytes(&runs->form)));
        drop(sorter, &sorter->records, &sorter->capacity);
        sorter->records = larger;
        sorter->capacity = capacity;
    }
    *records = sorter->records ? sorter->records + sorter->count * runs->form.words : NULL;
    return TR_OK;
}

void tr_sorter_commit(tr_sorter *sorter, int64_t count) {
    sorter->count += count;
    sorter->is_sorted &= count == 0;
}

tr_status tr_sorter_add(tr_sorter *sorter, const void *records, int64_t count) {
    const int64_t bytes = tr_record_bytes(&sorter->runs.form);
    for (int64_t done = 0, taken; done < count; done += taken) {
        uint64_t *room;
        taken = count - done;
        TR_TRY(tr_sorter_reserve(sorter, &taken, &room));
        // NOLINTNEXTLINE(clang-analyzer-core.NonNullParamChecker): there is room for one
        memcpy(room, (const char *)records + done * bytes, (size_t)(taken * bytes));
        tr_sorter_commit(sorter, taken);
    }
    return TR_OK;
}

// Leaves the records all in memory, if they are at most `most_kept`, or else all in the file.
static tr_status settle(tr_sorter *sorter, int64_t most_kept) {
    TR_TRY(sort(sorter));
    drop(sorter, &sorter->spare, &sorter->spare_capacity);
    if (sorter->runs.count == 0 && sorter->count <= most_kept)
        return TR_OK;
    TR_TRY(spill(sorter));
    drop(sorter, &sorter->records, &sorter->capacity);
    return TR_OK;
}

static tr_status receive(void *sorter, const void *records, int64_t count) {
    return tr_sorter_add(sorter, records, count);
}

tr_status tr_sorter_exchange(tr_sorter *sorter, int words) {
    tr_stage *stage = sorter->runs.stage;
    if (stage->members == 1)
        return TR_OK;
    // What is sent and the messages take a quarter of the memory each, and what comes the rest.
    TR_TRY(settle(sorter, most_records(sorter) / 2));
    if (sorter->count > 0)
        TR_TRY(tr_runs_add(&sorter->runs, (tr_run){sorter->records, 0, sorter->count}));
    const tr_runs outgoing = sorter->runs;
    sorter->bytes /= 2;
    TR_TRY(start_empty(sorter, stage, outgoing.form));
    TR_TRY(tr_runs_exchange(&outgoing, words, sorter->bytes / 2, receive, sorter));
    tr_arena_clear(outgoing.arena);
    return TR_OK;
}

tr_status tr_sorter_rewind(tr_sorter *sorter) {
    tr_runs *runs = &sorter->runs;
    TR_TRY(settle(sorter, INT64_MAX));
    sorter->block = sorter->records;
    sorter->block_count = sorter->count;
    if (runs->count == 0)
        return TR_OK;
    if (sorter->reading)
        tr_arena_clear(sorter->reading);
    else
        TR_TRY(tr_arena_nest(runs->arena, &sorter->reading, runs->stage->error));
    return tr_merge_open(runs, sorter->reading, sorter->bytes, &sorter->merge);
}

tr_status tr_sorter_next(tr_sorter *sorter, int64_t most, const uint64_t **records,
                         int64_t *count) {
    if (sorter->block_count == 0 && sorter->merge)
        TR_TRY(tr_merge_next(sorter->merge, &sorter->block, &sorter->block_count));
    *records = sorter->block;
    *count = TR_MIN(most, sorter->block_count);
    if (*count > 0)
        sorter->block += *count * sorter->runs.form.words;
    sorter->block_count -= *count;
    return TR_OK;
}
