// The state of a reader. Private to io/field.
#pragma once

#include "io/field/plan.h"
#include "io/vtk/dataset/field.h"

// A source's variable, while its steps are being read.
typedef struct {
    tr_arena *file_arena, *variable_arena;
    const tr_field_part *part; // NULL while it is closed
    tr_catalog *catalog;
    tr_variable *variable;
    int split;          // the stored axis that slabs divide
    int64_t slab_nodes; // along it
} tr_open_source;

struct tr_field_reader {
    tr_vtk_field *vtk; // which does all the work, if it is not NULL
    tr_field_request request;
    tr_field_schema schema;
    tr_arena *arena;
    tr_error *error;
    tr_open_source open[TR_MOST_SOURCES];
    int64_t working_bytes, slab_bytes;
    char *slab;
    char *on_cells;  // a column that is yet to be averaged to the nodes
    int block_count; // if it is not 0, these read the files instead
    tr_field_reader **blocks;
};

// slices.c

// Adds what reading needs to `working_bytes`, and leaves no file open.
tr_status tr_field_measure(tr_field_reader *reader);

// What the description of a grid takes, and the work on a step of it.
int64_t tr_field_measure_cells(const tr_field_schema *schema);
