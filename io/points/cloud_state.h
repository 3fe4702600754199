// What cloud.c learns of the files, for cloud_read.c. Private to those two.
#pragma once

#include <sys/types.h>

#include "io/points/cloud.h"

typedef struct {
    dev_t device;
    ino_t inode;
} tr_file_identity;

typedef struct {
    tr_cloud_part part;
    const tr_reader *reader;
    bool is_implied; // by any part of the same set
    tr_file_identity identity;
    tr_file_identity *gathered; // as in tr_cloud_file
    int gathered_count;
    bool is_repeat; // of what another part gathers
    int set;        // the parts of a set are neighbours, and share their frames
    int64_t frame_count;
    tr_cloud_frame *frames;
} tr_known_part;

typedef struct {
    int first_part, end_part;
    int64_t index; // within each of those
    tr_cloud_frame whole;
} tr_known_frame;

typedef struct {
    tr_cloud_file file;
    void *state;
    const tr_known_part *of; // NULL when it is closed
} tr_open_part;

typedef struct tr_cloud_state {
    tr_known_part *parts;
    int part_count, part_capacity, set_count;
    tr_known_frame *frames;
    const char *absence;
    const char *sources[TR_MOST_COLUMNS]; // the name in the files of each column
    int needed_count;                     // the first columns, which no part may lack

    // The first part that has points stays open, because the layout points into it.
    tr_open_part *first, *current;

    // Where the last read ended.
    int64_t frame, rows_before_part;
    int part;
    char *narrow[TR_MOST_COLUMNS]; // for a column that a file has in a narrower type
    int64_t narrow_bytes[TR_MOST_COLUMNS];
} tr_cloud_state;

// Closes what `*opened` held, or creates it if it is NULL.
tr_status tr_cloud_open_part(tr_cloud *cloud, const tr_known_part *part, tr_open_part **opened);

// The column of that name, or else the only one that has it in another letter case; or -1.
int tr_cloud_find_column(const tr_layout *layout, const char *name);
