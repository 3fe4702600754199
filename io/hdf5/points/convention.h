// HDF5 is a container, and a *convention* says where in it the points are. Each has a file here.
#pragma once

#include "io/hdf5/points/column_map.h"

enum { TR_MOST_READ_DIMENSIONS = 10000 };

typedef struct tr_convention tr_convention;

// A file being read as points. The *home* of a frame is the group, or the compound dataset, whose
// members are its records.
typedef struct {
    tr_cloud_file *file;
    tr_hdf5_input input;
    const tr_convention *convention;
    tr_texts dataset; // the request's, without stray slashes

    // Set by `find_frames`.
    int64_t frame_count;
    tr_cloud_frame *frames;
    const char **frame_groups;
    bool is_series;
    bool is_stacked;    // the frames are along the first axis of the datasets in frame_groups[0]
    tr_texts position;  // its records, from the home on
    void *state;        // the convention's own
    tr_hdf5_array *ids; // if set, a row whose id is this dataset's fill value does not exist

    tr_column_map map;
    int64_t bound_frame;
    int64_t next_row; // as stored, where some rows do not exist
} tr_hdf5_cloud;

typedef struct {
    tr_cloud_choice *items;
    int count, capacity;
    bool has_favourite; // the first is clearly meant, whatever else there is
} tr_choices;

struct tr_convention {
    const char *name;

    // Whether the file follows it, and `dataset` does not point elsewhere.
    bool (*claims)(tr_hdf5_cloud *cloud);

    // With the key "particle_type" or "dataset". The user's answer comes to `find_frames` in the
    // part or in `dataset`. May be NULL.
    tr_status (*list_choices)(tr_hdf5_cloud *cloud, tr_choices *choices);
    bool has_particle_types;

    // The type, as `list_choices` spells it, that `dataset` or the user's `word` stands for; or
    // NULL. `word` is NULL for the former. May itself be NULL.
    tr_status (*name_type)(tr_hdf5_cloud *cloud, const char *word, const char **type);

    // The files of a set that this is one of. May be NULL.
    tr_status (*list_files)(tr_hdf5_cloud *cloud, tr_texts *paths);

    // Finds the frames and their rows, or sets the file's `absence`. May set what the file's layout
    // has beside columns, rows and frames.
    tr_status (*find_frames)(tr_hdf5_cloud *cloud);

    // Queues the position in place of `position`. May be NULL.
    tr_status (*queue_position)(tr_hdf5_cloud *cloud, const char *home);

    // Columns that it knows by other names than their records': the list ends with NULL, and
    // `queue_column` queues nothing if the file lacks one. These are then all that is carried
    // unasked. May be NULL.
    const char *const *columns;
    tr_status (*queue_column)(tr_hdf5_cloud *cloud, const char *home, const char *name);

    // The same for one that is worked out from other records, and so comes last. May be NULL.
    tr_status (*queue_derived)(tr_hdf5_cloud *cloud, const char *home, const char *name);

    // Scales a record that has just been queued. May be NULL.
    tr_status (*queue_factors)(tr_hdf5_cloud *cloud, const char *home, const char *path);

    // Whether a record that fits is a column all the same. May be NULL.
    tr_status (*admits)(tr_hdf5_cloud *cloud, const char *path, bool *is_column);
    bool carries_wide_columns;
};

extern const tr_convention tr_result_convention, tr_snapshot_convention, tr_openpmd_convention,
    tr_h5md_convention, tr_h5part_convention, tr_vtkhdf_convention, tr_plain_convention;

// For conventions (convention.c). What they make lives as long as the file is open.

#define TR_CLOUD_FORMAT(cloud, text, ...)                                                          \
    tr_arena_format((cloud)->input.arena, text, (cloud)->input.error, __VA_ARGS__)
#define TR_CLOUD_JOIN(cloud, group, name, path)                                                    \
    tr_hdf5_join((cloud)->input.arena, group, name, path, (cloud)->input.error)

// Frames with no rows, no time and no box.
tr_status tr_hdf5_cloud_make_frames(tr_hdf5_cloud *cloud, int64_t count);

tr_status tr_hdf5_cloud_add_choice(tr_hdf5_cloud *cloud, tr_choices *choices, const char *key,
                                   tr_texts names, const char *about);

// A choice with one name, of so many points.
tr_status tr_hdf5_cloud_offer(tr_hdf5_cloud *cloud, tr_choices *choices, const char *key,
                              const char *name, int64_t rows);

// Sets the file's `absence`, with the types that it does have.
tr_status tr_hdf5_cloud_explain_absence(tr_hdf5_cloud *cloud);

// The length of the first axis of the dataset `name` in `group`; 0 if there is no such dataset.
tr_status tr_hdf5_cloud_count(tr_hdf5_cloud *cloud, const char *group, const char *name,
                              int64_t *rows);

// The members of `group` that are `prefix` and a number, in the order of the numbers.
typedef struct {
    const char *path;
    double number;
} tr_numbered;
tr_status tr_hdf5_cloud_list_numbered(tr_hdf5_cloud *cloud, const char *group, const char *prefix,
                                      tr_numbered **members, int64_t *count);

// The names in a group, or the numeric members of a compound dataset.
tr_status tr_hdf5_cloud_list(const tr_hdf5_input *input, tr_arena *arena, const char *home,
                             tr_texts *names);

// Picks the 2 or 3 names that stand for x, y and z, and returns how many; or 0.
int tr_hdf5_pick_axes(tr_texts names, const char *axes[3]);

// Whether `path` is `group`, or `name` within it.
bool tr_hdf5_is_or_holds(const char *path, const char *group, const char *name);

static inline bool tr_hdf5_cloud_has(const tr_hdf5_cloud *cloud, const char *path) {
    return tr_hdf5_kind_of(&cloud->input, path) != TR_HDF5_ABSENT;
}

// Makes the map that of a frame, with its position and the columns that are wanted (columns.c).
tr_status tr_hdf5_cloud_bind(tr_hdf5_cloud *cloud, int64_t frame, const tr_layout *wanted);

// Looks for anything that could be positions, in `group` and below (search.c).
tr_status tr_hdf5_cloud_search(tr_hdf5_cloud *cloud, const char *group, tr_choices *choices);

// The one choice, or the favourite; else an error that lists them.
tr_status tr_hdf5_cloud_choose(tr_hdf5_cloud *cloud, const tr_choices *choices, tr_texts *names);
