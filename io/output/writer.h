// What a format must do for `write`.
#pragma once

#include "host/core/layout.h"
#include "host/core/notes.h"
#include "io/output/atomic_file.h"

typedef struct {
    const char *name;
    const tr_layout *layout;
    bool comes_in_pieces; // a mesh or a field may, if the writer takes them
    bool is_narrowed;     // the user chose its columns, so those that it lacks need no warning
} tr_item;

typedef struct {
    const char *target;
    const tr_item *items;
    int item_count;
    const char *pipeline, *devices; // where the result came from
    int threads;
    int encoding; // for a writer that has several; 0 is the usual one
    tr_logger warnings;
    tr_atomic_files outputs; // its arena also holds the writer's state
    int hdf5_failure;        // an errno, or 0; see io/hdf5/driver.h
    tr_error *error;
} tr_output;

// Within an item, frames and rows come in order; different items interleave. A mesh or a field
// comes as one table a frame, and an empty frame as none.
typedef struct {
    size_t state_size;

    // While planning: refuses what the format cannot hold. May be NULL.
    tr_status (*check)(const tr_output *output);

    tr_status (*open)(tr_output *output, void *state);
    tr_status (*append)(tr_output *output, void *state, int item, const tr_table *table);
    tr_status (*end_frame)(tr_output *output, void *state, int item, int64_t frame); // may be NULL
    tr_status (*close)(tr_output *output, void *state);                              // may be NULL

    bool takes_pieces; // of a mesh or a field, as host/schedule/stage.h describes them
    bool holds_one_item;
    bool holds_one_frame; // so that a series goes to the files that tr_frame_path names
    bool has_encodings;
} tr_writer;

// The writer for a file's extension.
tr_status tr_writer_find(const char *path, const tr_writer **writer, tr_error *error);

// For a `format` that holds only points in up to 3-D: refuses a field, and warns of a mesh.
tr_status tr_output_require_points(const tr_output *output, const char *format);

// For a format that holds one frame: opens the file of `frame`, whose name goes to `*target`.
tr_status tr_output_open_frame(tr_output *output, int64_t frame, const char **target,
                               FILE **stream);

// For a format that cannot have `forbidden` characters in a name: turns them into underscores, with
// a warning.
tr_status tr_output_rename(tr_output *output, const char *name, const char *forbidden,
                           const char **renamed);

// For a format with one number to a name, what follows a column's: "", "_x" or "_12".
const char *tr_component_suffix(char text[16], const tr_column *column, int component);
#define TR_COMPONENT_SUFFIX(column, component) tr_component_suffix((char[16]){0}, column, component)
