// The XML files that hold data themselves: .vti, .vtr, .vts, .vtu and .vtp.
#pragma once

#include "io/text/xml.h"
#include "io/vtk/dataset/dataset.h"

typedef struct {
    const char *type;
    const tr_xml *root, *body; // the second is the element named for the type
    const tr_vtk_storage *storage;
    tr_vtk_encoding appended_encoding;
    int64_t appended_offset; // or 0
} tr_vtk_xml;

// Of any type. `scratch` gets the tree.
tr_status tr_vtk_xml_open(tr_vtk_input input, tr_arena *scratch, const tr_file *file,
                          tr_vtk_xml *xml);

// The kind of dataset for a type such as "ImageData", or -1.
int tr_vtk_xml_kind(const char *type);

// Starts a structured dataset from the attributes of the body.
tr_status tr_vtk_xml_add_grid(tr_vtk_frame *frame, const tr_vtk_xml *xml, const char *name,
                              tr_vtk_kind kind, tr_vtk_dataset **grid);

// Adds the file's pieces to `grid`, or if that is NULL makes datasets of them.
tr_status tr_vtk_xml_add_pieces(tr_vtk_frame *frame, const tr_vtk_xml *xml, const char *name,
                                tr_vtk_dataset *grid);

tr_status tr_vtk_xml_note_time(tr_vtk_frame *frame, const tr_vtk_xml *xml, const tr_xml *parent);
