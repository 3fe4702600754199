// Fields in HDF5 and netCDF files: finding out what the files mean, and reading a slice at a time.
// docs/fields.md gives the rules.
#pragma once

#include "host/core/arena.h"
#include "host/core/layout.h"
#include "host/core/notes.h"
#include "host/core/text.h"
#include "io/input/file.h"

typedef struct {
    const char *axis;
    int64_t index;
} tr_field_selection;

// Which way the horizontal components of a velocity point.
typedef enum { TR_UNSTATED_FRAME, TR_ALONG_GRID, TR_EAST_NORTH } tr_vector_frame;

// Arakawa's arrangements of u and v: at the centres of cells, at their corners, or on their faces.
typedef enum { TR_UNSTATED_STAGGER, TR_A_GRID, TR_B_GRID, TR_C_GRID } tr_stagger;

enum { TR_MOST_SUGGESTIONS = 16 };

// What tr_field_open learns that lets a program choose settings as a user would.
typedef struct {
    const char *key; // after a failure that a setting would mend; else NULL
    int suggestion_count;
    // Values for it; for `select`, the axes that need an index.
    tr_texts suggestions[TR_MOST_SUGGESTIONS];
    bool is_evident; // the data could not just as well be a table of points
} tr_field_advice;

// What the user asked for; zero leaves a matter to the files. A wrong entry is blamed with
// TR_REJECT and the parameter of the same name.
typedef struct {
    tr_texts files;
    const char *group;
    const char *grid; // a file that holds the mesh
    tr_stagger stagger;
    bool is_series; // the files cannot be blocks
    bool is_block;  // even a rectilinear grid is to be a curvilinear block
    tr_texts velocity;
    bool skips_velocity;
    tr_vector_frame vectors;
    tr_texts columns;
    const char *const *column_names; // one for each of `columns`, or NULL

    tr_texts axes, coordinates;
    int selection_count;
    const tr_field_selection *selections;
    int origin_count, spacing_count;
    const double *origin, *spacing;
    bool sets_geographic, is_geographic;
    bool sets_periods;
    double periods[3]; // NaN for one more spacing than the nodes span

    const char *time; // the name of a dataset or an attribute
    int time_count;
    const double *times;
    double dt;

    const char *speed_units, *axis_units[3], *time_units;

    int threads;
    tr_logger warnings, remarks;
    tr_io_callbacks callbacks; // told of each file that values are read from
    tr_field_advice *advice;   // may be NULL
} tr_field_request;

typedef struct tr_field_reader tr_field_reader;

// Reads the metadata of every file, and leaves none open. `request` must last as long as `arena`.
tr_status tr_field_open(const tr_field_request *request, tr_arena *arena, tr_layout *layout,
                        tr_field_reader **opened, tr_error *error);

// The working memory that reading needs.
int64_t tr_field_working_bytes(const tr_field_reader *reader);

// Fills the layout's columns. Chunks that hold other frames too are kept, if they fit in
// `spare_bytes`.
tr_status tr_field_read(tr_field_reader *reader, int64_t frame, void *const *columns,
                        int64_t spare_bytes);
