// tailrace info. A *describer* knows one kind of data, and makes a *candidate* for each thing of
// that kind in a file: a read stage. The command plans the candidates in turn and prints the first
// that passes, so what it prints is sure to work, and what it says of the data is what a run would
// see.
#pragma once

#include <string.h>

#include "io/points/reader.h"
#include "pipeline/cli/command.h"

enum { TR_MOST_CANDIDATE_KEYS = 8 };

typedef struct {
    const char *op;
    const char *about; // "32768 points"; NULL for a last resort, which is not listed
    int key_count;     // beside `op` and, unless the first is `series`, `file`
    const char *keys[TR_MOST_CANDIDATE_KEYS];
    tr_texts values[TR_MOST_CANDIDATE_KEYS]; // a list, unless there is just one
    bool is_mapping[TR_MOST_CANDIDATE_KEYS]; // from each of those values to 0
} tr_candidate;

typedef struct {
    const char *path, *shape, *storage;
} tr_listed_dataset;

typedef struct {
    const char *path; // absolute, since a pipeline's paths start from its own folder
    int64_t bytes;
    uint8_t head[TR_HEAD_BYTES];
    int64_t head_length;
    int threads;
    tr_arena *arena;
    tr_error *error;

    tr_candidate *candidates;
    int candidate_count, candidate_capacity;
    tr_listed_dataset *datasets; // of an HDF5 file
    int dataset_count, dataset_capacity;
    bool lists_all_datasets;

    // Of the first candidate that passes; `stage` is NULL if none does.
    const tr_candidate *chosen;
    const tr_stage *stage;
    const char *pipeline_text;
    tr_notes notes;
} tr_info;

// Makes no candidate, and succeeds, if the file has nothing of its kind.
typedef tr_status tr_describer(tr_info *info);
tr_describer tr_describe_evident_fields, tr_describe_possible_fields;
tr_describer tr_describe_points;
tr_describer tr_describe_mesh;
tr_describer tr_describe_vtk_mesh; // after fields, since most such meshes carry one

static inline bool tr_candidate_takes_file(const tr_candidate *candidate) {
    return candidate->key_count == 0 || strcmp(candidate->keys[0], "series") != 0;
}

// What the candidate points to must last as long as the arena.
tr_status tr_info_add_candidate(tr_info *info, tr_candidate candidate);

// Fills in `datasets`.
tr_status tr_info_list_datasets(tr_info *info);

// As YAML: a pipeline whose comments are the description.
tr_status tr_info_print(const tr_info *info, FILE *out);
tr_status tr_info_print_json(const tr_info *info, FILE *out);
