// The frames that a stage has made so far, in a file of a checkpoint.
#pragma once

#include "host/schedule/node.h"
#include "host/schedule/run/checkpoint_file.h"

typedef struct {
    int64_t frames;
    tr_file_prefix prefix;
} tr_journal_mark;

typedef struct {
    tr_node *from;
    tr_checkpoint_file file;
    tr_journal_mark whole; // up to the end of the last whole frame
    int64_t *frame_ends;
} tr_journal;

// Adds a sink that writes a journal for each node that needs one. `*journals` has `*count`.
tr_status tr_journals_plan(tr_graph *graph, tr_journal **journals, int *count, tr_error *error);

// Gives the frames up to its `whole` mark to the sinks of its stage, which then go on from there.
tr_status tr_journal_replay(tr_journal *journal);

// Makes one of those frames what its stage holds.
tr_status tr_journal_recall(tr_journal *journal, int64_t frame);
