// An external sort: how a stage keeps any number of records within its
// allowance, brings together those with the same key, and gets them back in order. What exceeds the
// memory goes to a scratch file in sorted runs, which are merged as they are read.
//
//     tr_sorter_open, tr_sorter_add ..., [tr_sorter_exchange], tr_sorter_rewind, tr_sorter_next ...
//
// It works on the host, with the stage's threads.
#pragma once

#include "pipeline/spill/runs.h"

typedef struct tr_sorter tr_sorter;

// It takes up to `bytes` of memory, which is the stage's `host_allowance` or a part of that.
tr_status tr_sorter_open(tr_stage *stage, tr_arena *arena, tr_record_form form, int64_t bytes,
                         tr_sorter **sorter);

tr_status tr_sorter_add(tr_sorter *sorter, const void *records, int64_t count);

// The same without a copy: room for `*count` records or fewer, but at least one. Fill some of it,
// on any threads, and then commit as many.
tr_status tr_sorter_reserve(tr_sorter *sorter, int64_t *count, uint64_t **records);
void tr_sorter_commit(tr_sorter *sorter, int64_t count);

// In a team every member calls this after adding, and then has all the team's records for one range
// of keys. The ranges are about equal, and follow one another in the order of the members, as
// `emits_its_part` asks. Keys that share their first `words` go to the same member.
tr_status tr_sorter_exchange(tr_sorter *sorter, int words);

// Ends the adding, and starts reading from the least key. It may be called again.
tr_status tr_sorter_rewind(tr_sorter *sorter);

// The next records, at most `most`, and good until the next call. `*count` is 0 at the end.
tr_status tr_sorter_next(tr_sorter *sorter, int64_t most, const uint64_t **records, int64_t *count);
