#include "pipeline/spill/exchange.h"

#include <stdlib.h>

#include "host/core/numbers.h"

enum { SAMPLES_A_MEMBER = 256, LEAST_SAMPLES_A_RUN = 4 };

typedef struct {
    uint64_t key[TR_MOST_KEY_WORDS]; // the words that do not count are 0
    int64_t weight;                  // the records that it stands for
} sample;

// What is still to be sent to one member: the rest of a run's part, and the runs after it.
typedef struct {
    int64_t next_run, first, end;
} cursor;

typedef struct {
    const tr_runs *runs;
    int words;
    uint64_t *record;
    sample *splitters; // member m has the keys from number m - 1 on, and below number m
} exchange;

static int compare_samples(const void *a, const void *b) {
    static const tr_record_form whole = {.key_words = TR_MOST_KEY_WORDS};
    return tr_keys_compare(&whole, ((const sample *)a)->key, ((const sample *)b)->key);
}

static tr_status read_key(const exchange *work, tr_run run, int64_t index, sample *found) {
    TR_TRY(tr_run_read(work->runs, run, index, 1, work->record));
    *found = (sample){0};
    for (int word = 0; word < work->words; word++)
        found->key[word] = work->record[word];
    return TR_OK;
}

static tr_status take_samples(const exchange *work, tr_arena *arena, tr_part *part) {
    const tr_runs *runs = work->runs;
    const int64_t each = TR_MAX(SAMPLES_A_MEMBER / TR_MAX(runs->count, 1), LEAST_SAMPLES_A_RUN);
    sample *samples;
    TR_TRY(TR_ALLOCATE(arena, samples, each * runs->count, runs->stage->error));
    sample *next = samples;
    for (const tr_run *run = runs->all; run < runs->all + runs->count; run++) {
        for (int64_t i = 0; i < each; i++) {
            const int64_t first = run->count * i / each, end = run->count * (i + 1) / each;
            if (first == end)
                continue;
            // Runs and members sample at different phases, so that few samples still cover the
            // keys.
            const int64_t phase = (run - runs->all) * runs->stage->members + runs->stage->member;
            TR_TRY(read_key(work, *run, first + (end - first) * (phase * 37 % 61) / 61, next));
            next++->weight = end - first;
        }
    }
    *part = (tr_part){samples, (next - samples) * (int64_t)sizeof *samples};
    return TR_OK;
}

static tr_status choose_splitters(exchange *work, tr_arena *arena) {
    TR_SCOPED tr_arena scratch = {0};
    tr_stage *stage = work->runs->stage;
    tr_part mine;
    tr_parts all;
    sample *samples;
    int64_t count = 0, total = 0;
    TR_TRY(take_samples(work, &scratch, &mine));
    TR_TRY(tr_stage_allgather(stage, &scratch, mine, &all));
    for (int member = 0; member < all.count; member++)
        count += all.values[member].bytes / (int64_t)sizeof(sample);
    TR_TRY(TR_ALLOCATE(&scratch, samples, count, stage->error));
    TR_TRY(TR_ALLOCATE(arena, work->splitters, stage->members, stage->error));
    count = 0;
    for (int member = 0; member < all.count; member++) {
        const sample *theirs = all.values[member].data;
        for (int64_t i = 0; i < all.values[member].bytes / (int64_t)sizeof(sample); i++) {
            samples[count++] = theirs[i];
            total += theirs[i].weight;
        }
    }
    qsort(samples, (size_t)count, sizeof *samples, compare_samples);
    for (int64_t member = 1, i = 0, below = 0; count > 0 && member < stage->members; member++) {
        while (i + 1 < count && below < total / stage->members * member)
            below += samples[i++].weight;
        work->splitters[member - 1] = samples[i];
    }
    return TR_OK;
}

// Where a member's part of a run starts.
static tr_status find_start(const exchange *work, tr_run run, int member, int64_t *start) {
    int64_t high = member == 0 ? 0 : run.count;
    *start = member == work->runs->stage->members ? run.count : 0;
    while (*start < high) {
        const int64_t middle = *start + (high - *start) / 2;
        sample found;
        TR_TRY(read_key(work, run, middle, &found));
        if (compare_samples(&found, &work->splitters[member - 1]) < 0)
            *start = middle + 1;
        else
            high = middle;
    }
    return TR_OK;
}

static tr_status fill_message(const exchange *work, int member, cursor *at, uint64_t *to,
                              int64_t room, int64_t *count) {
    const tr_runs *runs = work->runs;
    for (*count = 0; *count < room && (at->first < at->end || at->next_run < runs->count);) {
        if (at->first == at->end) {
            TR_TRY(find_start(work, runs->all[at->next_run], member, &at->first));
            TR_TRY(find_start(work, runs->all[at->next_run++], member + 1, &at->end));
        }
        const int64_t taken = TR_MIN(at->end - at->first, room - *count);
        TR_TRY(tr_run_read(runs, runs->all[at->next_run - 1], at->first, taken,
                           to + *count * runs->form.words));
        at->first += taken;
        *count += taken;
    }
    return TR_OK;
}

tr_status tr_runs_exchange(const tr_runs *runs, int words, int64_t bytes, tr_record_sink *receive,
                           void *closure) {
    TR_SCOPED tr_arena arena = {0};
    tr_stage *stage = runs->stage;
    const int64_t record_bytes = tr_record_bytes(&runs->form);
    const int64_t room = TR_MAX(TR_MIN(bytes / 3 / stage->members, TR_MIB) / record_bytes, 1);
    exchange work = {runs, words, NULL, NULL};
    cursor *cursors;
    tr_part *outgoing;
    uint64_t *messages;
    TR_TRY(TR_ALLOCATE(&arena, work.record, runs->form.words, stage->error));
    TR_TRY(TR_ALLOCATE(&arena, cursors, stage->members, stage->error));
    TR_TRY(TR_ALLOCATE(&arena, outgoing, stage->members, stage->error));
    TR_TRY(TR_ALLOCATE(&arena, messages, stage->members * room * runs->form.words, stage->error));
    TR_TRY(choose_splitters(&work, &arena));
    for (int64_t full_messages = 1; full_messages > 0;) {
        TR_SCOPED tr_arena scratch = {0};
        tr_parts incoming;
        full_messages = 0;
        for (int member = 0; member < stage->members; member++) {
            uint64_t *message = messages + member * room * runs->form.words;
            int64_t count;
            TR_TRY(fill_message(&work, member, &cursors[member], message, room, &count));
            outgoing[member] = (tr_part){message, count * record_bytes};
            full_messages += count == room;
        }
        TR_TRY(tr_stage_alltoall(stage, &scratch, outgoing, &incoming));
        for (int member = 0; member < incoming.count; member++)
            TR_TRY(receive(closure, incoming.values[member].data,
                           incoming.values[member].bytes / record_bytes));
        TR_TRY(tr_stage_allreduce_sum(stage, &full_messages, 1));
    }
    return TR_OK;
}
