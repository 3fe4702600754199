// An HDF5 file to read: its groups and attributes. Objects are named by their path, with or without
// the first slash, and the root is "". Links are followed, to other files too. Every function here
// and in array.h takes the lock for itself.
#pragma once

#include "host/core/notes.h"
#include "host/core/text.h"
#include "io/hdf5/library.h"
#include "io/input/file.h"

typedef struct {
    const char *path;
    int threads;
    tr_logger warnings;
    tr_arena *arena; // closes the file
    tr_error *error;
    tr_io_callbacks
        callbacks; // for the other files that hold the values of an array that is checked

    hid_t file;
    uint8_t *workspace; // where any of the file's arrays decodes its chunks
    int64_t workspace_bytes;
} tr_hdf5_input;

typedef enum { TR_HDF5_ABSENT, TR_HDF5_GROUP, TR_HDF5_DATASET, TR_HDF5_BROKEN } tr_hdf5_kind;

// Whether a file that starts with `head` is HDF5, perhaps after a user block.
bool tr_hdf5_recognises(const char *path, const uint8_t *head, int64_t length);

// Opens `input->path` to read, and takes no lock on it.
tr_status tr_hdf5_open_file(tr_hdf5_input *input);

// TR_HDF5_BROKEN is a link that leads nowhere, or a damaged object.
tr_hdf5_kind tr_hdf5_kind_of(const tr_hdf5_input *input, const char *path);

// The error for an object that is absent or broken names the missing file or the nearest name.
tr_status tr_hdf5_open_object(const tr_hdf5_input *input, tr_arena *arena, const char *path,
                              hid_t *object);

// The names in a group, in the order of their making if the file keeps that.
tr_status tr_hdf5_list_group(const tr_hdf5_input *input, tr_arena *arena, const char *group,
                             tr_texts *names);

// Calls `visit` for `group` and each group below it, parents first, with the paths of its members.
// Links that lead back up are not followed. It stops, with `*is_whole` false, after 20000 members.
typedef tr_status tr_hdf5_visitor(void *closure, const char *group, tr_texts paths);
tr_status tr_hdf5_walk(const tr_hdf5_input *input, const char *group, tr_hdf5_visitor *visit,
                       void *closure, bool *is_whole);

// "group/name".
tr_status tr_hdf5_join(tr_arena *arena, const char *group, const char *name, const char **path,
                       tr_error *error);

// What follows the last slash, and what comes before it.
const char *tr_hdf5_last_name(const char *path);
tr_status tr_hdf5_parent(tr_arena *arena, const char *path, const char **group, tr_error *error);

bool tr_hdf5_has_attribute(const tr_hdf5_input *input, const char *object, const char *name);

// Stores an attribute's values and returns their count. A text that is one number counts as that.
// Returns 0 if the attribute is absent, is not numeric or has more than `most` values.
int tr_hdf5_get_numbers(const tr_hdf5_input *input, const char *object, const char *name,
                        double *values, int most);

// An attribute that is one number, or else `otherwise`.
double tr_hdf5_get_number(const tr_hdf5_input *input, const char *object, const char *name,
                          double otherwise);

// The strings of an attribute, or its first string. There are none, and `*text` is NULL, if it is
// absent or is not text.
tr_status tr_hdf5_get_texts(const tr_hdf5_input *input, tr_arena *arena, const char *object,
                            const char *name, tr_texts *texts);
tr_status tr_hdf5_get_text(const tr_hdf5_input *input, tr_arena *arena, const char *object,
                           const char *name, const char **text);
