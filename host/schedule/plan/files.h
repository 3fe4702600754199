// The files that a graph reads and writes, and the check that it destroys none of them.
#pragma once

#include "host/schedule/node.h"

typedef struct tr_file_use {
    struct tr_file_use *next;
    const char *path;
    tr_node *reader, *writer; // neither for a file that is only protected
    const char *key;
} tr_file_use;

tr_status tr_graph_check_files(tr_graph *graph);

// Stands for the files that a stage reads: their sizes, some of their bytes and, if asked, their
// times of change. Copies on other machines have the same hash without those.
uint64_t tr_node_hash_files(const tr_node *node, bool with_times);

// `text` may be NULL.
uint64_t tr_hash_text(uint64_t hash, const char *text);
