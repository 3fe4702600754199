// What a format must do for `read_points`. A reader sees one file at a time; io/points/cloud.h
// joins files into parts and frames, picks and renames columns, and widens types that differ
// between files.
#pragma once

#include "host/core/arena.h"
#include "host/core/layout.h"
#include "host/core/notes.h"
#include "host/core/text.h"
#include "io/input/file.h"

enum { TR_HEAD_BYTES = 4096 };

// What the user asked for, in the file's own names. A reader blames a wrong one with TR_REJECT and
// the parameter of the same name.
typedef struct {
    tr_texts dataset;       // what holds the positions; empty leaves it to the reader
    tr_texts columns;       // a reader that has more than a layout holds must offer these
    bool names_columns;     // `columns` is all that will be read, even if it is empty
    tr_texts particle_type; // only for readers with `has_particle_types`
    bool wants_all_columns; // even those that are too wide or too many to carry unasked
    bool wants_series;      // the file was named by `series`
    bool ignores_other_parts;
    bool has_own_crs;  // so that of the file is of no interest
    char decimal_mark; // of text: '.' or ',', or 0 to tell from the file
    int file_count;    // that `file` names
    enum { TR_ROWS_GUESSED, TR_ROWS_FIRST, TR_ROWS_LAST } orientation; // of a 2-D dataset
} tr_cloud_request;

typedef struct {
    double time;  // or NaN
    int64_t rows; // or TR_UNKNOWN_ROWS
    double period[3];
} tr_cloud_frame;

// A file, or one type of particle in it.
typedef struct {
    const char *path;
    const char *particle_type; // or NULL
} tr_cloud_part;

// One of the clouds in a file that has several.
typedef struct {
    const char *key; // the parameter that picks it, or NULL if none is needed
    tr_texts names;  // and its value
    const char *about;
} tr_cloud_choice;

typedef struct {
    tr_cloud_part part;
    const tr_cloud_request *request;
    int threads;
    tr_logger warnings, remarks;
    tr_arena *arena; // cleared to close the file
    tr_error *error;
    tr_io_callbacks callbacks; // for any other file that `open` finds values in

    // Set by `open`. The layout starts from tr_layout_of_points and has every column on offer. A
    // reader that can count its rows sets `most_rows` and `rows_are_exact`.
    tr_layout layout;
    const char *format;             // for people: "LAS 1.4, point format 6"
    int64_t fixed_bytes, row_bytes; // working memory, as in a stage's footprint
    int64_t row_multiple;           // reading goes best in multiples of this; may stay 0
    const tr_cloud_frame *frames;   // for each frame, over what the layout says; may be NULL
    tr_texts gathered;              // other files, all of whose points this one shows as its own
    const char *absence; // instead of a layout: why it has no such points, though other parts may
} tr_cloud_file;

// Rows to read. `columns` follows the file's layout, and is NULL where a column is not wanted.
typedef struct {
    int64_t frame, first_row, count;
    void *columns[TR_MOST_COLUMNS];
} tr_cloud_rows;

typedef struct {
    const char *name;
    size_t state_size;
    bool has_particle_types;

    // `head` is the file's first TR_HEAD_BYTES, or all of a shorter file.
    bool (*recognises)(const char *path, const uint8_t *head, int64_t length);

    // In place of that, for a reader that opens the file to tell. A failure is not a "no", or the
    // file would be misread as a table.
    tr_status (*examine)(const char *path, bool *is_recognised, tr_error *error);

    // Lists the parts that a file stands for, in `file->arena`, when that is not just itself. May
    // be NULL.
    tr_status (*list_parts)(tr_cloud_file *file, const tr_cloud_part **parts, int *count);

    // Lists the clouds on offer, the likeliest first. May be NULL if a file has just one.
    tr_status (*list_choices)(tr_cloud_file *file, const tr_cloud_choice **choices, int *count);

    // Reads what is needed to describe the file, and no more. `state` is zeroed. A file is opened
    // when planning, and perhaps again to be read.
    tr_status (*open)(tr_cloud_file *file, void *state);

    // If the reader counted its rows, it is asked for any that exist, in any order. If not, it is
    // asked in order, starting again from 0 for each pass, and lowers `count` only at the end.
    tr_status (*read)(tr_cloud_file *file, void *state, tr_cloud_rows *rows);
} tr_reader;

// What comes along whichever columns are listed, if the file has it: without these, stages would
// take a snapshot's particles for points of mass 1.
static inline tr_texts tr_essential_columns(const tr_cloud_file *file) {
    static const char *const names[] = {"mass", "smoothing_length"};
    const bool wants_none = file->request->names_columns && file->request->columns.count == 0;
    return (tr_texts){file->layout.is_snapshot && !wants_none ? 2 : 0, names};
}

// The start of a file, in room for TR_HEAD_BYTES. A folder, a pipe or an empty file is an error.
tr_status tr_read_head(const char *path, uint8_t *head, int64_t *length, tr_error *error);

// The reader for a file's content.
tr_status tr_reader_find(const char *path, const tr_reader **reader, tr_error *error);
